"""What a study and the runner say to each other.

A study asks for points and is told their values. It never evaluates, counts or stores anything.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from symdist._errors import Failure
from symdist._measures.base import Measure
from symdist._numerics.types import Array, Floats
from symdist._points.pieces import Piece, Source, total_size
from symdist._points.steps import Step, pieces_in
from symdist._results.figure import Figure
from symdist._results.tables import Tables
from symdist._studies.request import Request
from symdist._values.layout import Layout
from symdist._values.tally import Tally, real_columns


class Limits(NamedTuple):
    """In evaluations."""

    budget: int
    #: With those that are pending.
    spent: int
    #: A round is chosen while about so many points before it still run; 0 if none do.
    lag: int = 0

    @property
    def left(self) -> int:
        return self.budget - self.spent


class Stop(NamedTuple):
    #: A key of `STATUSES`.
    reason: str
    #: Whether the study has use for more points but finds none. A stored round is then still taken.
    wants_more: bool = False
    #: The round that would have come next, of a study that keeps no plan.
    spare: Callable[[], Sequence[Step]] = tuple


@dataclass(frozen=True, eq=False)
class Values:
    """What is known once a round has been evaluated."""

    #: (n, ...) at the points of these pieces, with NaN where one has failed.
    take: Callable[[Sequence[Piece]], Array]
    #: The form of the values so far and, if the study `takes_sums`, the exact sum on each orbit.
    tally: Tally
    #: These two count the rounds before as well.
    failed: Sequence[Piece]
    n_evaluations: int

    def columns(self, measure: Measure, steps: Sequence[Step]) -> Floats:
        """(n, columns): real and weighted, in the order that `Tally` describes."""
        pieces = pieces_in(steps)
        rows = self.take(pieces)
        return real_columns(measure, pieces, rows.reshape(len(rows), -1))


class FailedPointsError(Exception):
    """The failed points leave too little to go on. The runner adds its report to the message."""


class Quantities(NamedTuple):
    #: Those that the figures rest on.
    n_evaluations: int
    #: The tolerance applies to all. The first is shown while the run goes on.
    figures: tuple[Figure, ...]
    #: Of the first, unless it is the mean of the outputs.
    name: str = ""


@dataclass(frozen=True, eq=False)
class Run:
    """What the runner knows of a run that has ended."""

    status: str
    n_evaluations: int
    #: Those that are listed, and the number of all.
    failures: tuple[Failure, ...]
    n_failed: int
    #: The points of stored rounds that had no value and were not evaluated.
    n_lacking: int
    layout: Layout
    #: Its name.
    integrand: str
    #: Warnings that do not come from the study.
    doubts: tuple[str, ...] = ()


class Conclusion(NamedTuple):
    #: The public one.
    result: Any
    warnings: Sequence[str]
    #: What a store is to keep of it.
    tables: Callable[[], Tables]
    #: The final ones, if the conclusion has added to the errors of the study's `quantities`.
    figures: tuple[Figure, ...] = ()


class Outline(NamedTuple):
    """How a study would begin, for `symdist plan`."""

    #: A label and a text each.
    rows: Sequence[tuple[str, str]]
    #: Of the first round, or of a given design.
    n_points: int
    n_orbits: int | None
    #: The driver's, over the whole run.
    memory_bytes: float


class Study(ABC):
    #: The store's list of rounds that the next round belongs to, if it depends on the values.
    plan: str | None = None
    #: The store's group for the result.
    group = ""
    #: Whether it needs only sums on orbits, which the workers form, and single values on `watched`.
    takes_sums = False
    watched: frozenset[Source] = frozenset()
    #: Whether it takes a value more than once.
    rereads = False
    #: If set, it is first told all of a store's values that were not chosen for these purposes.
    own_purposes: frozenset[str] | None = None
    #: Whether those count towards its budget.
    pays_for_inherited = True

    def __init__(self, request: Request) -> None:
        self.request = request

    def ask(self, limits: Limits, pending: Sequence[Step]) -> Sequence[Step] | Stop:
        """The next steps, none while it needs the `pending` ones, or a reason to stop.

        It changes no state. No point is asked for twice. The pending steps may be a store's, which
        it did not choose. A reason to stop counts only once none are pending.
        """
        return () if pending else self.choose(limits)

    @abstractmethod
    def choose(self, limits: Limits) -> Sequence[Step] | Stop:
        """As `ask`, once all the values have come."""

    @abstractmethod
    def tell(self, steps: Sequence[Step], values: Values) -> None:
        """Take in a round: its own, a stored one, or values that the user or the store had."""

    @abstractmethod
    def quantities(self) -> Quantities | None:
        """The estimates so far, if there are any."""

    @abstractmethod
    def result(self, run: Run) -> Conclusion: ...

    def usable(self, stored: Sequence[Step], limits: Limits) -> Sequence[Step]:
        """The steps to take for a round of the store's plan; none if it cannot be followed."""
        return stored if total_size(pieces_in(stored)) <= limits.left else ()

    def may_fail(self, steps: Sequence[Step], failed: Sequence[Piece]) -> bool:
        """Whether these points may be left out though the user has not allowed it. A model may
        well break far out in a tail, which holds next to no probability."""
        return self.request.measure.reference.is_far(self.request.points(failed)).all().item()

    def finish(self, reason: str) -> str | Study:
        """Any last work once it has stopped. Return the status, or a study to go on with."""
        return reason

    def check_names(self, layout: Layout) -> None:  # noqa: B027
        """May refuse the outputs' names, as soon as they are known."""

    def preview(self, tally: Tally, has_values: Callable[[Piece], bool]) -> Quantities | None:
        """Estimates from a part of a long round."""
        return None

    def outline(self) -> Outline:
        steps = self.ask(Limits(self.request.budget, 0), ())
        count = 0 if isinstance(steps, Stop) else total_size(pieces_in(steps))
        return Outline([], count, None, 0)
