"""Replacing a store's values by reading the kept output of its points in a new way."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from symdist._batches.failure_report import point_in
from symdist._batches.integrand import Caller, Integrand
from symdist._batches.sandbox import CallError
from symdist._errors import IntegrandError, StoreError
from symdist._external.base import never_running
from symdist._measures.base import UserPoints
from symdist._numerics.types import Array
from symdist._points.pieces import Piece
from symdist._points.sets import Unknown
from symdist._storage.stored_batch import joined_ranges
from symdist._storage.stored_steps import stored_sets
from symdist._values.layout import UNNAMED
from symdist._values.tally import Tally

if TYPE_CHECKING:
    from symdist._storage.checkpoint import Checkpoint


def _stored_pieces(checkpoint: Checkpoint) -> list[Piece]:
    sets = stored_sets(checkpoint.location)
    pieces, _ = joined_ranges(piece for batch in checkpoint.batches() for piece in batch.pieces)
    whole = (piece._replace(source=sets.get(piece.source, piece.source)) for piece in pieces)
    return [piece for piece in whole if not isinstance(piece.source, Unknown)]


def _values(caller: Caller, pieces: Sequence[Piece], tally: Tally) -> Array:
    measure, rows = caller.integrand.measure, []
    for piece in pieces:
        for point in UserPoints(measure, [piece]).take(piece.size):
            where = point_in(measure, point.tolist())
            try:
                values, layout = caller.call(piece.output, point[None])
            except CallError as error:
                raise IntegrandError(f"At {where}: {error}.") from None
            tally.expect_names(layout, where)
            tally.note(values)
            rows.append(values)
    return np.concatenate(rows or [np.empty(0)])


def read_again(checkpoint: Checkpoint, integrand: Integrand) -> None:
    """The store changes only if every one of its points can be read."""
    readers = replace(integrand, functions=[*map(never_running, integrand.functions)])
    pieces, tally = _stored_pieces(checkpoint), Tally()
    try:
        with closing(Caller(readers)) as caller:
            values = _values(caller, pieces, tally)
    except IntegrandError as error:
        raise StoreError(
            f"The output is now read in another way than for {checkpoint.location.name}, and not "
            f"all of its points can be read so. {error} The store is as it was. Mend the reading, "
            "or use another store."
        ) from None
    checkpoint.start_over(pieces, values, (tally.layout or UNNAMED).describe())
