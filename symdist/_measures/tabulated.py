"""Inputs whose values are listed: fixed numbers, categories and measured data."""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np

from symdist._measures.cells import Cells
from symdist._measures.distribution import LEVELS, quantile_text
from symdist._measures.part import Atoms, Part, digest_of
from symdist._numerics.types import EPS, Bools, Floats, Ints

#: A value that the user brings may be off a listed one by this share, for its rounding.
_ROUNDED = 1e-9
_MOST_SHOWN = 4


class Tabulated(Part):
    """`rows` (n, width) in proportion to their `weights`. The first coordinate picks the row."""

    is_discrete = True

    def __init__(self, rows: Floats, weights: Floats) -> None:
        rows, weights = rows[weights > 0] + 0.0, weights[weights > 0]
        self.rows, which = np.unique(rows, axis=0, return_inverse=True)
        self.width, self.is_fixed = rows.shape[1], len(self.rows) == 1
        self._cells = Cells(np.bincount(which.ravel(), weights) / weights.sum())

    @property
    def masses(self) -> Floats:
        return self._cells.masses

    def suits_uniform(self) -> bool:
        return True

    def at_reference(self, kind: str, x: Floats) -> Floats:
        numbers = self._cells.numbers(kind, x if self.width == 1 else x[:, 0])
        return self.rows[numbers].reshape(x.shape)

    def _nearest(self, x: Floats) -> Ints:
        from scipy.spatial import KDTree

        return np.asarray(KDTree(self.rows).query(x.reshape(len(x), -1), p=np.inf)[1])

    def _coordinates(self, middles: Floats) -> Floats:
        return np.column_stack([middles, np.zeros((len(middles), self.width - 1))])

    def to_reference(self, kind: str, x: Floats) -> Floats:
        return self._coordinates(self._cells.middles(kind)[self._nearest(x)]).reshape(x.shape)

    def takes(self, x: Floats) -> Bools:
        return np.asarray(
            abs(self.rows[self._nearest(x)].reshape(x.shape) - x) <= _ROUNDED * abs(x)
        )

    def atoms(self, kind: str) -> Atoms:
        numbers, middles, rest = self._cells.reached(kind)
        masses = self._cells.masses[numbers]
        return Atoms(self.rows[numbers], self._coordinates(middles), masses, rest, EPS, True)

    def signature(self) -> str:
        if self.is_fixed and self.width == 1:
            return str(self)
        values = hashlib.sha256(self.rows.astype("<f8").tobytes()).hexdigest()[:16]
        return f"{len(self.rows)} values, {values}-{digest_of(self._cells.masses)}"

    def __str__(self) -> str:
        if self.width > 1:
            return f"{len(self.rows):,} distinct rows"
        values = self.rows[:, 0].tolist()
        if self.is_fixed:
            return repr(values[0])
        if len(values) <= _MOST_SHOWN:
            return f"one of {values}"
        return f"{len(values):,} values from {values[0]:g} to {values[-1]:g}"


class Categories(Tabulated):
    """From `scipy.stats.rv_discrete(values=...)`, frozen or not."""

    is_from_scipy = True

    def __init__(self, name: str, distribution: Any) -> None:
        listed = getattr(distribution, "dist", distribution)
        shift = (
            0 if listed is distribution else [*distribution.args, *distribution.kwds.values(), 0][0]
        )
        values = np.asarray(listed.xk)
        if values.dtype.kind not in "biuf" or not np.isfinite(values + shift).all():
            raise ValueError(
                f"Input {name!r} has the values {values.tolist()!r:.100}, but they must be finite "
                "numbers. Number the categories, and look them up in the integrand."
            )
        super().__init__((values + shift).astype(float)[:, None], np.asarray(listed.pk, float))
        self._quantiles = np.asarray(distribution.ppf(LEVELS), dtype=float)

    def signature(self) -> str:
        return quantile_text(self._quantiles)

    def details(self) -> str:
        return super().signature()
