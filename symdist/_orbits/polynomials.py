"""Orbit means of products of even polynomials, without the points.

A product of polynomials of degrees 2a, 2b, ... in distinct coordinates has the same orbit mean
whichever coordinates they are, so a partition (a, b, ...) names it. Odd degrees average to zero.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symdist._numerics.arithmetic import DOUBLE, Arithmetic
from symdist._numerics.types import Array, Ints
from symdist._orbits.generators import Orbits, arrangements, multiplicities

#: Half-degrees, largest first.
Partition = tuple[int, ...]


def partitions(total: int, max_parts: int, largest: int | None = None) -> Iterator[Partition]:
    """The partitions of `total` with at most `max_parts` parts."""
    if total == 0:
        yield ()
        return
    for first in range(min(total, largest or total), 0, -1):
        if first * max_parts < total:
            return
        yield from ((first, *rest) for rest in partitions(total - first, max_parts - 1, first))


@dataclass(frozen=True)
class Products:
    """Products named by partitions; removing a part from one must give another of them."""

    partitions: tuple[Partition, ...]
    dim: int

    @cached_property
    def highest(self) -> int:
        return max((p[0] for p in self.partitions if p), default=0)

    def counts(self, coordinates: int) -> list[int]:
        """How many products on this many coordinates each partition stands for."""
        return [arrangements(multiplicities(p), coordinates) for p in self.partitions]

    @cached_property
    def _removals(self) -> list[tuple[Ints, Ints, Ints]]:
        """For each t: the partitions with a t-th distinct part, that part, and what is left."""
        number = {p: i for i, p in enumerate(self.partitions)}
        slots: dict[int, list[tuple[int, int, int]]] = {}
        for i, p in enumerate(self.partitions):
            for t, part in enumerate(dict.fromkeys(p)):
                at = p.index(part)
                slots.setdefault(t, []).append((i, part, number[p[:at] + p[at + 1 :]]))
        tables = map(np.array, slots.values())
        return [(table[:, 0], table[:, 1], table[:, 2]) for table in tables]

    def means(
        self, orbits: Orbits, polynomials: Callable[[Array], Array], num: Arithmetic = DOUBLE
    ) -> Array:
        """(partitions, J) orbit means; `polynomials` maps m values to (highest + 1, m)."""
        at_zero = polynomials(num.array([0.0]))[:, 0]
        width = orbits.values.shape[1]
        # Start from the coordinates that are zero in every generator, then add the others.
        start = [np.prod(at_zero[list(p)]) for p in self.partitions]
        sums = (num.array(start) * num.array(self.counts(self.dim - width)))[:, None]
        # Generators that agree so far share a column, so small values, which recur, go first.
        column = np.zeros(len(orbits), dtype=np.int64)
        for values in orbits.values.T[::-1]:
            distinct, symbol = np.unique(values, return_inverse=True)
            pairs, column = np.unique(column * len(distinct) + symbol, return_inverse=True)
            factors = polynomials(num.array(distinct))[:, pairs % len(distinct)]
            before = sums[:, pairs // len(distinct)]
            sums = before.copy()
            for whole, part, rest in self._removals:
                sums[whole] += factors[part] * before[rest]
        return sums[:, column] / num.array(self.counts(self.dim))[:, None]
