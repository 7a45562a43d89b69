"""New values for points that have one. They are recorded in one write before any array changes,
so whoever finds the record after a kill can finish the work."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from symdist._numerics.types import Floats
from symdist._points.pieces import Key, Piece
from symdist._storage.stored_batch import StoredBatch, pieces_from, pieces_text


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
