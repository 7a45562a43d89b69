"""What `integrate` returns."""

from __future__ import annotations

import html
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from symdist._errors import Failure
from symdist._numerics.types import Array, Floats, frozen
from symdist._results.audit import audit_in
from symdist._results.estimates import Estimates, Means
from symdist._results.figure import Figure
from symdist._results.text import STATUSES as STATUSES
from symdist._results.text import as_text, runs_text
from symdist._studies.integral.result_tables import to_tables
from symdist._studies.integral.rule import Rule
from symdist._values.layout import UNNAMED, Layout

if TYPE_CHECKING:
    import xarray

    from symdist._studies.family.record import FamilyRecord


class Round(NamedTuple):
    """The state of a run after one round of evaluations."""

    n_evaluations: int
    estimate: Any
    #: Of the 95% interval.
    half_width: Any


@dataclass(frozen=True, eq=False)
class Details:
    """What a store, a report and the command need of a result, beyond its public members."""

    #: (orbits, ...): the integrand's mean on each orbit of the rule.
    means: Array
    inputs: tuple[str, ...]
    #: The outputs' labels, under a `Separable` kernel.
    outputs: Array | None
    #: Text and counts that describe the problem and the run.
    notes: dict[str, Any]
    #: Of the last axis of the means and the estimates, if the outputs have names.
    layout: Layout = UNNAMED
    #: Maps (n, dim) points of the design to the user's coordinates, if that map is known.
    to_user: Callable[[Floats], Floats] | None = None
    family: FamilyRecord | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A measure may hold the user's own functions, which need not pickle."""
        return vars(self) | {"to_user": None}


@dataclass(frozen=True, eq=False)
class Result:
    """The posterior of an integral: a Student-t distribution for each output.

    Attributes
    ----------
    estimate, std : float, or array of the shape of the integrand's value
        The centre and the scale. `std` is the error of the mean, not the spread of the output.
        Named outputs are flattened and laid end to end; `result["name"]` gives each in its own
        shape. Under a `Separable` kernel there is a first axis of D outputs, and with `over` a
        first axis for each of its keys.
    dof : float
        The degrees of freedom. Below 2 the orbits are too few to tell, and intervals are infinite.
    covariance : (D, D, ...) array under a `Separable` kernel, else None
    n_evaluations : int
        The points that the run needed, whether evaluated now or found in the store.
    status : str
        Why it stopped: "fixed_design", "converged", "max_evaluations", "precision", "max_orbits",
        "no_integral".
    rule : Rule
    history : tuple of (n_evaluations, estimate, half_width), one for each round
    failures : tuple of (point, error)
        The points whose orbits were dropped, up to the first thousand.
    """

    estimate: Any
    std: Any
    dof: float
    covariance: Any
    n_evaluations: int
    status: str
    rule: Rule
    history: tuple[Round, ...]
    failures: tuple[Failure, ...]
    _details: Details

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """(low, high): the central interval that holds the mean with probability `level`."""
        return estimates_of(self).whole.interval(level)

    def at(self, /, **values: Any) -> Means:
        """The integral of a family at other values of its parameters, such as `at(t=0.25)`.

        It has an `estimate`, a `std` and an `interval`, with an axis for each list of values.
        """
        record, layout = self._details.family, self._details.layout
        if record is None:
            raise ValueError("This result is of no family. Call integrate with over for that.")
        estimate, std = record.at(values)
        return Means(frozen(estimate), frozen(std), self.dof, _layout=layout)

    @property
    def audit(self) -> dict[str, Any] | None:
        """What was assumed, how it was checked, and how much probability could hide unseen."""
        return audit_in(self._details.notes)

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the outputs, if they have any."""
        return estimates_of(self).names

    def __getitem__(self, name: Any) -> Figure:
        """One output, with its `estimate`, `std`, `dof`, `unit` and `interval`."""
        return estimates_of(self).named(str(name))

    def __contains__(self, name: Any) -> bool:
        return str(name) in self.names

    #: Or Python would take a result for a sequence, and ask it for output 0.
    __iter__ = None

    def to_xarray(self) -> xarray.Dataset:
        """The dataset that a store holds at its root."""
        return to_tables(self, estimates_of(self)).to_xarray()

    def __repr__(self) -> str:
        return as_text(estimates_of(self).rows(), _summary(self))

    def _repr_html_(self) -> str:
        cells = "".join(
            f"<tr><th>{html.escape(label or 'estimate')}</th><td>{html.escape(text)}</td></tr>"
            for label, text in estimates_of(self).rows()
        )
        caption = f"<caption style='caption-side:bottom'>{html.escape(_summary(self))}</caption>"
        return f"<table>{caption}{cells}</table>"


def details_of(result: Result) -> Details:
    return result._details


def with_map(result: Result, to_user: Callable[[Floats], Floats] | None) -> Result:
    return replace(result, _details=replace(result._details, to_user=to_user))


def estimates_of(result: Result) -> Estimates:
    whole = Figure(result.estimate, result.std, result.dof)
    details = result._details
    family = None if details.family is None else details.family.family
    return Estimates(whole, details.layout, details.outputs, family)


def _summary(result: Result) -> str:
    runs = runs_text(result.n_evaluations, result._details.notes.get("known_points", 0))
    parts = ["95% interval of the mean", runs, result.status]
    if estimates_of(result).is_unbounded:
        parts.append(
            "too few orbits for an error bar" if result.dof < 2 else "nothing bounds the error"
        )
    dropped = result._details.notes["dropped_orbits"]
    if dropped:
        parts.append(f"{dropped} orbits dropped")
    return ", ".join(parts)
