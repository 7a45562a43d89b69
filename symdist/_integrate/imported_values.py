"""Taking values that were evaluated elsewhere into a run's store."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from symdist._external.by_hand import ByHand
from symdist._external.sheets import Row, orbit_tags
from symdist._integrate.declared import in_turn
from symdist._integrate.session import Session
from symdist._measures.base import Measure, UserPoints
from symdist._orbits.generators import orbit_size
from symdist._points.pieces import Coverage, Key, Piece
from symdist._points.sets import Unknown
from symdist._storage.stored_steps import stored_sets

Point = tuple[Key, int]


def _check_coordinates(measure: Measure, row: Row, piece: Piece) -> None:
    """Rounding does no harm, but rows that were sorted without their ids must not pass."""
    point = UserPoints(measure, [piece]).take(1)[0]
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
    if request.declared and not isinstance(request.integrand.functions[0], ByHand):
        names = [each._replace(unit="") for each in request.declared]
        tally.shape, tally.layout = (width,), in_turn(names, (width,), is_complex=False)


def take_values(session: Session, wanted: Sequence[Piece], rows: Iterable[Row], width: int) -> int:
    """Save the rows' new values, if all the rows are sound, and return how many there were.

    `wanted` are the orbits that the run is waiting for, and each point has `width` values.
    """
    evaluator, checkpoint = session.evaluator, session.checkpoint
    measure = evaluator.integrand.measure
    assert checkpoint is not None
    sets = stored_sets(checkpoint.location)
    keys = [(output, sets.get(source, source)) for output, source in evaluator.covered]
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
        _check_coordinates(measure, row, Piece(*key, row.index, row.index + 1))
        if (first := found.setdefault((key, row.index), row)) is not row:
            _require_agreement(row, first.values or (), first.where)

    layout = session.layout
    for batch in checkpoint.batches():
        shown = (
            layout.arranged(batch.values.reshape(-1, layout.width), layout.in_order)
            if layout
            else batch.values
        )
        stored = ((p.key, i) for p in batch.pieces for i in range(p.start, p.stop))
        for point, value in zip(stored, shown, strict=True):
            if (repeat := found.pop(point, None)) is not None:
                _require_agreement(repeat, np.ravel(value).tolist(), "the store")
    new: list[Piece] = []
    order = sorted(found, key=lambda point: (found[point].tag, point[1]))
    for key, index in order:
        follows = bool(new) and (new[-1].key, new[-1].stop) == (key, index)
        new.append(Piece(*key, new.pop().start if follows else index, index + 1))
    if new:
        values = np.array([found[point].values for point in order])
        values = layout.in_order.arranged(values, layout) if layout else values
        if evaluator.tally.shape is None:
            _begin(session, width)
        assert evaluator.tally.shape is not None
        session.label_values()
        session.save(new, values.reshape(-1, *evaluator.tally.shape))
    return len(found)
