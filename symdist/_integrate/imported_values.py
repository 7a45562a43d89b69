"""Taking values that were evaluated elsewhere into a run's store."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from symdist._external.sheets import Row, orbit_tags
from symdist._integrate.session import Session
from symdist._measures.base import Measure, UserPoints
from symdist._orbits.generators import orbit_size
from symdist._points.pieces import Key, Piece

Point = tuple[Key, int]


def _check_coordinates(measure: Measure, row: Row, piece: Piece) -> None:
    """Rounding does no harm, but rows that were sorted without their ids must not pass."""
    point = UserPoints(measure, [piece.span]).take(1)[0]
    for d, written, rounding in row.coordinates:
        # Trailing zeros of a whole number may be rounding too; so may single precision.
        relative = 0.5 if written % 10 == 0 else 1e-6
        if abs(written - point[d]) > rounding + relative * min(abs(point[d]), abs(written)):
            raise ValueError(
                f"{row.where}: {measure.names[d]} is {written!r}, but this id's point has "
                f"{float(point[d])!r}. Were the rows sorted without the id column?"
            )


def _require_agreement(row: Row, other: Sequence[float], source: str) -> None:
    assert row.values is not None
    # Spreadsheets keep fifteen digits.
    if not np.allclose(row.values, other, rtol=1e-14, atol=0):
        raise ValueError(
            f"{row.where}: the value {list(row.values)} disagrees with {list(other)} in {source}, "
            "for the same id. Remove the wrong row; nothing was imported."
        )


def take_values(session: Session, wanted: Sequence[Piece], rows: Iterable[Row], width: int) -> int:
    """Save the rows' new values, if all the rows are sound, and return how many there were.

    `wanted` are the orbits that the run is waiting for, and each point has `width` values.
    """
    evaluator, checkpoint = session.evaluator, session.checkpoint
    measure = evaluator.integrand.measure
    assert checkpoint is not None
    keys = [*evaluator.tally.sums, *(piece.key for piece in wanted)]
    orbits = {tag: key for key, tag in orbit_tags(measure, keys).items()}
    found: dict[Point, Row] = {}
    for row in rows:
        key = orbits.get(row.tag)
        if key is None or row.index >= orbit_size(key[1], measure.dim):
            raise ValueError(
                f"{row.where}: this id is not among the job's points. Was the file exported from "
                "another job, or before the measure or design was changed?"
            )
        if row.values is None:
            continue
        width = width or len(row.values)
        if len(row.values) != width:
            raise ValueError(f"{row.where}: {len(row.values)} values, but each point has {width}.")
        _check_coordinates(measure, row, Piece(*key, row.index, row.index + 1))
        if (first := found.setdefault((key, row.index), row)) is not row:
            _require_agreement(row, first.values or (), first.where)

    for pieces, values, _ in checkpoint.batches():
        stored = ((piece.key, i) for piece in pieces for i in range(piece.start, piece.stop))
        for point, value in zip(stored, values, strict=True):
            if (repeat := found.pop(point, None)) is not None:
                _require_agreement(repeat, np.ravel(value).tolist(), "the store")
    new: list[Piece] = []
    for key, index in sorted(found):
        follows = bool(new) and (new[-1].key, new[-1].stop) == (key, index)
        new.append(Piece(*key, new.pop().start if follows else index, index + 1))
    if new:
        shape = evaluator.tally.shape or ((width,) if width > 1 else ())
        checkpoint.save(
            new, np.reshape([found[point].values for point in sorted(found)], (-1, *shape))
        )
    return len(found)
