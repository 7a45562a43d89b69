"""Mean distances between a generator and an orbit, without the points.

A distance depends only on how many copies of each signed value of the orbit meet each value of the
generator. Those contingency tables are hypergeometric, with binomial signs. Their law depends only
on the two patterns of multiplicities, so one list serves every pair of orbits with these patterns.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import numpy as np

from symdist._numerics.jit import HotLoop
from symdist._numerics.types import Floats, Ints
from symdist._orbits.generators import Orbits

Pattern = tuple[int, ...]
_TILE = 128  # Columns whose squared gaps stay in the first-level cache.


def _compositions(size: int, stock: Pattern) -> Iterator[Pattern]:
    """The ways to write `size` as a sum of counts that are bounded by `stock`."""
    if len(stock) == 1:
        if size <= stock[0]:
            yield (size,)
        return
    for first in range(min(size, stock[0]) + 1):
        yield from ((first, *rest) for rest in _compositions(size - first, stock[1:]))


@lru_cache(maxsize=4096)
def _contingency_tables(row: Pattern, column: Pattern, dim: int) -> tuple[Floats, Ints, Floats]:
    """Each table's probability, the cells that it fills, and their counts, padded with zeros.

    Cell `g * width + 2 u + s` pairs the row's value g with the column's value u under sign s. On
    both sides the last value is zero, which has one sign.
    """
    zero, width = len(column), 2 * len(column) + 1
    Table = tuple[float, Pattern, tuple[tuple[int, int], ...]]
    outcomes: list[Table] = [(1.0, (*column, dim - sum(column)), ())]
    for g, size in enumerate(row):
        longer: list[Table] = []
        for mass, stock, filled in outcomes:
            for draw in _compositions(size, stock):
                ways = math.prod(map(math.comb, stock, draw)) / math.comb(sum(stock), size)
                rest = tuple(a - b for a, b in zip(stock, draw, strict=True))
                for minus in product(*(range(count + 1) for count in draw[:zero])):
                    signs = math.prod(map(math.comb, draw, minus)) / 2 ** sum(draw[:zero])
                    cells = [n for u in range(zero) for n in (draw[u] - minus[u], minus[u])]
                    new = tuple((g * width + c, n) for c, n in enumerate([*cells, draw[zero]]) if n)
                    longer.append((mass * ways * signs, rest, filled + new))
        outcomes = longer
    tables = [
        filled + tuple((len(row) * width + 2 * u, n) for u, n in enumerate(stock[:zero]) if n)
        for _, stock, filled in outcomes
    ]
    length = -(-max(1, *map(len, tables)) // 3) * 3  # The loop takes three cells at a time.
    padded = np.array([table + ((0, 0),) * (length - len(table)) for table in tables])
    masses = np.array([mass for mass, _, _ in outcomes])
    return masses, padded[..., 0].copy(), padded[..., 1].astype(float)


@HotLoop
def _average(
    a: Floats, b: Floats, masses: Floats, cells: Ints, counts: Floats, work: Floats, out: Floats
) -> None:
    """`a` (I, g) holds the rows' values and `b` (width, n) the signed values of n columns."""
    width, n = b.shape
    squared, mean = work[-1], work[-2]
    for i in range(len(a)):
        for g in range(a.shape[1]):
            for u in range(width):
                gap, value, others = work[g * width + u], a[i, g], b[u]
                for j in range(n):
                    gap[j] = (value - others[j]) * (value - others[j])
        for j in range(n):
            mean[j] = 0.0
            squared[j] = 0.0
        for t in range(len(masses)):
            for e in range(0, cells.shape[1], 3):
                x, y, z = work[cells[t, e]], work[cells[t, e + 1]], work[cells[t, e + 2]]
                p, q, r = counts[t, e], counts[t, e + 1], counts[t, e + 2]
                mass = masses[t]
                if cells.shape[1] == 3:
                    for j in range(n):
                        mean[j] += mass * math.sqrt(p * x[j] + q * y[j] + r * z[j])
                elif e + 3 < cells.shape[1]:
                    for j in range(n):
                        squared[j] += p * x[j] + q * y[j] + r * z[j]
                else:
                    for j in range(n):
                        mean[j] += mass * math.sqrt(squared[j] + p * x[j] + q * y[j] + r * z[j])
                        squared[j] = 0.0
        for j in range(n):
            out[i, j] = mean[j]


def _by_pattern(orbits: Orbits) -> Iterator[tuple[Pattern, Ints, Floats]]:
    """Each pattern, the orbits that have it, and their distinct values with zero last."""
    groups = defaultdict(list)
    for number, pattern in enumerate(orbits.patterns):
        groups[pattern].append(number)
    for pattern, numbers in groups.items():
        firsts = np.cumsum([0, *pattern])[:-1]
        values = np.pad(orbits.values[numbers][:, firsts], ((0, 0), (0, 1)))
        yield pattern, np.array(numbers), values


def distance_means(rows: Orbits, columns: Orbits) -> Floats:
    """(I, J): the mean distance from each row generator to the points of each column orbit."""
    means = np.empty((len(rows), len(columns)))
    row_groups = list(_by_pattern(rows))
    for column, numbers, values in _by_pattern(columns):
        signed = np.stack([values, -values], axis=2).reshape(len(values), -1)[:, :-1].T
        for row, row_numbers, a in row_groups:
            outcomes = _contingency_tables(row, column, rows.dim)
            average = _average.for_steps(2.0 * len(a) * len(values) * outcomes[1].size)
            work = np.empty((a.shape[1] * len(signed) + 2, _TILE))
            block = np.empty((len(a), len(values)))
            for first in range(0, len(values), _TILE):
                b = np.ascontiguousarray(signed[:, first : first + _TILE])
                tile = np.empty((len(a), b.shape[1]))
                average(a, b, *outcomes, work, tile)
                block[:, first : first + _TILE] = tile
            if block.shape == means.shape:
                return block
            means[np.ix_(row_numbers, numbers)] = block
    return means
