import itertools

import numpy as np
import pytest
from scipy import stats

from symdist._grids.blocks import LEVELS, Block, BlockLayout
from symdist._grids.grid import SparseGrid, trimmed
from symdist._grids.univariate import rule_sequences
from symdist._measures.marginals import marginals_of
from symdist._measures.standard import as_measure

MEASURE = as_measure([stats.norm(), stats.norm(), stats.norm(), stats.beta(2, 5)])
SEQUENCES = rule_sequences(marginals_of(MEASURE))
SINGLES = [Block((j,)) for j in range(4)]


def f(x):
    """Even in the first three inputs, which can be swapped."""
    return 1 / (1 + 0.1 * (x[:, :3] ** 2).sum(axis=1) + x[:, 3])


def grown(blocks, total):
    """The grid of all indices whose levels add up to `total` at most, and its points."""
    layout = BlockLayout(SEQUENCES, blocks)
    grid = SparseGrid(
        layout, np.ones(len(blocks), dtype=bool), f(MEASURE.to_user(layout.anchor[None]))
    )
    points = [layout.anchor[None]]
    for _ in range(total):
        numbers = grid.front
        keys, orbits = layout.orbits(trimmed(grid.indices.rows[numbers]))
        assert orbits.sizes.sum() == grid.indices.costs[numbers].sum()
        points.append(orbits.points(0, orbits.sizes.sum()))
        values = f(MEASURE.to_user(points[-1]))
        means = np.add.reduceat(values, np.cumsum(orbits.sizes) - orbits.sizes) / orbits.sizes
        grid.add(numbers, keys, means[:, None], orbits.sizes)
    return grid, np.vstack(points)


def tensor_difference(levels):
    """The product of the levels' steps, summed point by point."""
    axes = []
    for sequence, level in zip(SEQUENCES, levels, strict=True):
        signs = (1, -1) if sequence.paired else (1,)
        cells = [
            (x, w) for x, w in zip(sequence.nodes, sequence.differences[level], strict=True) if w
        ]
        axes.append([(sign * x, w / len(signs)) for x, w in cells for sign in signs])
    table = np.array(list(itertools.product(*axes)))
    return table[:, :, 1].prod(axis=1) @ f(MEASURE.to_user(table[:, :, 0]))


@pytest.mark.parametrize(
    "blocks",
    [
        SINGLES,
        [Block((0, 1, 2)), Block((3,))],
        [Block((0, 2), even=True), Block((1,), even=True), Block((3,))],
    ],
    ids=["signs", "a block", "even blocks"],
)
def test_every_group_gives_smolyaks_sum(blocks):
    grid, points = grown(blocks, 4)
    indices = [i for i in itertools.product(range(5), repeat=4) if sum(i) <= 4]
    assert grid.estimate[0] == pytest.approx(sum(map(tensor_difference, indices)), rel=1e-13)
    assert grid.weights @ grid.means[:, 0] == pytest.approx(grid.estimate[0], rel=1e-13)
    assert grid.indices.multiplicities[grid.explored].sum() == len(indices)
    assert len(np.unique(points, axis=0)) == len(points)


def test_the_front_is_all_indices_whose_parents_are_explored():
    layout, rng = BlockLayout(SEQUENCES, SINGLES), np.random.default_rng(0)
    indices = SparseGrid(layout, np.ones(4, dtype=bool), np.ones(1)).indices

    def levels(numbers):
        rows = [dict(divmod(s, LEVELS) for s in row if s) for row in indices.rows[numbers].tolist()]
        return {tuple(row.get(j, 0) for j in range(4)) for row in rows}

    for _ in range(25):
        front = np.flatnonzero(~indices.is_explored)
        indices.explore(rng.choice(front, 3, replace=False))
        explored, steps = levels(indices.is_explored), np.eye(4, dtype=int)
        children = {tuple(i + step) for i in explored for step in steps} - explored
        admissible = {
            child
            for child in children
            if (child <= layout.depths).all()
            and all(tuple(child - step) in explored for step in steps if child @ step)
        }
        assert levels(~indices.is_explored) == admissible
