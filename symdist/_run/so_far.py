"""The estimate of a run that has not finished, as its store keeps it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from symdist._numerics.types import Array, frozen
from symdist._results.estimates import Estimates
from symdist._results.figure import Figure
from symdist._values.family import Family
from symdist._values.layout import Layout

#: The record holds about so many numbers, shared among the outputs. The others read as NaN.
_MOST_NUMBERS = 10_000
#: Of each output it holds at least so many, which is more than is ever printed.
_FEWEST_NUMBERS = 200


@dataclass(frozen=True, eq=False)
class SoFar:
    #: Those that the estimates rest on.
    n_evaluations: int
    estimates: Estimates
    #: Of the figure, unless it is the mean of the outputs.
    name: str = ""

    @classmethod
    def of(
        cls,
        n_evaluations: int,
        mean: Figure,
        layout: Layout,
        functions: Array | None,
        family: Family | None,
    ) -> SoFar:
        """From a `mean` in the shape of the integrand's value."""
        if layout:
            leading = family.shape if family else () if functions is None else (len(functions),)
            estimate, std = (
                layout.arranged(np.reshape(each, (*leading, -1)), layout.in_order)
                for each in (mean.estimate, mean.std)
            )
            mean = Figure(estimate, std, mean.dof)
        return cls(n_evaluations, Estimates(mean, layout.in_order, functions, family))

    def describe(self) -> dict[str, Any]:
        """As JSON."""
        whole, layout = self.estimates.whole, self.estimates.layout
        functions, shape = self.estimates.functions, np.shape(whole.estimate)
        kept = _kept(shape, layout)
        estimate = np.ravel(whole.estimate)[kept]
        return {
            "n_evaluations": self.n_evaluations,
            "name": self.name,
            "shape": shape,
            "real": estimate.real.tolist(),
            "imaginary": estimate.imag.tolist() if np.iscomplexobj(estimate) else None,
            "std": np.ravel(whole.std)[kept].tolist(),
            "dof": float(whole.dof),
            "layout": layout.describe(),
            "functions": None if functions is None else functions.tolist(),
            "over": self.estimates.family and self.estimates.family.describe(),
        }

    @classmethod
    def from_description(cls, record: dict[str, Any]) -> SoFar:
        shape, layout = tuple(record["shape"]), Layout.from_description(record["layout"])
        kept = _kept(shape, layout)

        def filled(numbers: list[float]) -> Any:
            array = np.full(math.prod(shape), np.nan)
            array[kept] = numbers
            return array.reshape(shape)

        estimate = filled(record["real"])
        if record["imaginary"] is not None:
            estimate = estimate + 1j * filled(record["imaginary"])
        mean = Figure(frozen(estimate), frozen(filled(record["std"])), record["dof"])
        functions = record["functions"] and np.array(record["functions"], dtype=object)
        family = Family.from_description(record["over"]) if record.get("over") else None
        estimates = Estimates(mean, layout, functions, family)
        return cls(record["n_evaluations"], estimates, record.get("name", ""))


def _kept(shape: tuple[int, ...], layout: Layout) -> Array:
    """The flat indices of the numbers that are recorded."""
    indices = np.arange(math.prod(shape))
    if not layout or len(indices) <= _MOST_NUMBERS:
        return indices[:_MOST_NUMBERS]
    each = max(_MOST_NUMBERS // len(layout.outputs), _FEWEST_NUMBERS)
    rows = indices.reshape(shape)
    return np.concatenate([layout.part(name, rows).ravel()[:each] for name in layout.by_name])
