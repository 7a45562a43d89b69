"""Surpluses that are small only because the other inputs are at the anchor.

In x^2 g(y), every surplus on y's axis vanishes. Yet a grid can reach the higher levels of y beside
x only through that axis. So an index is taken to be as large as the wider ones that rest on it, and
its next level as large as theirs may be.
"""

from __future__ import annotations

import numpy as np

from symdist._grids.blocks import LEVELS
from symdist._grids.grid import Grid
from symdist._numerics.types import Bools, Floats, Ints

#: The share of their size that wider indices keep at the next level, if the index itself vanishes
#: and so says nothing.
_UNSEEN_DECAY = 0.05


def _widest(sizes: Floats, wider: Ints, narrower: Ints, orders: Ints) -> Floats:
    """The largest of the `sizes` that rest on each index, by links from `wider` to `narrower`."""
    largest = np.zeros(len(sizes))
    for order in range(int(orders.max(initial=0)), 1, -1):
        at = wider[orders == order]
        np.maximum.at(largest, narrower[orders == order], np.maximum(sizes[at], largest[at]))
    return largest


def unmasked(grid: Grid, sizes: Floats, is_nil: Bools) -> Floats:
    """(found,): the `sizes`, raised to those of the wider indices that they lead to."""
    places = np.zeros(len(grid.indices.rows), dtype=np.int64)
    places[grid.found] = np.arange(len(grid.found))
    levels, parents = grid.indices.rows[grid.found] % LEVELS, grid.indices.parents[grid.found]
    wider, column = np.nonzero(levels == 1)
    links = wider, places[parents[wider, column]], (levels > 0).sum(axis=1)[wider]
    above = _widest(sizes, *links)

    is_bare = np.ones(len(sizes), dtype=bool)
    is_bare[links[1]] = False
    deeper, column = np.nonzero((levels > 1) & is_bare[:, None])
    lower = places[parents[deeper, column]]
    decays = np.where(is_nil[deeper], _UNSEEN_DECAY, np.minimum(sizes[deeper] / sizes[lower], 1))
    raised = sizes.copy()
    np.maximum.at(raised, deeper, above[lower] * decays)
    return np.maximum(raised, _widest(raised, *links))
