"""A design as runs (consecutive points that form an orbit of sign changes), and their orbits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from symdist._designs.design import Design
from symdist._designs.small_orbits import GIVEN, SmallOrbits, steps_of
from symdist._numerics.types import Bools, Floats, Ints
from symdist._orbits.generators import Orbits
from symdist._orbits.parts import Blocks, Parts, leading_points
from symdist._orbits.points import PointStream, Span
from symdist._points.pieces import Piece, select
from symdist._points.sets import SignOrbits
from symdist._points.steps import Step, pieces_in
from symdist._points.stream import reference_points

#: Coordinates that are made at a time.
_BLOCK = 2**20
#: Up to this length, making a run's other points costs less than skipping them.
_SHORT_RUN = 64


@dataclass(frozen=True, eq=False)
class Runs:
    """The points of `pieces`, in R runs of these `sizes`. Run r belongs to orbit `owner[r]`."""

    pieces: Sequence[Piece]
    sizes: Ints
    owner: Ints
    orbits: Parts

    @property
    def design(self) -> SmallOrbits:
        return SmallOrbits([Step(GIVEN, self.pieces)], self.sizes, self.orbits.dim)

    def __add__(self, other: Runs) -> Runs:
        return Runs(
            [*self.pieces, *other.pieces],
            np.append(self.sizes, other.sizes),
            np.append(self.owner, other.owner + len(self.orbits)),
            self.orbits + other.orbits,
        )

    def of_orbits(self, kept: Bools) -> Runs:
        """Those of the orbits where `kept` (J,) holds."""
        if kept.all():
            return self
        runs = kept[self.owner]
        pieces = select(self.pieces, np.repeat(runs, self.sizes))
        owner = (np.cumsum(kept) - 1)[self.owner[runs]]
        return Runs(pieces, self.sizes[runs], owner, self.orbits.take(np.flatnonzero(kept)))


def _first_points(piece: Piece, length: int, dim: int) -> Iterator[Floats]:
    """Of the runs of this `length` that make up the piece."""
    if length <= _SHORT_RUN:
        step = max(1, _BLOCK // (dim * length)) * length
        for low in range(0, piece.size, step):
            yield reference_points([piece.part(low, min(low + step, piece.size))], dim)[::length]
        return
    firsts, step = range(0, piece.size, length), max(1, _BLOCK // dim)
    for low in range(0, len(firsts), step):
        yield reference_points([piece.part(i, i + 1) for i in firsts[low : low + step]], dim)


def _run_length(piece: Piece) -> int:
    """In a fully symmetric orbit, the sign changes of each arrangement come in a row."""
    length = 2 ** len(piece.source) if isinstance(piece.source, tuple) else 1
    return 1 if piece.start % length or piece.stop % length else length


def _sign_orbits(piece: Piece, dim: int) -> Iterator[tuple[Floats, Bools]]:
    """Some runs of the piece at a time: their first points, and the coordinates that flip."""
    source = piece.source
    if isinstance(source, SignOrbits):
        edges = np.append(0, np.cumsum(source.sizes))
        if piece.start in edges and piece.stop in edges:
            low, high = np.searchsorted(edges, [piece.start, piece.stop])
            places, symbols = source.places[low:high], source.symbols[low:high]
            points = np.tile(source.anchor, (high - low, 1))
            flips = np.zeros((high - low, dim), bool)
            at = np.nonzero(places >= 0)[0], places[places >= 0]
            points[at] = source.nodes[symbols[places >= 0]]
            flips[at] = source.paired[symbols[places >= 0]]
            yield points, flips
            return
    length = _run_length(piece)
    for points in _first_points(piece, length, dim):
        yield points, (points != 0) & (length > 1)


def run_count(design: Design) -> int:
    """At least the number of runs, found without making a point."""
    return sum(
        min(piece.size, len(piece.source.sizes))
        if isinstance(piece.source, SignOrbits)
        else piece.size // _run_length(piece)
        for piece in pieces_in(steps_of(design))
    )


def _gathered(pieces: Sequence[Piece], dim: int, blocks: Blocks) -> Runs | None:
    """None unless the permutations within the blocks take every run to another."""
    numbers: dict[bytes, int] = {}
    sizes, owner = [], []
    for points, flips in (some for piece in pieces for some in _sign_orbits(piece, dim)):
        if (flips != (points != 0)).any():
            return None
        sizes.append(1 << flips.sum(axis=1))
        leading = leading_points(points, blocks)
        owner.append(np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in leading]))
    orbits = Parts.of_blocks(np.frombuffer(b"".join(numbers)).reshape(-1, dim), blocks)
    runs = Runs(pieces, np.concatenate(sizes), np.concatenate(owner), orbits)
    found = np.bincount(runs.owner, runs.sizes).tolist()
    if found != list(orbits.sizes):
        return None
    # The counts prove it for whole orbits. Other pieces might hold one run twice, and lack another.
    if not all(isinstance(piece.source, tuple) for piece in pieces):
        firsts = np.vstack([abs(p) for piece in pieces for p, _ in _sign_orbits(piece, dim)])
        if len(np.unique(firsts, axis=0)) < len(firsts):
            return None
    return runs


def runs_of(design: Design, blocks: Blocks) -> Runs:
    """Under permutations within the `blocks`, if the design has that symmetry, or else of signs."""
    pieces, dim = pieces_in(steps_of(design)), design.dim
    gathered = _gathered(pieces, dim, blocks) if blocks else None
    if gathered is not None:
        return gathered
    found = [some for piece in pieces for some in _sign_orbits(piece, dim)]
    points, flips = (np.vstack(arrays) for arrays in zip(*found, strict=True))
    return Runs(pieces, 1 << flips.sum(axis=1), np.arange(len(points)), Parts(points, flips))


def _arrangements(point: Floats, blocks: Blocks) -> Floats:
    """(R, dim): the point, whose values fall in each block, under the blocks' permutations."""
    rows = point[None]
    for block in map(list, blocks):
        values = tuple(value for value in point[block].tolist() if value)
        size, length = Orbits((values,), len(block)).sizes[0], 2 ** len(values)
        spans = (Span(values, first, first + 1) for first in range(0, size, length))
        placed = PointStream(spans, len(block)).take(size // length)
        rows = np.repeat(rows, len(placed), axis=0)
        rows[:, block] = np.tile(placed, (len(rows) // len(placed), 1))
    return rows


def laid_out(orbits: Parts) -> Runs:
    """Of orbits whose signs all flip. Each is a set of its own, so that a store knows it again."""
    pieces, sizes = [], []
    for point, size in zip(orbits.points, orbits.sizes, strict=True):
        rows = _arrangements(point, orbits.blocks)
        nodes = np.unique(np.append(point, 0.0))
        if point.any():
            places = np.nonzero(rows)[1].reshape(len(rows), -1)
            symbols = np.searchsorted(nodes, np.take_along_axis(rows, places, axis=1))
        else:
            places, symbols = np.full((1, 1), -1), np.zeros((1, 1), dtype=np.int64)
        source = SignOrbits(np.zeros(orbits.dim), nodes, nodes > 0, places, symbols)
        pieces.append(Piece(0, source, 0, size))
        sizes.append(source.sizes)
    owner = np.repeat(np.arange(len(orbits)), [len(each) for each in sizes])
    return Runs(pieces, np.concatenate(sizes), owner, orbits)
