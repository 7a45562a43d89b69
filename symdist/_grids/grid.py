"""A dimension-adaptive Smolyak sparse grid, in the manner of Gerstner and Griebel.

The estimate is the sum, over a downward-closed set of multi-indices k, of the hierarchical
surpluses (D_k1 x ... x D_kd) f, where D_l = Q_l - Q_(l-1) is a difference of univariate rules. Q_0
evaluates at the anchor, so the indices with one support sum to a term of the anchored ANOVA
decomposition. The parents of k are its backward neighbours k - e_j, and the front is the set of
admissible indices: those outside the set, with all their parents in it.
"""

from __future__ import annotations

import copy

import numpy as np

from symdist._grids.blocks import LEVELS, BlockLayout, KeyTable, ragged
from symdist._numerics.types import Bools, Floats, Ints
from symdist._points.nets import Words

_CHUNK = 2**12  #: Indices whose children are listed at a time (cost).
_HIGHEST_ORDER = 40  #: The most inputs off the anchor in one index (cost).
_BLOCK = 2**21  #: Points * columns whose surpluses are computed at a time (cost).


def _widened(table: Ints, width: int, fill: int) -> Ints:
    extra = np.full((len(table), width - table.shape[1]), fill, dtype=table.dtype)
    return np.hstack([table, extra]) if extra.shape[1] else table


def trimmed(rows: Ints) -> Ints:
    """Without the columns that hold only padding."""
    return rows[:, : max(1, int((rows > 0).sum(axis=1).max(initial=0)))]


class IndexSet:
    """The explored indices and the front, by number. Number 0 is the anchor's, with no symbols.

    Only the blocks that are `pairable` enter interactions, which bounds the front's size.
    """

    def __init__(self, layout: BlockLayout, pairable: Bools) -> None:
        self.layout, self._pairable = layout, pairable
        self.rows = np.zeros((1, 1), dtype=np.int64)
        #: With one symbol lowered, and with that one and the next; -1 in the padding.
        self.parents = np.full((1, 1), -1)
        self.grandparents = np.full((1, 1), -1)
        self.costs: Floats = np.ones(1)
        self.multiplicities: Floats = np.ones(1)
        self.is_explored: Bools = np.ones(1, dtype=bool)
        self._table = KeyTable()
        self._table.add(np.zeros(1, dtype=np.uint64))
        #: Each link from an explored index to its parent, as the parent and the symbol gained.
        self._links = np.zeros((0, 2), dtype=np.int64)
        self._append(LEVELS * np.arange(len(layout.blocks))[:, None] + 1)

    def copy(self) -> IndexSet:
        """It shares the arrays that `explore` replaces and does not alter."""
        other = copy.copy(self)
        other.is_explored, other._table = self.is_explored.copy(), copy.copy(self._table)
        return other

    def numbers(self, rows: Ints) -> Ints:
        """-1 for rows that are neither explored nor in the front."""
        return self._table.find(self.layout.keys(rows))

    def _lowered(self, rows: Ints) -> tuple[Ints, Ints]:
        """The numbers of the parents and grandparents."""
        hashes, used = self.layout.hashes, rows > 0
        drops = np.where(used, hashes[rows] - hashes[rows - 1], np.uint64(0))
        parents = self.layout.keys(rows)[:, None] - drops
        orders = used.sum(axis=1, keepdims=True)
        following = np.take_along_axis(drops, (np.arange(rows.shape[1]) + 1) % orders, axis=1)
        # On an axis, the same symbol is lowered twice.
        deep = (rows % LEVELS > 1) & (orders == 1)
        following[deep] = hashes[rows[deep] - 1] - hashes[rows[deep] - 2]
        grandparents = self._table.find(parents - following)
        return np.where(used, self._table.find(parents), -1), np.where(used, grandparents, -1)

    def _append(self, rows: Ints) -> None:
        width = max(rows.shape[1], self.rows.shape[1])
        self._table.add(self.layout.keys(rows))
        parents, grandparents = self._lowered(rows)

        def stacked(old: Ints, new: Ints, fill: int) -> Ints:
            return np.vstack([_widened(old, width, fill), _widened(new, width, fill)])

        self.rows = stacked(self.rows, rows, 0)
        self.parents = stacked(self.parents, parents, -1)
        self.grandparents = stacked(self.grandparents, grandparents, -1)
        self.costs = np.append(self.costs, self.layout.costs(rows))
        self.multiplicities = np.append(self.multiplicities, self.layout.multiplicities(rows))
        self.is_explored = np.append(self.is_explored, np.zeros(len(rows), dtype=bool))

    def explore(self, numbers: Ints) -> None:
        """Move these from the front into the set, and extend the front."""
        self.is_explored[numbers] = True
        rows, parents = self.rows[numbers], self.parents[numbers]
        joins = (rows % LEVELS == 1) & self._pairable[rows // LEVELS]
        links = np.vstack([self._links, np.column_stack([parents[joins], rows[joins]])])
        self._links = links[np.argsort(links[:, 0], kind="stable")]
        found = [self._children(numbers[i : i + _CHUNK]) for i in range(0, len(numbers), _CHUNK)]
        children = np.vstack(found)
        if len(children):
            firsts = np.unique(self.layout.keys(children), return_index=True)[1]
            self._append(trimmed(children[np.sort(firsts)]))

    def _children(self, numbers: Ints) -> Ints:
        """The new indices with one of these as a parent, and with no parent unexplored."""
        layout, rows = self.layout, _widened(self.rows[numbers], self.rows.shape[1] + 1, 0)
        which, place = np.nonzero((rows > 0) & (rows % LEVELS < layout.depths[rows // LEVELS]))
        deeper = rows[which]
        deeper[np.arange(len(which)), place] += 1

        # An input can join an index only if it has joined every parent, so ask the least joined.
        parents = self.parents[numbers]
        starts = np.searchsorted(self._links[:, 0], parents)
        counts = np.searchsorted(self._links[:, 0], parents, side="right") - starts
        least = np.where(parents >= 0, counts, len(self._links) + 1).argmin(axis=1)
        every = np.arange(len(numbers))
        grows = self._pairable[rows[:, 0] // LEVELS] & ((rows > 0).sum(axis=1) < _HIGHEST_ORDER)
        runs, within = ragged(counts[every, least] * grows)
        wider = rows[runs]
        joining = self._links[starts[every, least][runs] + within, 1] // LEVELS
        seated = ((wider // LEVELS == joining[:, None]) & (wider > 0)).sum(axis=1)
        wider[:, -1] = joining * LEVELS + 1

        children = np.vstack([deeper, wider[seated < layout.sizes[joining]]])
        keys = layout.keys(children)
        keep = np.flatnonzero(self._table.find(keys) < 0)
        for column in children.T:
            symbols = column[keep]
            lowered = keys[keep] - layout.hashes[symbols] + layout.hashes[symbols - 1]
            parent = self._table.find(lowered)
            keep = keep[(symbols == 0) | ((parent >= 0) & self.is_explored[parent])]
        return -np.sort(-children[keep], axis=1)


class SparseGrid:
    """Arrays over `explored` are in order of exploration, the anchor first. Each surplus counts as
    often as its index's multiplicity."""

    def __init__(self, layout: BlockLayout, pairable: Bools, centre: Floats) -> None:
        self.layout, self.indices = layout, IndexSet(layout, pairable)
        self._orbits = KeyTable()
        self._orbits.add(np.zeros(1, dtype=np.uint64))
        #: (orbits, columns)
        self.means = centre[None]
        #: (orbits,): the points of each, and their weight together.
        self.sizes: Ints = np.ones(1, dtype=np.int64)
        self.weights: Floats = np.ones(1)
        self.explored: Ints = np.zeros(1, dtype=np.int64)
        #: (explored, columns)
        self.surpluses = centre[None]
        #: (explored,): the 2-norm of each surplus's weights, by which it magnifies noise.
        self.noise_gains: Floats = np.ones(1)
        self.estimate = centre.copy()
        #: Indices of the front that have been tried, and hold failed points.
        self.failed: Ints = np.zeros(0, dtype=np.int64)

    def add(self, numbers: Ints, keys: Words, means: Floats, sizes: Ints) -> None:
        """Explore these indices of the front, given the orbits that they add."""
        self._orbits.add(keys)
        self.means = np.vstack([self.means, means])
        self.sizes = np.append(self.sizes, sizes)
        self.weights = np.append(self.weights, np.zeros(len(keys)))
        load = np.cumsum(self.indices.costs[numbers]) * means.shape[1] // _BLOCK
        cuts = np.flatnonzero(np.diff(load)) + 1
        parts = [self._surpluses(part) for part in np.split(numbers, cuts)]
        surpluses, gains = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        valid = np.isfinite(surpluses).all(axis=1)
        self.failed = np.append(self.failed, numbers[~valid])
        self.explored = np.append(self.explored, numbers[valid])
        self.surpluses = np.vstack([self.surpluses, surpluses[valid]])
        self.noise_gains = np.append(self.noise_gains, gains[valid])
        counted = surpluses[valid] * self.indices.multiplicities[numbers[valid], None]
        self.estimate = self.estimate + counted.sum(axis=0)
        if valid.any():
            self.indices.explore(numbers[valid])

    def _surpluses(self, numbers: Ints) -> tuple[Floats, Floats]:
        """The surpluses and noise gains of some indices. The finite ones join the weights."""
        rows, keys, weights = self.layout.terms(trimmed(self.indices.rows[numbers]))
        orbits, firsts = self._orbits.find(keys), np.searchsorted(rows, np.arange(len(numbers)))
        # The weights add up to zero, so subtracting the anchor's value avoids cancellation.
        surpluses = np.add.reduceat((self.means[orbits] - self.means[0]) * weights[:, None], firsts)
        counts = self.indices.multiplicities[numbers] * np.isfinite(surpluses).all(axis=1)
        self.weights += np.bincount(orbits, weights * counts[rows], len(self.weights))
        return surpluses, np.sqrt(np.add.reduceat(weights * weights, firsts))

    def anticipating(self, numbers: Ints) -> SparseGrid:
        """A copy whose indices and front are as they will be once these are explored. It has no
        values for them, and serves only to choose further indices."""
        ahead = copy.copy(self)
        ahead.indices = self.indices.copy()
        ahead.indices.explore(numbers)
        ahead.explored = np.append(self.explored, numbers)
        return ahead

    @property
    def front(self) -> Ints:
        return np.flatnonzero(~self.indices.is_explored)
