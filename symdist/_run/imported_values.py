"""Taking values that were evaluated elsewhere into a run's store."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence

import numpy as np

from symdist._external.base import ByHand
from symdist._external.sheets import Row, orbit_tags
from symdist._measures.base import Measure, UserPoints
from symdist._numerics.types import Floats
from symdist._orbits.generators import orbit_size
from symdist._points.pieces import Coverage, Key, Piece
from symdist._points.sets import Unknown
from symdist._run.corrections import Correction, correction_of
from symdist._run.session import Session
from symdist._storage.stored_steps import stored_pieces, stored_sets
from symdist._values.declared import in_turn

Point = tuple[Key, int]
#: Spreadsheets keep fifteen digits.
_SPREADSHEET_ROUNDING = 1e-14


def _check_coordinates(measure: Measure, row: Row, piece: Piece) -> None:
    """Rounding does no harm, but rows that were sorted without their ids must not pass."""
    point = UserPoints(measure, [piece]).take(1)[0]
    for d, positions in row.positions:
        if point[d] not in positions:
            labels = measure.labels[d]
            raise ValueError(
                f"{row.where}: {measure.names[d]} is {labels[min(positions)]!r}, but this id's "
                f"point has {labels[int(point[d])]!r}. Were the rows sorted without the id column?"
            )
    for d, written, rounding in row.coordinates:
        # Trailing zeros of a whole number may be rounding too; so may single precision.
        relative = 0.5 if written % 10 == 0 else 1e-6
        if abs(written - point[d]) > rounding + relative * min(abs(point[d]), abs(written)):
            raise ValueError(
                f"{row.where}: {measure.names[d]} is {written!r}, but this id's point has "
                f"{float(point[d])!r}. Were the rows sorted without the id column?"
            )


def _agrees(row: Row, other: Sequence[float]) -> bool:
    assert row.values is not None
    return np.allclose(row.values, other, rtol=_SPREADSHEET_ROUNDING, atol=0)


def _disagreement(row: Row, other: Sequence[float], source: str, remedy: str) -> ValueError:
    return ValueError(
        f"{row.where}: the value {list(row.values or ())} disagrees with {list(other)} in "
        f"{source}, for the same id. {remedy}; nothing was imported."
    )


def _is_known(covered: Coverage, ends: dict[Key, int], key: Key, index: int, dim: int) -> bool:
    source = key[1]
    if isinstance(source, tuple):
        return index < orbit_size(source, dim)
    has_value = not any(covered.missing(Piece(*key, index, index + 1)))
    return not isinstance(source, Unknown) and (has_value or index < ends.get(key, 0))


def _begin(session: Session, width: int) -> None:
    """Settle the form of the store's values. An integrand may yet give its own by name, and in
    another order, so the names of the sheet's columns are then kept with them."""
    request, tally = session.request, session.evaluator.tally
    tally.shape = (width,) if width > 1 else ()
    if request.declared and not isinstance(session.integrand.functions[0], ByHand):
        names = [each._replace(unit="") for each in request.declared]
        tally.shape, tally.layout = (width,), in_turn(names, (width,), is_complex=False)


def _rows_by_point(
    session: Session, wanted: Sequence[Piece], rows: Iterable[Row], width: int
) -> dict[Point, Row]:
    """Those with values, after checking them against their ids and each other."""
    evaluator, checkpoint = session.evaluator, session.checkpoint
    measure = evaluator.integrand.measure
    assert checkpoint is not None
    sets = stored_sets(checkpoint.location)
    keys = [(output, sets.get(source, source)) for output, source in evaluator.covered]
    if session.is_corrected:  # Points may be out on a sheet that the run no longer waits for.
        wanted = [*wanted, *stored_pieces(checkpoint.location)]
        keys += [(0, generator) for generators in checkpoint.rounds for generator in generators]
    keys += [piece.key for piece in wanted]
    orbits = {tag: key for key, tag in orbit_tags(measure, keys).items()}
    # A net has no end, so an id is known only as far as the run has asked.
    ends = {piece.key: piece.stop for piece in sorted(wanted, key=lambda piece: piece.stop)}
    found: dict[Point, Row] = {}
    for row in rows:
        key = orbits.get(row.tag)
        if key is None or not _is_known(evaluator.covered, ends, key, row.index, measure.dim):
            raise ValueError(
                f"{row.where}: this id is not among the job's points. Was the file exported from "
                "another job, or before the measure or design was changed?"
            )
        if row.values is None:
            continue
        width = width or len(row.values)
        if len(row.values) != width:
            raise ValueError(f"{row.where}: {len(row.values)} values, but each point has {width}.")
        _check_coordinates(measure, row, _piece((key, row.index)))
        first = found.setdefault((key, row.index), row)
        if first is not row and not _agrees(row, first.values or ()):
            raise _disagreement(row, first.values or (), first.where, "Remove the wrong row")
    return found


def _piece(point: Point) -> Piece:
    key, index = point
    return Piece(*key, index, index + 1)


def _stored_values(session: Session, points: Container[Point]) -> dict[Point, list[float]]:
    """Those that the store has at these points, in the order of a sheet's columns."""
    assert session.checkpoint is not None
    layout = session.layout
    found: dict[Point, list[float]] = {}
    for batch in session.checkpoint.batches():
        rows = batch.values.reshape(len(batch.values), -1)
        rows = layout.arranged(rows, layout.in_order) if layout else rows
        stored = ((p.key, i) for p in batch.pieces for i in range(p.start, p.stop))
        found |= {at: row.tolist() for at, row in zip(stored, rows, strict=True) if at in points}
    return found


def _as_stored(session: Session, rows: Iterable[Row]) -> Floats:
    layout, values = session.layout, np.array([row.values for row in rows])
    return layout.in_order.arranged(values, layout) if layout else values


def _save(session: Session, new: dict[Point, Row]) -> None:
    pieces: list[Piece] = []
    order = sorted(new, key=lambda point: (new[point].tag, point[1]))
    for key, index in order:
        follows = bool(pieces) and (pieces[-1].key, pieces[-1].stop) == (key, index)
        pieces.append(Piece(*key, pieces.pop().start if follows else index, index + 1))
    values, tally = _as_stored(session, (new[point] for point in order)), session.evaluator.tally
    if tally.shape is None:
        _begin(session, values.shape[1])
    assert tally.shape is not None
    session.label_values()
    session.save(pieces, values.reshape(-1, *tally.shape))


def take_values(
    session: Session, wanted: Sequence[Piece], rows: Iterable[Row], width: int, may_replace: bool
) -> tuple[int, list[Correction]]:
    """Save the rows' values, if all the rows are sound. Return how many were new, and the record
    of those that replaced others.

    `wanted` are the orbits that the run is waiting for, and each point has `width` values.
    """
    assert session.checkpoint is not None
    found = _rows_by_point(session, wanted, rows, width)
    stored = _stored_values(session, found)
    changed = {
        at: row for at, row in found.items() if at in stored and not _agrees(row, stored[at])
    }
    corrections = []
    for point, row in changed.items():
        old = stored[point]
        if isinstance(old[0], complex):
            raise _disagreement(row, old, "the store", "A sheet cannot replace complex values")
        if not may_replace:
            remedy = "Remove the row or, if the store's value is wrong, add --replace"
            raise _disagreement(row, old, "the store", remedy)
        measure = session.request.measure
        corrections.append(correction_of(measure, session.layout, _piece(point), old, row))
    if changed:
        values = _as_stored(session, changed.values())
        session.checkpoint.correct([*map(_piece, changed)], values, corrections)
    new = {point: row for point, row in found.items() if point not in stored}
    if new:
        _save(session, new)
    return len(new), corrections
