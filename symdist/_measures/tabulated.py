"""Inputs whose values are listed: fixed numbers, categories and measured data."""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np

from symdist._measures.cells import Cells
from symdist._measures.columns import named_columns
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
                "numbers. For categories with text labels, use Choice(labels)."
            )
        super().__init__((values + shift).astype(float)[:, None], np.asarray(listed.pk, float))
        self._quantiles = np.asarray(distribution.ppf(LEVELS), dtype=float)

    def signature(self) -> str:
        return quantile_text(self._quantiles)

    def details(self) -> str:
        return super().signature()


def _numbers(what: str, given: Any) -> Floats:
    if np.ma.isMaskedArray(given):
        given = np.ma.filled(given.astype(float), np.nan)
    try:
        array = np.asarray(given)
        if array.dtype.kind in "biufO":
            return array.astype(float)
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"{what} is {given!r:.100}, but must hold real numbers, in rows of one length. For text "
        "labels, use Choice(labels, probabilities)."
    )


def rows_of(data: Any) -> tuple[Floats, list[str] | None]:
    """Measured data as (n, inputs), and the names of the columns if they have any."""
    names = None
    if (named := named_columns(data)) is not None:
        keys = list(named)
        columns = [_numbers(f"The column {key!r} of data", named[key]) for key in keys]
        if len({column.shape for column in columns}) > 1 or any(c.ndim != 1 for c in columns):
            shapes = {key: column.shape for key, column in zip(keys, columns, strict=True)}
            raise ValueError(
                f"The columns of data have the shapes {shapes!r:.200}. Give each one value for "
                "every row, or list them as separate inputs."
            )
        rows, names = np.array(columns).T, keys
    else:
        rows = _numbers("data", data)
    if not rows.size:
        raise ValueError("data is empty. Give at least one measured value.")
    if rows.ndim not in (1, 2):
        raise ValueError(
            f"data has shape {rows.shape}. Give (n,) values of one input, or (n, inputs) rows."
        )
    rows = rows.reshape(len(rows), -1)
    if not np.isfinite(rows).all():
        row, column = np.argwhere(~np.isfinite(rows))[0].tolist()
        label = column if names is None else repr(names[column])
        where = (
            f"row {row}" if names is None and rows.shape[1] == 1 else f"row {row}, column {label}"
        )
        raise ValueError(
            f"data has {rows[row, column]} in {where}, which is not finite. Remove the rows with "
            "missing values, or fill them in."
        )
    return rows, names
