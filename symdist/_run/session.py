"""One run's evaluator, store and progress bar."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from symdist._batches.backend import Backend
from symdist._batches.evaluator import Evaluator
from symdist._batches.failure_report import point_text
from symdist._errors import IntegrandError
from symdist._external.base import without_names
from symdist._external.by_hand import ByHand
from symdist._numerics.types import Array, Floats
from symdist._orbits.generators import Generator
from symdist._points.pieces import Coverage, Piece, total_size
from symdist._points.steps import PLAN, Step, pieces_in
from symdist._points.stream import reference_points
from symdist._results.figure import Figure
from symdist._run.so_far import SoFar
from symdist._solving.problem import Problem
from symdist._studies.cubature.models.evidence import PROBES
from symdist._studies.request import Request
from symdist._studies.symmetric.acquisition.domain import is_far
from symdist._studies.symmetric.observed import Observed, observe
from symdist._values.bank import Bank
from symdist._values.declared import layout_of, require_same_places
from symdist._values.layout import UNNAMED, Layout
from symdist._values.tally import real_columns

if TYPE_CHECKING:
    from symdist._storage.checkpoint import Checkpoint

_FAILURES_IN_STATUS = 20


class MissingValuesError(Exception):
    """A session that may not evaluate has come to points that have no value."""

    def __init__(self, missing: Sequence[Piece]) -> None:
        super().__init__(f"{total_size(missing):,} points have no value yet.")
        self.missing = missing


class Plan(Protocol):
    """Where a run keeps the rounds that it has chosen, so as to follow them the next time."""

    def planned(self, number: int, plan: str = PLAN) -> list[Step] | None: ...

    def keep_steps(self, steps: Sequence[Step], number: int | None, plan: str = PLAN) -> None: ...

    @property
    def rounds(self) -> list[tuple[Generator, ...]]: ...

    @property
    def inherited_rounds(self) -> int: ...

    def record_round(self, number: int, generators: Sequence[Generator]) -> None: ...


class Session:
    def __init__(
        self, request: Request, backend: Backend, checkpoint: Checkpoint | None, bar: Any
    ) -> None:
        self.request, self.backend, self.checkpoint, self._bar = request, backend, checkpoint, bar
        self.plan: Plan | None = checkpoint
        save = None if checkpoint is None else self.save
        self.evaluator = Evaluator(
            request.integrand, backend, request.batch_size, save, self._advance
        )
        if checkpoint is not None:
            checkpoint.lease.waiting = self.evaluator.waiting
        self.may_evaluate = True
        self.evaluator.review = self._review
        #: May note an estimate in the middle of a round. It is told whether the run is stopping.
        self.estimate_anew: Callable[[bool], None] = lambda _: None
        #: May refuse the outputs' names, as soon as they are known.
        self.check_names: Callable[[Layout], None] = lambda _: None
        self._unpublished: tuple[int, Figure] | None = None
        self._recalled = self._is_labelled = False
        #: The points that the run has needed so far, and those of them that are still to do.
        self.needed = self._to_do = 0
        self._asked: set[tuple[int, Generator]] = set()

    @property
    def layout(self) -> Layout:
        """The names of the outputs, and their places in a value."""
        return layout_of(self.request.declared, self.evaluator.tally)

    def label_values(self) -> None:
        """Once there is a value, check the job's names against it, and record them."""
        if self._is_labelled or self.evaluator.tally.shape is None:
            return
        self._is_labelled, layout = True, self.layout
        if self.checkpoint is not None and layout:
            if isinstance(self.request.integrand.functions[0], ByHand):
                require_same_places(Layout.from_description(self.checkpoint.labels), layout)
            self.checkpoint.keep_labels(layout.describe())
        self.check_names(layout)

    @property
    def is_corrected(self) -> bool:
        return self.checkpoint is not None and bool(self.checkpoint.corrections)

    def is_paid_for(self, pieces: Sequence[Piece]) -> bool:
        """Whether to take a round that the run has no more need of. Once a value is corrected, it
        may need fewer rounds than were evaluated, and their values should still count."""
        return self.is_corrected and bool(pieces) and not self.evaluator.missing(pieces)

    def note_estimate(self, mean: Figure, n_evaluations: int | None = None) -> None:
        """The store gets it once the run has points to wait for, so a replay writes none."""
        self._unpublished = self.needed if n_evaluations is None else n_evaluations, mean

    def _review(self, is_stopping: bool = False) -> None:
        self.label_values()
        if self.checkpoint is None:
            return
        if self._to_do or is_stopping:
            self.estimate_anew(is_stopping)
        if self._unpublished is not None:
            labels = self.request.outputs, self.request.integrand.family
            so_far = SoFar.of(*self._unpublished, self.layout, *labels)
            self.checkpoint.keep_interim(so_far.describe())
            self._unpublished = None

    def save(self, pieces: Sequence[Piece], values: Array) -> None:
        assert self.checkpoint is not None
        self.checkpoint.save(pieces, values, (self.evaluator.tally.layout or UNNAMED).describe())

    def _advance(self, count: int) -> None:
        self._to_do -= count
        if self._bar is not None:
            self._bar.update(count)
        if self.checkpoint is not None:
            evaluator, names = self.evaluator, self.request.integrand.measure.names
            listed = evaluator.failures[:_FAILURES_IN_STATUS]
            self.checkpoint.lease.progress = {
                "needed": self.needed,
                "done": self.needed - self._to_do - evaluator.n_failed,
                "failed": evaluator.n_failed,
                "failures": [[point_text(names, f.point), f.error] for f in listed],
            }

    def recall(self, bank: Bank | None) -> None:
        """Read the store, once it is known whether the run needs sums or single values."""
        if self._recalled:
            return
        self._recalled, self.evaluator.bank = True, bank
        if self.checkpoint is not None:
            if self.checkpoint.layout is not None:
                self.evaluator.tally.layout = Layout.from_description(self.checkpoint.layout)
            for batch in self.checkpoint.batches():
                again = partial(self.checkpoint.values_of, batch.name) if batch.name else None
                self.evaluator.recall(batch.pieces, batch.values, again or batch.values.view)
            self.label_values()

    def evaluate(self, wanted: Sequence[Piece]) -> None:
        """Count these points as needed, and get a value or a failure for those that lack one."""
        missing = self.evaluator.missing(wanted)
        self.needed += total_size(wanted)
        self._to_do = total_size(missing)
        if self._bar is not None:
            self._bar.total = self._bar.n + self._to_do
        self._advance(0)
        if not missing:
            return
        self._review(is_stopping=not self.may_evaluate)
        if not self.may_evaluate:
            raise MissingValuesError(missing)
        self._obtain(missing)

    def _obtain(self, missing: Sequence[Piece]) -> None:
        self.evaluator.evaluate(missing)

    def values(
        self,
        steps: Sequence[Step],
        *,
        was_chosen: bool = False,
        number: int | None = None,
        plan: str = PLAN,
    ) -> Floats:
        """(n, columns): the value at each point of the steps, with NaN for those to be dropped.

        The columns are those of a `Tally`. A session either asks for values, each of them once, or
        observes orbits. Far points may fail if the design `was_chosen` by symdist. `number` is
        their round's in the store's `plan`.
        """
        self.recall(Bank())
        evaluator, measure = self.evaluator, self.request.integrand.measure
        pieces, failed_before = pieces_in(steps), len(evaluator.failed)
        if self.plan is not None:
            self.plan.keep_steps(steps, number, plan)
        self.evaluate(pieces)
        failed = evaluator.failed[failed_before:]
        if failed and not self.request.drop:
            probes = {piece.key for piece in pieces_in(s for s in steps if s.purpose in PROBES)}
            usual = [piece for piece in failed if piece.key not in probes]
            far = measure.reference.is_far(reference_points(usual, measure.dim))
            if not (was_chosen and far.all()):
                raise evaluator.error()
        return self._banked(pieces)

    def _banked(self, pieces: Sequence[Piece]) -> Floats:
        tally, bank = self.evaluator.tally, self.evaluator.bank
        if tally.shape is None:
            return np.full((total_size(pieces), 1), np.nan)
        assert bank is not None
        values = bank.take(pieces, tally.shape, tally.is_complex)
        return real_columns(self.request.integrand.measure, pieces, values.reshape(len(values), -1))

    def holds(self, pieces: Sequence[Piece]) -> bool:
        """Whether the store has a value for each of these points."""
        self.recall(Bank())
        return not self.evaluator.missing(pieces)

    def held(self, pieces: Sequence[Piece]) -> list[Piece]:
        """Those of these points that have a value."""
        self.recall(Bank())
        lacking = Coverage()
        for piece in self.evaluator.missing(pieces):
            lacking.add(piece)
        return [part for piece in pieces for part in lacking.missing(piece)]

    def stored_values(self, pieces: Sequence[Piece]) -> Floats:
        """As `values`, for points that the store holds. Nothing is evaluated or recorded."""
        self.recall(Bank())
        self.needed += total_size(pieces)
        return self._banked(pieces)

    def known_values(self) -> Floats:
        """As `values`, for those that the user has brought."""
        known, tally = self.request.known, self.evaluator.tally
        assert known is not None
        if tally.shape is None:
            tally.shape, tally.layout = known.values.shape[1:], known.layout
        flat = known.rows(self.layout, tally.shape)
        if tally.layout and known.layout:
            tally.expect_names(known.layout)
        tally.is_complex |= np.iscomplexobj(flat)
        flat = flat.astype(complex if tally.is_complex else float)
        return real_columns(self.request.integrand.measure, known.step.pieces, flat)

    def watch(self, generators: Iterable[Generator]) -> None:
        """Before anything is observed: keep the single values on these orbits."""
        self.evaluator.watched_sources = frozenset(generators)

    def watched_values(self, pieces: Sequence[Piece]) -> Array:
        """(n, ...), with NaN where a point has failed. No more are kept after this."""
        evaluator, tally = self.evaluator, self.evaluator.tally
        assert tally.shape is not None
        evaluator.watched_sources = frozenset()
        return evaluator.watched.take(pieces, tally.shape, tally.is_complex)

    def observe(self, problem: Problem) -> Observed:
        """Evaluate what `problem` lacks, and leave out of it any orbits that are to be dropped."""
        self.recall(None)
        orbits, evaluator = problem.orbits, self.evaluator
        keys = list(zip(problem.owner.tolist(), orbits.generators, strict=True))
        pairs = zip(keys, orbits.sizes, strict=True)
        wanted = [Piece(*key, 0, size) for key, size in pairs if key not in self._asked]
        self._asked.update(keys)
        self.evaluate(wanted)
        if evaluator.failed_orbits:
            failed = evaluator.failed_orbits
            kept = [i for i, key in enumerate(keys) if key not in failed]
            # The far tails were symdist's own idea, and hold next to no probability.
            far = all(
                is_far(generator) for output, generator in keys if (output, generator) in failed
            )
            if not (self.request.drop or (far and self.request.problem is None)):
                self._review(is_stopping=True)
                raise evaluator.error()
            problem = replace(problem, orbits=orbits.take(kept), owner=problem.owner[kept])
            if len(np.unique(problem.owner)) < len(problem.coupling):
                error = evaluator.error()
                raise IntegrandError(f"No orbit is free of failures. {error}", error.failures)
        return observe(self.request, problem, evaluator.tally)


@contextmanager
def open_session(
    request: Request, backend: Backend, store: Any, vouched: bool = False, progress: bool = False
) -> Iterator[Session]:
    with ExitStack() as stack:
        checkpoint = bar = None
        if store is not None:
            from symdist._storage.checkpoint import open_checkpoint
            from symdist._storage.location import Location

            integrand, location = request.integrand, Location(store, backend.patience)
            over = None if integrand.family is None else integrand.family.describe()
            checkpoint = stack.enter_context(
                open_checkpoint(location, integrand.functions, integrand.measure, vouched, over)
            )
            if checkpoint.is_outdated:
                from symdist._run.reread import read_again

                read_again(checkpoint, integrand)
            if checkpoint.layout == {}:
                functions = [*map(without_names, integrand.functions)]
                request = replace(request, integrand=replace(integrand, functions=functions))
        stack.enter_context(closing(backend))
        if progress:
            from tqdm import tqdm

            bar = stack.enter_context(tqdm(total=0, unit=" points", unit_scale=True, leave=False))
        session = Session(request, backend, checkpoint, bar)
        stack.enter_context(closing(session.evaluator))
        yield session
