"""The record of values that were replaced by hand."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from symdist._batches.failure_report import point_in
from symdist._external.output_columns import numbered_headings
from symdist._external.sheets import Row
from symdist._measures.base import Measure, UserPoints
from symdist._points.pieces import Piece
from symdist._values.layout import Layout

#: JSON: the point's id and coordinates, its old and new values with their labels, and the source
#: and time of the new ones.
Correction = dict[str, Any]


def correction_of(
    measure: Measure, layout: Layout, point: Piece, old: Sequence[float], row: Row
) -> Correction:
    assert row.values is not None
    return {
        "id": row.id,
        "point": point_in(measure, UserPoints(measure, [point]).take(1)[0].tolist()),
        "outputs": [column.label for column in layout.columns] or numbered_headings(len(old)),
        "old": list(old),
        "new": list(row.values),
        "source": row.where,
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def correction_text(correction: Correction) -> str:
    numbers = zip(correction["outputs"], correction["old"], correction["new"], strict=True)
    changes = "; ".join(f"{name} was {a!r}, is now {b!r}" for name, a, b in numbers if a != b)
    place = f"{correction['id']} ({correction['point']})"
    return f"{changes:.1000}, at {place}, from {correction['source']}, on {correction['time']}"
