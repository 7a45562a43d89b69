"""Orbits of subgroups: permutations within blocks of coordinates, and some sign changes."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._orbits.generators import Orbits

#: Sets of two or more coordinates. Those in none of them are never permuted.
Blocks = tuple[tuple[int, ...], ...]


def equal_sets(labels: Floats) -> Blocks:
    """The coordinates that share a label (dim,)."""
    sets = (np.flatnonzero(labels == label).tolist() for label in np.unique(labels))
    return tuple(tuple(coordinates) for coordinates in sets if len(coordinates) > 1)


def leading_points(points: Floats, blocks: Blocks) -> Floats:
    """(n, dim): each orbit's representative, non-negative and descending within each block."""
    leading = abs(points)
    for block in map(list, blocks):
        leading[:, block] = -np.sort(-leading[:, block], axis=1)
    return leading


def _whole_orbits(points: Floats) -> Orbits:
    falling = (-np.sort(-abs(row[row != 0])) for row in points)
    return Orbits(tuple(tuple(row.tolist()) for row in falling), points.shape[1])


class Parts(Orbits):
    """Parts of the fully symmetric orbits that `generators` name.

    Part j is `points[j]` under the permutations within each of the `blocks`, and the sign changes
    of the coordinates where `flips[j]` holds. Inside a block every sign must flip.
    """

    points: Floats
    flips: Bools
    blocks: Blocks

    def __init__(self, points: Floats, flips: Bools, blocks: Blocks = ()) -> None:
        flips = flips & (points != 0)
        vars(self).update(
            points=np.where(flips, abs(points), points),
            flips=flips,
            blocks=blocks,
            dim=points.shape[1],
        )

    @classmethod
    def of_blocks(cls, points: Floats, blocks: Blocks) -> Parts:
        """The orbits of `points` (J, dim) with all signs free."""
        leading = leading_points(points, blocks)
        return cls(leading, leading != 0, blocks)

    @cached_property
    def generators(self) -> tuple[tuple[float, ...], ...]:  # type: ignore[override]
        return _whole_orbits(self.points).generators

    def __len__(self) -> int:
        return len(self.points)

    def __add__(self, other: Orbits) -> Parts:
        assert isinstance(other, Parts) and other.blocks == self.blocks
        points, flips = np.vstack([self.points, other.points]), np.vstack([self.flips, other.flips])
        return Parts(points, flips, self.blocks)

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def take(self, indices: Iterable[int]) -> Parts:
        rows = list(indices)
        return Parts(self.points[rows], self.flips[rows], self.blocks)

    def dense(self) -> Floats:
        return self.points

    @cached_property
    def singles(self) -> Ints:
        """The coordinates that are in no block."""
        inside = {coordinate for block in self.blocks for coordinate in block}
        return np.array([d for d in range(self.dim) if d not in inside], dtype=np.int64)

    @cached_property
    def within_blocks(self) -> list[tuple[Orbits, Ints]]:
        """For each block: the distinct orbits in its coordinates, and (J,) that of each part."""
        found = []
        for block in map(list, self.blocks):
            distinct, index = np.unique(self.points[:, block], axis=0, return_inverse=True)
            found.append((_whole_orbits(distinct), index.ravel()))
        return found

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        signs = self.flips[:, self.singles].sum(axis=1).tolist()
        return tuple(
            math.prod(orbits.sizes[index[j]] for orbits, index in self.within_blocks) << count
            for j, count in enumerate(signs)
        )


def sign_images(parts: Parts) -> tuple[Floats, Ints]:
    """(n, dim): all the points of parts that have no blocks, and (J,) where each part's begin."""
    sizes = np.array(parts.sizes)
    starts = np.cumsum(sizes) - sizes
    owner = np.repeat(np.arange(len(parts)), sizes)
    flips, numbers = parts.flips[owner], np.arange(len(owner)) - starts[owner]
    bits: Ints = np.cumsum(flips, axis=1) - flips
    negated = flips & (numbers[:, None] >> bits & 1 == 1)
    return np.where(negated, -1, 1) * parts.points[owner], starts
