"""The points of some pieces, in order, any number at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import groupby
from typing import cast

import numpy as np

from symdist._numerics.types import Floats
from symdist._orbits.generators import Generator
from symdist._orbits.points import Axes, PointStream, Span
from symdist._points.pieces import Piece, total_size
from symdist._points.sets import PointSet

#: A map of each coordinate by itself: as a function of points, and as a table.
CoordinateMap = tuple[Callable[[Floats], Floats], Axes]


class _SetStream:
    def __init__(self, source: PointSet, start: int, mapping: CoordinateMap | None) -> None:
        self._source, self._at, self._mapping = source, start, mapping

    def take(self, n: int) -> Floats:
        start, self._at = self._at, self._at + n
        if self._mapping is None:
            return self._source.points(start, self._at)
        return self._source.mapped(start, self._at, *self._mapping)


class PieceStream:
    """In reference coordinates, unless a `mapping` is given."""

    def __init__(
        self, pieces: Iterable[Piece], dim: int, mapping: CoordinateMap | None = None
    ) -> None:
        self._dim = dim
        #: Each stream with the number of points left in it; the next is the last.
        self._runs: list[tuple[PointStream | _SetStream, int]] = []
        for in_sets, group in groupby(pieces, lambda piece: isinstance(piece.source, PointSet)):
            run = list(group)
            if not in_sets:
                spans = [Span(cast(Generator, p.source), p.start, p.stop) for p in run]
                axes = mapping[1] if mapping else None
                self._runs.append((PointStream(spans, dim, axes), total_size(run)))
            for piece in run:
                if isinstance(piece.source, PointSet):
                    self._runs.append((_SetStream(piece.source, piece.start, mapping), piece.size))
        self._runs.reverse()

    def take(self, n: int) -> Floats:
        """(n, dim): the next n points."""
        parts = []
        while n:
            stream, left = self._runs.pop()
            count = min(n, left)
            parts.append(stream.take(count))
            n -= count
            if count < left:
                self._runs.append((stream, left - count))
        return parts[0] if len(parts) == 1 else np.vstack([np.empty((0, self._dim)), *parts])


def reference_points(pieces: Iterable[Piece], dim: int) -> Floats:
    listed = list(pieces)
    return PieceStream(listed, dim).take(total_size(listed))
