"""What `integrate` returns."""

from __future__ import annotations

import html
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from symdist._errors import Failure
from symdist._integrate.result_tables import to_tables
from symdist._integrate.rule import Rule
from symdist._numerics.types import Array
from symdist._solving.posterior import half_width

if TYPE_CHECKING:
    import xarray

_ROWS_SHOWN = 12
STATUSES = {
    "fixed_design": "the given design was evaluated",
    "converged": "the tolerance was met",
    "max_evaluations": "the budget allows no more",
    "precision": "rounding or noise in the values limits the accuracy",
    "no_integral": "the integral seems not to exist",
    "max_orbits": "no further orbit that the model can hold would help",
}


class Round(NamedTuple):
    """The state of a run after one round of evaluations."""

    n_evaluations: int
    estimate: Any
    #: Of the 95% interval.
    half_width: Any


def with_error(value: complex, error: float) -> str:
    """`value ± error`, with the error to two digits and the value to match."""
    if isinstance(value, complex):
        return f"({with_error(value.real, error)}) + ({with_error(value.imag, error)})j"
    if not 0 < error < math.inf:
        return f"{value:.{6 if error else 15}g} ± {error:g}"
    last = math.floor(math.log10(float(f"{error:.1e}"))) - 1
    size = math.floor(math.log10(max(abs(value), error)))
    last = max(last, size - 15)
    if -5 < size < 7 and last <= 0:
        margin = f"{error:.{-last}f}" if last > -7 else f"{error:.1e}"
        return f"{round(value, -last) + 0.0:.{-last}f} ± {margin}"
    if error > abs(value):
        return f"{value:.2g} ± {error:.1e}"
    return f"{value / 10.0**size:.{max(size - last, 0)}f}e{size:+03d} ± {error:.1e}"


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


@dataclass(frozen=True, eq=False)
class Result:
    """The posterior of an integral: a Student-t distribution for each output.

    Attributes
    ----------
    estimate, std : float, or array of the shape of the integrand's value
        The centre and the scale. Under a `Separable` kernel there is a first axis of D outputs.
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
        """(low, high): the central interval with probability `level`."""
        if not 0 < level < 1:
            raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
        margin: Any = half_width(np.asarray(self.std), self.dof, level)
        if np.iscomplexobj(self.estimate):
            margin = np.stack([margin, margin], axis=-1).view(complex)[..., 0]
        return (self.estimate - margin)[()], (self.estimate + margin)[()]

    def to_xarray(self) -> xarray.Dataset:
        """The dataset that a store holds at its root."""
        return to_tables(self).to_xarray()

    def __repr__(self) -> str:
        rows = rows_of(self)
        if not np.ndim(self.estimate):
            return f"{rows[0][1]} ({_summary(self)})"
        width = max(len(label) for label, _ in rows)
        return "\n".join([*(f"{a:>{width}}: {b}" for a, b in rows), f"({_summary(self)})"])

    def _repr_html_(self) -> str:
        cells = "".join(
            f"<tr><th>{html.escape(label or 'estimate')}</th><td>{html.escape(text)}</td></tr>"
            for label, text in rows_of(self)
        )
        caption = f"<caption style='caption-side:bottom'>{html.escape(_summary(self))}</caption>"
        return f"<table>{caption}{cells}</table>"


def details_of(result: Result) -> Details:
    return result._details


def rows_of(result: Result, most: int = _ROWS_SHOWN) -> list[tuple[str, str]]:
    """A label and `value ± error` for the first outputs."""
    estimate, outputs = np.asarray(result.estimate), result._details.outputs
    margin = np.asarray(half_width(np.asarray(result.std), result.dof))
    rows = []
    for index, _ in zip(np.ndindex(estimate.shape), range(most), strict=False):
        label = [*index] if outputs is None else [outputs[index[0]], *index[1:]]
        text = with_error(estimate[index].item(), float(margin[index]))
        rows.append((", ".join(map(str, label)), text))
    if estimate.size > most:
        rows.append(("…", f"{estimate.size - most:,} more"))
    return rows


def is_unbounded(result: Result) -> bool:
    return not np.isfinite(half_width(np.asarray(result.std), result.dof)).all()


def _summary(result: Result) -> str:
    parts = ["95% interval", f"{result.n_evaluations:,} evaluations", result.status]
    if is_unbounded(result):
        parts.append(
            "too few orbits for an error bar" if result.dof < 2 else "nothing bounds the error"
        )
    dropped = result._details.notes["dropped_orbits"]
    if dropped:
        parts.append(f"{dropped} orbits dropped")
    return ", ".join(parts)
