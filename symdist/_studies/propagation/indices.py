"""Shares of the output's variance, by the names of the inputs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from symdist._errors import unknown
from symdist._numerics.types import Floats, Ints, frozen
from symdist._results.figure import SHARE, Figure
from symdist._results.text import printable


@dataclass(frozen=True, eq=False, repr=False)
class Indices(Figure):
    """Shares of the output's variance. The first axis runs over `inputs`, which also index it."""

    inputs: tuple[str, ...] = ()

    def _row(self, name: Any) -> Any:
        if isinstance(name, str) and name not in self.inputs:
            raise KeyError(unknown("input or block", name, self.inputs))
        return self.inputs.index(name) if isinstance(name, str) else name

    def __getitem__(self, name: Any) -> Figure:
        row = self._row(name)
        return Figure(self.estimate[row], self.error[row], _range=SHARE)

    def keys(self) -> tuple[str, ...]:
        return self.inputs

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.estimate, dtype=dtype, copy=copy)

    def _label(self, index: tuple[int, ...]) -> str:
        return ", ".join([printable(self.inputs[index[0]]), *map(str, index[1:])])


@dataclass(frozen=True, eq=False, repr=False)
class PairIndices(Indices):
    """The first two axes run over `inputs`, and `["a", "b"]` picks a pair. The diagonal is 0."""

    def __getitem__(self, name: Any) -> Figure:
        if not isinstance(name, tuple):
            row = super().__getitem__(name)
            return Indices(row.estimate, row.error, _range=SHARE, inputs=self.inputs)
        if len(name) != 2:
            raise KeyError(f'{name!r:.100} is no pair. Give two inputs, as in ["a", "b"].')
        return super().__getitem__(tuple(map(self._row, name)))

    def _label(self, index: tuple[int, ...]) -> str:
        return f"{printable(self.inputs[index[0]])} with {super()._label(index[1:])}"


@dataclass(frozen=True, eq=False)
class Pooled:
    """Sobol indices of all of an output's numbers together, weighted by their variances."""

    first_order: Indices
    total_order: Indices


def pooled(indices: Figure, std: Figure, columns: Ints) -> Figure:
    """Σ Vₖ Sₖ / Σ Vₖ over the last axis of `columns`, from (blocks, all columns) indices.

    The errors add up linearly, as the numbers of one output are fitted to the same points.
    """
    shares, errors = indices.estimate[:, columns], indices.error[:, columns]
    spreads = std.estimate[columns]
    largest = spreads.max(axis=-1, keepdims=True)
    units = np.where(largest > 0, largest, 1)
    with np.errstate(under="ignore"):
        spreads, doubts = spreads / units, std.error[columns] / units
        total = np.maximum(np.sum(spreads**2, axis=-1, keepdims=True), 1)
        share = np.sum(spreads**2 / total * shares, axis=-1, keepdims=True)
        # Neither a weight nor a share can be off by more than 1.
        of_weights = np.minimum(doubts * (2 * spreads + doubts) / total, 1) * abs(shares - share)
        error = np.sum(spreads**2 / total * np.minimum(errors, 1) + of_weights, axis=-1)
    is_unbounded = np.isinf(errors).any(axis=-1)
    return Figure(frozen(share[..., 0]), frozen(np.where(is_unbounded, np.inf, error)))
