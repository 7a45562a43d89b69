"""Orbit means of products of even polynomials, by a recursion on symmetric functions.

A product of polynomials of degrees 2a, 2b, ... in distinct coordinates has the same orbit mean
whichever coordinates they are, so a partition (a, b, ...) names it. Odd degrees average to zero.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from symdist._numerics.arithmetic import DOUBLE, Arithmetic
from symdist._numerics.types import Array, Ints
from symdist._orbits.generators import Orbits, arrangements, index_values, multiplicities

#: Half-degrees, largest first.
Partition = tuple[int, ...]


def partitions(total: int, max_parts: int, largest: int | None = None) -> Iterator[Partition]:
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

    @cached_property
    def _known_counts(self) -> dict[tuple[int, Arithmetic], Array]:
        return {}

    def counts(self, coordinates: int, num: Arithmetic = DOUBLE) -> Array:
        """How many products on this many coordinates each partition stands for."""
        if (coordinates, num) not in self._known_counts:
            exact = [arrangements(multiplicities(p), coordinates) for p in self.partitions]
            self._known_counts[coordinates, num] = num.array(exact)
        return self._known_counts[coordinates, num]

    @cached_property
    def _parts(self) -> Ints:
        """(partitions, most parts), padded with zeros."""
        most = max(map(len, self.partitions))
        return np.array([p + (0,) * (most - len(p)) for p in self.partitions], dtype=np.int64)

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
        distinct, symbols = index_values(orbits.values)
        table = polynomials(num.array(distinct))
        # Start from the coordinates that are zero in every generator, then add the others.
        at_zero = np.append(num.array([1]), table[1:, 0])[self._parts].prod(axis=1)
        sums = (at_zero * self.counts(self.dim - symbols.shape[1], num))[:, None]
        # Generators that agree so far share a column, so small values, which recur, go first.
        column = np.zeros(len(orbits), dtype=np.int64)
        for symbol in symbols.T[::-1]:
            pairs, column = np.unique(column * len(distinct) + symbol, return_inverse=True)
            factors = table.take(pairs % len(distinct), axis=1)
            before = sums.take(pairs // len(distinct), axis=1)
            sums = before.copy()
            for whole, part, rest in self._removals:
                sums[whole] += factors[part] * before[rest]
        return sums.take(column, axis=1) / self.counts(self.dim, num)[:, None]


def _cheapest_first(cost: Callable[[int], float], dim: int) -> Iterator[Partition]:
    """All partitions with at most `dim` parts, by the rising sum of their parts' costs."""
    heap: list[tuple[float, Partition]] = [(0.0, ())]
    while True:
        total, p = heapq.heappop(heap)
        yield p
        if len(p) < dim:
            heapq.heappush(heap, (total + cost(1), (*p, 1)))
        if len(p) == 1 or (p and p[-1] < p[-2]):
            heapq.heappush(heap, (total + cost(p[-1] + 1) - cost(p[-1]), (*p[:-1], p[-1] + 1)))


@lru_cache(maxsize=16)
def leading_products(dim: int, count: int) -> Products:
    """About `count` products: the union of a total-degree set and a hyperbolic cross."""
    by_degree = _cheapest_first(lambda n: n + 0.25, dim)
    hyperbolic = _cheapest_first(lambda n: math.log(n) + 1.0, dim)
    kept: dict[Partition, None] = {}
    while len(kept) < count:
        kept[next(by_degree)] = kept[next(hyperbolic)] = None
    return Products(tuple(kept), dim)
