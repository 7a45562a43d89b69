"""What `integrate` returns."""

from __future__ import annotations

import html
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from symdist._errors import Failure
from symdist._integrate.rule import Rule
from symdist._numerics.types import Array
from symdist._solving.posterior import half_width

if TYPE_CHECKING:
    import xarray

_ROWS_SHOWN = 12
STATUSES = {
    "fixed_design": "the given design was evaluated",
    "converged": "the tolerance was met",
    "max_evaluations": "the budget allows no further orbit",
    "precision": "rounding or noise in the values limits the accuracy",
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
        Why it stopped: "fixed_design", "converged", "max_evaluations", "precision", "max_orbits".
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
    _means: Array
    _inputs: tuple[str, ...]
    _outputs: Array | None
    #: Text and counts that describe the problem and the run.
    _notes: dict[str, Any]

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
        from symdist._integrate.result_tables import to_tables

        return to_tables(self).to_xarray()

    def _rows(self, most: int = _ROWS_SHOWN) -> list[tuple[str, str]]:
        """A label and `value ± error` for the first outputs."""
        estimate = np.asarray(self.estimate)
        margin = np.asarray(half_width(np.asarray(self.std), self.dof))
        rows = []
        for index, _ in zip(np.ndindex(estimate.shape), range(most), strict=False):
            label = [*index] if self._outputs is None else [self._outputs[index[0]], *index[1:]]
            text = with_error(estimate[index].item(), float(margin[index]))
            rows.append((", ".join(map(str, label)), text))
        return rows + [("…", f"{estimate.size - most:,} more")] * (estimate.size > most)

    @property
    def _is_unbounded(self) -> bool:
        return self.dof < 2 or not np.isfinite(self.std).all()

    def _summary(self) -> str:
        dropped = self._notes["dropped_orbits"]
        parts = ["95% interval", f"{self.n_evaluations:,} evaluations", self.status]
        parts += ["too few orbits for an error bar"] * self._is_unbounded
        return ", ".join(parts + [f"{dropped} orbits dropped"] * bool(dropped))

    def __repr__(self) -> str:
        rows = self._rows()
        if not np.ndim(self.estimate):
            return f"{rows[0][1]} ({self._summary()})"
        width = max(len(label) for label, _ in rows)
        return "\n".join([*(f"{a:>{width}}: {b}" for a, b in rows), f"({self._summary()})"])

    def _repr_html_(self) -> str:
        cells = "".join(
            f"<tr><th>{html.escape(label or 'estimate')}</th><td>{html.escape(text)}</td></tr>"
            for label, text in self._rows()
        )
        caption = f"<caption style='caption-side:bottom'>{html.escape(self._summary())}</caption>"
        return f"<table>{caption}{cells}</table>"
