"""The values and failures that runs of `integrate` have left in a store."""

from __future__ import annotations

import math
from contextlib import suppress

from symdist._errors import Failure, StoreError
from symdist._points.pieces import Piece, total_size
from symdist._points.sets import Unknown
from symdist._storage.location import Location
from symdist._storage.stored_steps import stored_steps
from symdist._storage.tables import read_tables
from symdist._storage.values import held_pieces

#: Of a larger store, an even share of each orbit and each net is taken.
_MOST_POINTS = 100_000


def inherited_pieces(location: Location, own_purposes: frozenset[str]) -> list[Piece]:
    """In an order that does not depend on how they were batched."""
    steps = stored_steps(location)
    sets = {piece.source: piece.source for step in steps for piece in step.pieces}
    own = {p.source for step in steps if step.purpose in own_purposes for p in step.pieces}
    pieces = [p._replace(source=sets.get(p.source, p.source)) for p in held_pieces(location)]
    pieces = [p for p in pieces if p.source not in own and not isinstance(p.source, Unknown)]
    pieces.sort(key=lambda piece: (repr(piece.source), piece.start))
    share = min(1.0, _MOST_POINTS / max(total_size(pieces), 1))
    return [piece.part(0, math.ceil(share * piece.size)) for piece in pieces]


def inherited_failures(location: Location) -> tuple[int, tuple[Failure, ...]]:
    """How many points the result of `integrate` has dropped, and those that it lists."""
    count = location.attributes().get("failed_points", 0)
    if count:
        with suppress(StoreError):
            arrays = read_tables(location).arrays
            points, errors = (arrays[name][1].tolist() for name in ("failed_points", "errors"))
            return count, tuple(map(Failure, map(tuple, points), errors))
    return count, ()
