"""Ranges of points that are to be evaluated, or have been."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from symdist._numerics.types import Array
from symdist._orbits.generators import Generator
from symdist._points.sets import PointSet

#: A fully symmetric orbit, or any other set of numbered points.
Source = Generator | PointSet
#: An output's number, and a source of its points.
Key = tuple[int, Source]


class Piece(NamedTuple):
    """Points `start` to `stop` of one orbit or set, for one output."""

    output: int
    source: Source
    start: int
    stop: int

    @property
    def key(self) -> Key:
        return self.output, self.source

    @property
    def size(self) -> int:
        return self.stop - self.start

    def part(self, low: int, high: int) -> Piece:
        return Piece(self.output, self.source, self.start + low, self.start + high)


def total_size(pieces: Iterable[Piece]) -> int:
    return sum(piece.stop - piece.start for piece in pieces)


def cut(pieces: Iterable[Piece], low: int, high: int) -> list[Piece]:
    """Points `low` to `high` of the pieces laid end to end."""
    parts = []
    for piece in pieces:
        size = piece.stop - piece.start
        if high <= 0:
            break
        if low < size and low < high:
            whole = low <= 0 and size <= high
            parts.append(piece if whole else piece.part(max(low, 0), min(high, size)))
        low, high = low - size, high - size
    return parts


def select(pieces: Sequence[Piece], mask: Array) -> list[Piece]:
    """The points of the pieces where `mask` holds."""
    parts, offset = [], 0
    for piece in pieces:
        edges = np.diff(mask[offset : offset + piece.size], prepend=False, append=False)
        parts += [piece.part(*run) for run in np.flatnonzero(edges).reshape(-1, 2).tolist()]
        offset += piece.size
    return parts


class Coverage:
    """A set of points, as sorted ranges for each key."""

    def __init__(self) -> None:
        self._edges: dict[Key, list[int]] = {}

    def add(self, piece: Piece) -> None:
        """Add a piece that is `missing` as a whole."""
        edges = self._edges.setdefault(piece.key, [])
        for edge in (piece.start, piece.stop):
            at = bisect_left(edges, edge)
            if edges[at : at + 1] == [edge]:
                del edges[at]
            else:
                edges.insert(at, edge)

    def __iter__(self) -> Iterator[Key]:
        return iter(self._edges)

    def missing(self, piece: Piece) -> Iterator[Piece]:
        edges = [0, *self._edges.get(piece.key, ()), piece.stop]
        for low, high in zip(edges[::2], edges[1::2], strict=True):
            if (low := max(low, piece.start)) < (high := min(high, piece.stop)):
                yield Piece(piece.output, piece.source, low, high)

    def add_new(self, pieces: Sequence[Piece], values: Array) -> tuple[list[Piece], Array]:
        """Add the points that are not here yet, and return them with their values."""
        new, rows, offset = [], [], 0
        for piece in pieces:
            for part in list(self.missing(piece)):
                self.add(part)
                new.append(part)
                rows.append(values[offset + part.start - piece.start :][: part.size])
            offset += piece.size
        return new, values if new == list(pieces) else np.concatenate([values[:0], *rows])
