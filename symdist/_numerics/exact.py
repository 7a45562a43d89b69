"""Sums of doubles without rounding, so that the order of the terms cannot matter.

A sum is held as integer digits on one fixed grid: digit k counts units of 2^(30 k - 1074).
"""

from __future__ import annotations

import math

import numpy as np

from symdist._numerics.types import Floats, Ints

Digits = dict[int, Ints]

_WIDTH = 30
_LOWEST_EXPONENT = -1074


def digit_sums(values: Floats, starts: Ints, largest: float) -> Digits:
    """Sum the runs of rows that begin at `starts`; (n, c) finite values give (runs, c) digits.

    Up to 2^23 digits add up exactly in a double, so n must be no more. `largest` bounds |values|.
    """
    sums: Digits = {}
    rest, digits = values, np.empty_like(values)
    place = (math.frexp(largest)[1] - 1 - _LOWEST_EXPONENT) // _WIDTH
    with np.errstate(under="ignore"):
        while (rest != 0).any():
            unit = math.ldexp(1.0, _WIDTH * place + _LOWEST_EXPONENT)
            # The smallest units have no reciprocal.
            scale, by = (np.multiply, 1 / unit) if place > 1 else (np.divide, unit)
            np.trunc(scale(rest, by, out=digits), out=digits)
            sums[place] = np.add.reduceat(digits, starts, axis=0).astype(np.int64)
            digits *= unit
            rest = np.subtract(rest, digits, out=None if rest is values else rest)
            place -= 1
    return sums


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
