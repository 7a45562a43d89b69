"""Orbit means of product kernels by dynamic programming, without the points.

The mean is a permanent with repeated columns, over dim!. A uniform point of an orbit draws its
generator's values without replacement, with random signs. The recursion runs over the non-zero
coordinates of the other generator, and its state is the count of each value drawn so far; the zero
coordinates take the rest in one step. All terms are positive, so nothing cancels.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np

from symdist._numerics.arithmetic import Arithmetic
from symdist._numerics.jit import HotLoop
from symdist._numerics.types import Array, Ints
from symdist._orbits.generators import Orbits, index_values

#: States of the recursion: a limit of memory.
_MAX_STATES = 2**20


@HotLoop
def _recursion(
    table: Array,  # The sign-averaged kernel, row values by column values; index 0 is zero.
    rows: Ints,  # (I, k) indices of values, in lexicographic order and padded with 0.
    shared: Ints,  # How many leading values each row has in common with the one before.
    symbols: Ints,  # (J, m) indices of each column's distinct values,
    counts: Ints,  # and their multiplicities.
    limits: Ints,  # How many rows each column needs.
    dim: int,
    left: Ints,  # Scratch, by state: undrawn copies of each value,
    drawn: Ints,  # how many non-zero values have been drawn,
    closing: Array,  # the factor for assigning the others to zeros,
    mass: Array,  # and the weight of the state after each step.
    out: Array,
) -> None:
    for j in range(len(symbols)):
        m, zeros, states = 0, dim, 1
        while m < counts.shape[1] and counts[j, m] > 0:
            zeros -= counts[j, m]
            states *= counts[j, m] + 1
            m += 1
        for s in range(states):
            code, drawn[s], closing[s] = s, 0, table[0, 0]
            for u in range(m):
                gone = code % (counts[j, u] + 1)
                code //= counts[j, u] + 1
                left[s, u] = counts[j, u] - gone
                drawn[s] += gone
                for _ in range(left[s, u]):
                    closing[s] *= table[0, symbols[j, u]]
            mass[0, s] = table[0, 0] * (1 if s == 0 else 0)
        for i in range(limits[j]):
            t = shared[i]
            while t < rows.shape[1] and rows[i, t] > 0:
                a = rows[i, t]
                for s in range(states):
                    zeros_left = zeros - t + drawn[s]
                    if drawn[s] > t + 1 or zeros_left < 0:
                        mass[t + 1, s] = 0
                        continue
                    total = mass[t, s] * table[a, 0] * int(zeros_left)
                    stride = 1
                    for u in range(m):
                        if left[s, u] < counts[j, u]:
                            ways = int(left[s, u] + 1)
                            total += mass[t, s - stride] * table[a, symbols[j, u]] * ways
                        stride *= counts[j, u] + 1
                    mass[t + 1, s] = total / (dim - t)
                t += 1
            total = mass[t, 0] * closing[0]
            for s in range(1, states):
                total += mass[t, s] * closing[s]
            out[j, i] = total


def _states(orbits: Orbits) -> list[int]:
    return [math.prod(count + 1 for count in pattern) for pattern in orbits.patterns]


def steps(rows: Orbits, columns: Orbits) -> float:
    """Roughly the inner-loop steps of one table in `product_means`."""
    return 8.0 * len(rows) * sum(_states(columns))


def product_means(
    rows: Orbits,
    columns: Orbits,
    tables: Callable[[Array, Array], Iterable[tuple[object, Array]]],
    num: Arithmetic,
) -> Array:
    """(I, J): the mean over each column orbit of a sum of product kernels at each row generator.

    `tables(a, b)` yields each term's weight and its one-dimensional kernel between the values `a`
    and `b`, averaged over the sign of b. That kernel must be 1 at (0, 0).
    """
    states = max(_states(columns))
    if states > _MAX_STATES:
        raise ValueError(
            f"A generator has too many distinct non-zero values: its orbit sums take {states:,} "
            f"states, and the limit is {_MAX_STATES:,}. Repeat values, or set some to zero."
        )
    row_values, row_index = index_values(rows.values)
    # Sorted rows share their first steps. Small values are the most often shared, so go first.
    ascending = np.sort(np.where(row_index > 0, row_index, len(row_values)), axis=1)
    row_index = ascending % len(row_values)
    order = np.lexsort(row_index.T[::-1])
    row_index, rank = row_index[order], np.argsort(order)
    same = (row_index[1:] == row_index[:-1]) & (row_index[1:] > 0)
    shared = np.append(0, np.cumprod(same, axis=1).sum(axis=1))

    width = max(1, *map(len, columns.patterns))
    counts = np.array([p + (0,) * (width - len(p)) for p in columns.patterns])
    column_values, column_index = index_values(columns.values)
    firsts = np.minimum(np.cumsum(counts, axis=1) - counts, column_index.shape[1] - 1)
    symbols = np.take_along_axis(column_index, firsts, axis=1)

    symmetric = rows == columns
    limits = rank + 1 if symmetric else np.full(len(columns), len(rows))
    scratch = (
        np.zeros((states, width), dtype=np.int64),
        np.zeros(states, dtype=np.int64),
        num.zeros(states),
        num.zeros(row_index.shape[1] + 1, states),
    )
    term, means = num.zeros(len(columns), len(rows)), 0
    for weight, table in tables(num.array(row_values), num.array(column_values)):
        run = _recursion.interpreted if num.extended else _recursion.for_steps(steps(rows, columns))
        run(table, row_index, shared, symbols, counts, limits, rows.dim, *scratch, term)
        means = means + term * weight
    result = np.asarray(means).T[rank]
    return np.where(rank[:, None] <= rank, result, result.T) if symmetric else result


def coordinate_product(orbits: Orbits, factor: Callable[[Array], Array], num: Arithmetic) -> Array:
    """(..., J): the product over all coordinates of an even function, which orbits keep constant.

    `factor` maps m values to an array (..., m).
    """
    values, index = index_values(orbits.values)
    factors = factor(num.array(values))
    return factors[..., index].prod(axis=-1) * factors[..., :1] ** (orbits.dim - index.shape[1])
