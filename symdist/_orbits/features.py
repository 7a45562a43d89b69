"""Which symmetric polynomials to keep when only so many can be."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator
from functools import lru_cache

from symdist._orbits.polynomials import Partition, Products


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
    """The `count` products that matter most, to smooth functions and to rough ones in turn."""
    by_degree = _cheapest_first(lambda n: n + 0.25, dim)
    hyperbolic = _cheapest_first(lambda n: math.log(n) + 1.0, dim)
    kept: dict[Partition, None] = {}
    while len(kept) < count:
        kept[next(by_degree)] = kept[next(hyperbolic)] = None
    return Products(tuple(kept), dim)
