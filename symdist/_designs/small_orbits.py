"""Designs whose orbits are those of subgroups of the signed permutations."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from symdist._designs.design import Design, orbits_of
from symdist._errors import finite_array
from symdist._numerics.types import Floats, Ints
from symdist._points.pieces import Coverage, Piece, cut
from symdist._points.steps import Step, pieces_in
from symdist._points.stream import PieceStream, reference_points

#: The purpose of points that were not chosen by a search.
GIVEN = "given"
#: Coordinates that are made at a time.
_BLOCK = 2**20


class SmallOrbits(Design):
    """Points in runs that share a weight: orbits of any group, down to single points.

    Each generator is the first point of its run, with its signs and in its order.
    """

    def __init__(self, steps: Sequence[Step], sizes: Ints, dim: int) -> None:
        self._steps, self._sizes, self._dim = tuple(steps), sizes, dim

    @property
    def dim(self) -> int:
        return self._dim

    @cached_property
    def _dense(self) -> Floats:
        firsts, rows, offset = np.cumsum(self._sizes) - self._sizes, [], 0
        for piece in pieces_in(self._steps):
            low, high = np.searchsorted(firsts, [offset, offset + piece.size])
            if low < high:
                rows += self._picked(piece, firsts[low:high] - offset)
            offset += piece.size
        return finite_array("generators", np.vstack(rows))

    def _picked(self, piece: Piece, numbers: Ints) -> list[Floats]:
        stream, rows = PieceStream([piece], self.dim), []
        step, end = max(1, _BLOCK // self.dim), int(numbers[-1]) + 1
        for first in range(0, end, step):
            inside = numbers[(first <= numbers) & (numbers < first + step)]
            rows.append(stream.take(min(step, end - first))[inside - first])
        return rows

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(self._sizes.tolist())

    @property
    def n_orbits(self) -> int:
        return len(self._sizes)

    def _points(self, start: int, stop: int) -> Floats:
        return reference_points(cut(pieces_in(self._steps), start, stop), self.dim)

    def _joined(self, other: Design) -> Design:
        steps, covered = list(self._steps), Coverage()
        for piece in pieces_in(steps):
            covered.add(piece)
        new = [part for piece in pieces_in(steps_of(other)) for part in covered.missing(piece)]
        singles = np.ones(sum(piece.size for piece in new), dtype=np.int64)
        return SmallOrbits([*steps, Step(GIVEN, new)], np.append(self._sizes, singles), self.dim)

    def __ror__(self, other: Design) -> Design:
        return self | other

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SmallOrbits):
            return False
        return pieces_in(self._steps) == pieces_in(other._steps) and self.sizes == other.sizes

    def __hash__(self) -> int:
        return hash(tuple(pieces_in(self._steps)))


def steps_of(design: Design) -> Sequence[Step]:
    """All the points of any design, in its order."""
    if isinstance(design, SmallOrbits):
        return design._steps
    orbits = orbits_of(design)
    pairs = zip(orbits.generators, orbits.sizes, strict=True)
    return [Step(GIVEN, [Piece(0, generator, 0, size) for generator, size in pairs])]
