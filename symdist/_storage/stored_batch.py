"""Values with the numbers of their points, as a store takes and gives them."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symdist._measures.base import Measure
from symdist._measures.recorded import Nodes, nodes_to_record, points_to_record
from symdist._numerics.types import Array, Bools, Floats
from symdist._points.pieces import Key, Piece, select
from symdist._points.sets import PointSet, Unknown


@dataclass(frozen=True, eq=False)
class StoredBatch:
    #: Once read, their point sets are `Unknown`; `stored_sets` has the rest of them.
    pieces: list[Piece]
    values: Array
    nodes: Nodes
    #: (n, dim), if nothing else in the store gives them.
    points: Floats | None
    #: The array that holds just these values, if there is one.
    name: str | None = None

    @classmethod
    def of(cls, measure: Measure, pieces: Sequence[Piece], values: Array) -> StoredBatch:
        nodes, points = nodes_to_record(measure, pieces), points_to_record(measure, pieces)
        return cls(list(pieces), values, nodes, points)

    @property
    def n_bytes(self) -> int:
        return self.values.nbytes + (0 if self.points is None else self.points.nbytes)

    def only(self, rows: Bools) -> StoredBatch:
        points = None if self.points is None else self.points[rows]
        return StoredBatch(select(self.pieces, rows), self.values[rows], self.nodes, points)


def pieces_text(pieces: Iterable[Piece]) -> str:
    listing = [
        [output, source.name if isinstance(source, PointSet) else source, start, stop]
        for output, source, start, stop in pieces
    ]
    return json.dumps(listing, separators=(",", ":"))


def pieces_from(text: str) -> list[Piece]:
    return [
        Piece(output, Unknown(source) if isinstance(source, str) else tuple(source), start, stop)
        for output, source, start, stop in json.loads(text)
    ]


def joined_ranges(pieces: Iterable[Piece]) -> tuple[list[Piece], list[tuple[int, int]]]:
    """The fewest pieces that hold these points once each, and the ranges of the old rows that
    make up their rows."""
    by_key: dict[Key, list[tuple[int, int, int]]] = {}
    row = 0
    for piece in pieces:
        by_key.setdefault(piece.key, []).append((piece.start, piece.stop, row))
        row += piece.size
    joined: list[Piece] = []
    rows = []
    for key, ranges in by_key.items():
        reached = -1
        for start, stop, row in sorted(ranges):
            if stop <= reached:
                continue
            rows.append((row + max(reached - start, 0), row + stop - start))
            joined.append(Piece(*key, joined.pop().start if start <= reached else start, stop))
            reached = stop
    return joined, rows


def _joined(batches: Sequence[StoredBatch]) -> StoredBatch:
    pieces, ranges = joined_ranges(piece for batch in batches for piece in batch.pieces)
    rows = np.concatenate([np.arange(*each) for each in ranges])
    nodes = {row[0]: row for batch in batches for row in batch.nodes}
    points = [batch.points for batch in batches if batch.points is not None]
    values = np.concatenate([batch.values for batch in batches])[rows]
    return StoredBatch(
        pieces, values, sorted(nodes.values()), np.concatenate(points)[rows] if points else None
    )


def merged(batches: Iterable[StoredBatch]) -> list[StoredBatch]:
    """One batch for each kind. The type of the values tells their rounding, so it is kept."""
    kinds: dict[tuple[object, ...], list[StoredBatch]] = {}
    for batch in batches:
        kind = batch.values.dtype, batch.values.shape[1:], batch.points is None
        kinds.setdefault(kind, []).append(batch)
    return [_joined(alike) for alike in kinds.values()]


def describe_replacements(points: Sequence[Piece], rows: Floats) -> dict[str, Any]:
    """As JSON, from pieces of one point each and their (n, width) values."""
    return {"pieces": pieces_text(points), "rows": rows.tolist()}


class Replacements:
    def __init__(self, description: dict[str, Any] | None) -> None:
        self._rows: dict[Key, dict[int, list[float]]] = {}
        if description is not None:
            pairs = zip(pieces_from(description["pieces"]), description["rows"], strict=True)
            for point, row in pairs:
                self._rows.setdefault(point.key, {})[point.start] = row

    def applied(self, batch: StoredBatch) -> StoredBatch:
        """The very same batch, if nothing in it changes."""
        values, offset = batch.values, 0
        for piece in batch.pieces:
            for index, row in self._rows.get(piece.key, {}).items():
                at = offset + index - piece.start
                new = np.array(row, values.dtype).reshape(values.shape[1:])
                if piece.start <= index < piece.stop and (values[at] != new).any():
                    values = values.copy() if values is batch.values else values
                    values[at] = new
            offset += piece.size
        return batch if values is batch.values else replace(batch, values=values, name=None)
