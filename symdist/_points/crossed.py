"""The Cartesian product of points in some inputs with a list of values of the others."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symdist._numerics.types import Floats
from symdist._points.pieces import Piece
from symdist._points.sets import PointSet
from symdist._points.stream import reference_points


def described(piece: Piece) -> list[Any]:
    """JSON for its source, start and stop."""
    source = piece.source
    return [source.describe() if isinstance(source, PointSet) else source, piece.start, piece.stop]


@dataclass(frozen=True, eq=False, repr=False)
class Crossed(PointSet):
    """All the points of `inner` with the first of the `rows`, then with the second, and so on."""

    inner: Piece
    #: The inputs that the rows give, and the number of all inputs.
    columns: tuple[int, ...]
    rows: Floats
    dim: int

    @property
    def whole(self) -> Piece:
        return Piece(0, self, 0, len(self.rows) * self.inner.size)

    @cached_property
    def _others(self) -> list[int]:
        return sorted(set(range(self.dim)) - set(self.columns))

    def points(self, start: int, stop: int) -> Floats:
        rows, within = np.divmod(np.arange(start, stop), self.inner.size)
        points = np.empty((stop - start, self.dim))
        points[:, self.columns] = self.rows[rows]
        if stop > start:
            # One turn through the inner points has all that are needed.
            count, first = min(stop - start, self.inner.size), int(within[0])
            last = min(first + count, self.inner.size)
            turn = [self.inner.part(first, last), self.inner.part(0, first + count - last)]
            inner = reference_points([part for part in turn if part.size], len(self._others))
            points[:, self._others] = inner[np.arange(stop - start) % count]
        return points

    def describe(self) -> dict[str, Any]:
        given = {"columns": list(self.columns), "rows": self.rows.tolist(), "dim": self.dim}
        return {"type": "crossed", "inner": described(self.inner)} | given
