"""One-at-a-time screening: the anchor and two points on each axis, a sparse grid's first level."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdist._grids.blocks import LEVELS, Block, BlockLayout
from symdist._grids.grid import SparseGrid
from symdist._numerics.types import Floats, Ints
from symdist._points.pieces import Piece
from symdist._surrogates.estimate import norm
from symdist._surrogates.inputs import Inputs

_MOST_PAIRABLE = 450  #: The most blocks that enter interactions: bounds the front (cost).


def axis_pieces(inputs: Inputs) -> list[Piece]:
    """The anchor, and then two points on each axis."""
    layout = BlockLayout(inputs.sequences, [Block((j,)) for j in range(inputs.dim)])
    axes = layout.orbits(LEVELS * np.arange(inputs.dim)[:, None] + 1)[1]
    if not layout.anchor.any():  # As a fully symmetric orbit, it is shared with given designs.
        return [Piece(0, (), 0, 1), Piece(0, axes, 0, 2 * inputs.dim)]
    anchor = layout.orbits(np.zeros((1, 1), dtype=np.int64))[1]
    return [Piece(0, anchor, 0, 1), Piece(0, axes, 0, 2 * inputs.dim)]


class Axes:
    """`values` are at `axis_pieces`, whose orbits have the numbers from `first_orbit` on."""

    def __init__(self, inputs: Inputs, values: Floats, first_orbit: int) -> None:
        self._inputs, self._first_orbit = inputs, first_orbit
        self.centre = values[0]
        #: (dim, 2, columns)
        self.ends = values[1:].reshape(inputs.dim, 2, -1)
        self._paired = np.array([sequence.paired for sequence in inputs.sequences])
        nodes = [(a.nodes[1], -a.nodes[1] if a.paired else a.nodes[2]) for a in inputs.sequences]
        scores = inputs.scores(np.array(nodes))
        #: (dim, columns): central differences, with respect to the normal scores.
        self.slopes = (self.ends[:, 0] - self.ends[:, 1]) / (scores[:, :1] - scores[:, 1:])
        self._curvatures = (self.ends - self.centre).sum(axis=1) / 6
        #: (dim, columns): roughly the standard deviation of each main effect.
        self.effects = np.hypot(self.slopes, self._curvatures)
        self.spread = norm(self.effects)

    @property
    def importance(self) -> Floats:
        """(dim,): each main effect over the total standard deviation, at its largest column."""
        return np.asarray((self.effects / np.maximum(self.spread, 1e-300)).max(axis=1))

    def grid(self, blocks: Sequence[Block]) -> tuple[SparseGrid, Ints]:
        """The grid of these values, and the number of each of its orbits."""
        layout = BlockLayout(self._inputs.sequences, blocks)
        leaders = np.array([block.members[0] for block in blocks])
        ranks = np.argsort(np.argsort(-self.importance[leaders], kind="stable"))
        grid = SparseGrid(layout, ranks < _MOST_PAIRABLE, self.centre)
        keys, points = layout.orbits(grid.indices.rows[grid.front])
        counts = 2 - self._paired
        starts = self._first_orbit + 1 + np.cumsum(counts) - counts
        means, numbers = [], [self._first_orbit]
        for j in leaders.tolist():
            means += [self.ends[j].mean(axis=0)] if self._paired[j] else list(self.ends[j])
            numbers += range(starts[j], starts[j] + counts[j])
        grid.add(grid.front, keys, np.array(means), points.sizes)
        return grid, np.array(numbers)
