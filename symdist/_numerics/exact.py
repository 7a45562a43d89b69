"""A superaccumulator: sums of doubles without rounding, so that their order cannot matter.

A sum is held as integer digits on one fixed grid: digit k counts units of 2^(30 k - 1074).
"""

from __future__ import annotations

import numpy as np

from symdist._numerics.jit import HotLoop
from symdist._numerics.types import Bools, Floats, Ints

Digits = dict[int, Ints]

#: Bits in a digit, which leaves room in an int64 for carries.
_WIDTH = 30
#: Digits that span the range of a double.
_PLACES = 71
_MASK = 2**_WIDTH - 1
_LOWEST_EXPONENT = -1074


@HotLoop
def _accumulate(words: Ints, edges: Ints, sums: Ints, used: Bools) -> None:
    """`words` are the bits of doubles, each of which falls on three digits of the grid."""
    for run in range(len(edges) - 1):
        for column in range(words.shape[1]):
            total = sums[:, run, column]
            for entry in words[edges[run] : edges[run + 1], column]:
                word = int(entry)
                exponent = (word >> 52) & 2047
                mantissa = word & (2**52 - 1) | min(exponent, 1) << 52
                if mantissa:
                    mantissa *= word >> 63 | 1
                    position = max(exponent - 1, 0)
                    place = position // _WIDTH
                    shift = position - place * _WIDTH
                    low, high = (mantissa & _MASK) << shift, mantissa >> _WIDTH << shift
                    total[place] += low & _MASK
                    total[place + 1] += (low >> _WIDTH) + (high & _MASK)
                    total[place + 2] += high >> _WIDTH
                    used[place] = True


def digit_sums(values: Floats, edges: Ints) -> Digits:
    """Sum the runs of rows between `edges`; (n, c) finite values give (runs, c) digits."""
    # The places that no value reaches are never touched, and so take no memory.
    sums = np.zeros((_PLACES, len(edges) - 1, values.shape[1]), dtype=np.int64)
    used = np.zeros(_PLACES, dtype=bool)
    words = np.ascontiguousarray(values).view(np.int64)
    _accumulate.for_steps(8 * values.size)(words, edges, sums, used)
    places = {place + up for place in np.flatnonzero(used).tolist() for up in range(3)}
    return {place: sums[place].copy() for place in places}


def add(first: Digits, second: Digits) -> Digits:
    """The sum, with carries made so that each number has one form and no digit overflows."""
    total = dict(first)
    for place, digits in second.items():
        total[place] = total.get(place, 0) + digits
    half = 1 << (_WIDTH - 1)
    place = min(total, default=0)
    while place <= max(total, default=-1):
        if place in total and (carry := (total[place] + half) >> _WIDTH).any():
            total[place] = total[place] - (carry << _WIDTH)
            total[place + 1] = total.get(place + 1, 0) + carry
        place += 1
    return total


def mean(total: Digits, counts: Floats, shape: tuple[int, ...]) -> Floats:
    """`total / counts`, to two units in the last place; equal sums give equal bits."""
    result = np.zeros(shape)
    for place, digits in sorted(add(total, {}).items()):
        result += np.ldexp(digits / counts, _WIDTH * place + _LOWEST_EXPONENT)
    return result
