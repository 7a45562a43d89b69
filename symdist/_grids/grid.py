"""A sparse grid's orbit means, and the surpluses and weights that follow from them."""

from __future__ import annotations

import numpy as np

from symdist._grids.blocks import BlockLayout, Directory
from symdist._grids.indices import IndexSet, trimmed
from symdist._numerics.types import Bools, Floats, Ints
from symdist._points.nets import Words

#: Numbers that are multiplied at a time, on the way to the surpluses.
_BLOCK = 2**21


class Grid:
    """The estimate is the sum of the surpluses, each times its index's multiplicity.

    Arrays over `found` list the explored indices in the order of their finding, the anchor first.
    """

    def __init__(self, layout: BlockLayout, pairable: Bools, centre: Floats) -> None:
        self.layout, self.indices = layout, IndexSet(layout, pairable)
        self._orbits = Directory()
        self._orbits.add(np.zeros(1, dtype=np.uint64))
        #: (orbits, columns)
        self.means = centre[None]
        #: (orbits,): the points of each, and their weight together.
        self.sizes: Ints = np.ones(1, dtype=np.int64)
        self.weights: Floats = np.ones(1)
        self.found: Ints = np.zeros(1, dtype=np.int64)
        #: (found, columns)
        self.surpluses = centre[None]
        #: (found,): by how much each surplus magnifies independent errors in the orbit means.
        self.gains: Floats = np.ones(1)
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
        parts = [
            self._surpluses(part) for part in np.split(numbers, np.flatnonzero(np.diff(load)) + 1)
        ]
        surpluses, gains = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        sound = np.isfinite(surpluses).all(axis=1)
        self.failed = np.append(self.failed, numbers[~sound])
        self.found = np.append(self.found, numbers[sound])
        self.surpluses = np.vstack([self.surpluses, surpluses[sound]])
        self.gains = np.append(self.gains, gains[sound])
        counted = surpluses[sound] * self.indices.multiplicities[numbers[sound], None]
        self.estimate = self.estimate + counted.sum(axis=0)
        if sound.any():
            self.indices.explore(numbers[sound])

    def _surpluses(self, numbers: Ints) -> tuple[Floats, Floats]:
        """Those of some indices, with their gains. The sound ones are added to the weights."""
        rows, keys, weights = self.layout.terms(trimmed(self.indices.rows[numbers]))
        orbits, firsts = self._orbits.find(keys), np.searchsorted(rows, np.arange(len(numbers)))
        # The weights add up to zero, so taking the centre off first spares digits.
        surpluses = np.add.reduceat((self.means[orbits] - self.means[0]) * weights[:, None], firsts)
        counts = self.indices.multiplicities[numbers] * np.isfinite(surpluses).all(axis=1)
        self.weights += np.bincount(orbits, weights * counts[rows], len(self.weights))
        return surpluses, np.sqrt(np.add.reduceat(weights * weights, firsts))

    @property
    def front(self) -> Ints:
        return np.flatnonzero(~self.indices.is_explored)
