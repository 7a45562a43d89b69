"""Canonical generators and the sizes of their orbits (paper, section 2.2.1).

k non-zero values with multiplicities r_i give 2^k dim! / ((dim - k)! r_1! r_2! ...) points.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import permutations

import numpy as np

from symdist._numerics.types import Floats, Ints

#: The non-zero absolute values of any point of an orbit, largest first.
Generator = tuple[float, ...]

#: Values this close, relative to their size, differ by rounding and are one value.
_SAME = 1e-13
#: Values this small are zero, as cos(pi / 2) is.
_ZERO = 1e-15
#: Up to this length, scanning a generator for each value is quicker than a table of counts.
_SHORT = 16


def multiplicities(generator: Sequence[float]) -> tuple[int, ...]:
    if len(generator) > _SHORT:
        return tuple(Counter(generator).values())
    return tuple(map(generator.count, dict.fromkeys(generator)))


@lru_cache(maxsize=4096)
def arrangements(counts: tuple[int, ...], dim: int) -> int:
    """The multinomial coefficient: placements of these multiplicities in `dim` coordinates."""
    return math.perm(dim, sum(counts)) // math.prod(map(math.factorial, counts))


def orbit_size(generator: Generator, dim: int) -> int:
    return arrangements(multiplicities(generator), dim) << len(generator)


def canonical(rows: Iterable[Sequence[float]]) -> tuple[Generator, ...]:
    """The distinct generators of these points, in order of first appearance."""
    magnitudes = [[abs(x) for x in row if abs(x) > _ZERO] for row in rows]
    clusters: list[list[float]] = []
    for value in sorted({x for row in magnitudes for x in row}):
        if clusters and value - clusters[-1][0] <= _SAME * value:
            clusters[-1].append(value)
        else:
            clusters.append([value])
    # The shortest spelling is the one that was meant: 0.3, not 0.30000000000000004.
    meant = {x: min(run, key=lambda y: len(repr(y))) for run in clusters for x in run}
    generators = (tuple(sorted((meant[x] for x in row), reverse=True)) for row in magnitudes)
    return tuple(dict.fromkeys(generators))


@dataclass(frozen=True)
class Orbits:
    """Orbits in `dim` dimensions. Nothing here grows with `dim` or with the orbits' sizes."""

    generators: tuple[Generator, ...]
    dim: int

    def __len__(self) -> int:
        return len(self.generators)

    def __add__(self, other: Orbits) -> Orbits:
        return Orbits(self.generators + other.generators, self.dim)

    def take(self, indices: Iterable[int]) -> Orbits:
        return Orbits(tuple(self.generators[i] for i in indices), self.dim)

    @cached_property
    def patterns(self) -> tuple[tuple[int, ...], ...]:
        return tuple(map(multiplicities, self.generators))

    @cached_property
    def orders(self) -> Ints:
        """How many coordinates of each orbit's points are not zero."""
        return np.array([len(generator) for generator in self.generators], dtype=np.int64)

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        return tuple(arrangements(p, self.dim) << sum(p) for p in self.patterns)

    @cached_property
    def inverse_sizes(self) -> Floats:
        """1 / size, which exists as a float even where the size does not."""
        return np.array([1 / size for size in self.sizes])

    @cached_property
    def values(self) -> Floats:
        """(J, k): the generators, padded with zeros to the longest of them."""
        width = max(1, *map(len, self.generators)) if self.generators else 1
        padded = [g + (0.0,) * (width - len(g)) for g in self.generators]
        return np.array(padded, dtype=float).reshape(len(self), width)

    def dense(self) -> Floats:
        """(J, dim): one point of each orbit."""
        return np.pad(self.values, ((0, 0), (0, self.dim - self.values.shape[1])))


def index_values(values: Floats) -> tuple[Floats, Ints]:
    """The distinct values, with zero first, and where each of `values` is among them."""
    distinct = np.unique(np.append(values, 0.0))
    return distinct, np.searchsorted(distinct, values)


def random_images(points: Floats, rng: np.random.Generator) -> Floats:
    """`points` (..., dim) under one random element of the group."""
    dim = points.shape[-1]
    return points[..., rng.permutation(dim)] * rng.choice([-1.0, 1.0], dim)


def plane_shadow(orbits: Orbits) -> tuple[Floats, Ints]:
    """(n, 2): the points projected on the first two coordinates, and (n,) the orbit of each."""
    rows = []
    for j, generator in enumerate(orbits.generators):
        values = (*generator, 0.0, 0.0)[: max(orbits.dim, 2)]
        pairs = set(permutations(values, 2)) if orbits.dim > 1 else {values}
        rows += [(a * s, b * t, j) for a, b in pairs for s in (1, -1) for t in (1, -1)]
    table = np.unique(rows, axis=0)
    return table[:, :2], table[:, 2].astype(np.int64)
