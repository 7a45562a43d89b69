"""Quantiles in one tail of a distribution, checked against its other functions.

Far out, SciPy's inverses may give infinity, the end of a search interval, or any number at all.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import EPS, Bools, Floats

#: Quantiles with less probability than this beyond them are checked.
FAR_TAIL = 1e-4
#: The relative error allowed in that probability.
_TOLERANCE = 1e-3
#: The same for a quantile found by bisection.
_BISECTED_TOLERANCE = 1e-6
#: A probability that is computed as 1 - cdf cannot be told from zero below this.
_ROUNDING = 1e-14
#: The probability beyond a point is at most so many times its density times its distance.
_HEAVIEST = 100.0
#: The search for a point beyond a quantile goes out by these multiples of the tail's width.
_STRIDES = 2.0 ** np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256, 512, 900])
_FLOAT_BITS = 64
_LEAST_NORMAL = np.finfo(float).tiny

Function = Callable[[Floats], Floats]


@contextmanager
def quietly() -> Iterator[None]:
    """SciPy warns of the failures that are found and corrected here."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        yield


def round_trips(found: Floats, wanted: Floats, is_upper: bool) -> Bools:
    """An upper inverse may work from 1 - wanted, and miss by the rounding of that."""
    rounding = np.minimum(EPS, wanted / 2) if is_upper else 0
    return np.asarray(abs(found - wanted) <= _TOLERANCE * wanted + rounding)


def _halfway(first: Floats, second: Floats) -> Floats:
    """The float with as many others between it and either one."""
    ranks = [np.sign(x).astype(np.int64) * (abs(x).view(np.int64) >> 1) for x in (first, second)]
    middle = ranks[0] + ranks[1]
    return np.asarray(np.sign(middle) * abs(middle).view(float))


@dataclass(frozen=True)
class Tail:
    """The lower one if `sign` is -1, and the upper one if it is 1."""

    sign: int
    #: The probability beyond a value, and its inverse.
    beyond: Function
    inverse: Function
    #: None for a distribution on whole steps, whose `beyond` leaves the value itself out.
    density: Function | None
    median: float
    #: A quantile that is near enough to be trusted, and the end of the support.
    near: float
    end: float

    def quantiles(self, tails: Floats) -> Floats:
        with quietly():
            x = self._unchecked(tails)
            far = np.flatnonzero(((tails < FAR_TAIL) | ~np.isfinite(x)) & (tails > 0))
            if len(far):
                correct = self._corrected_steps if self.density is None else self._corrected
                x[far] = correct(x[far], tails[far])
        return x

    def _unchecked(self, tails: Floats) -> Floats:
        """NaN where SciPy raises, so that no quantile depends on the others."""
        try:
            return np.array(self.inverse(tails), dtype=float)
        except (ArithmeticError, RuntimeError, ValueError):
            if len(tails) == 1:
                return np.full(1, np.nan)
        return np.concatenate([self._unchecked(part) for part in np.array_split(tails, 2)])

    def _corrected(self, x: Floats, tails: Floats) -> Floats:
        assert self.density is not None
        found = self.beyond(x)
        suspect = np.flatnonzero(~round_trips(found, tails, self.sign > 0))
        if not len(suspect):
            return x
        given, found, tails = x[suspect], found[suspect], tails[suspect]
        searched = self._bracket(tails)[0]
        is_resolved = abs(self.beyond(searched) - tails) <= _BISECTED_TOLERANCE * tails
        # Where the probability is too coarse to tell, the inverse may be the better of the two.
        is_plausible = (abs(found - tails) < _ROUNDING) & (self.sign * (given - self.near) >= 0)
        if np.isinf(self.end):
            is_plausible &= _HEAVIEST * self.density(given) * abs(given - self.median) > tails
        is_close = abs(given - searched) <= 4 * np.spacing(abs(searched)) + _LEAST_NORMAL
        x[suspect] = np.where(is_close | (is_plausible & ~is_resolved), given, searched)
        return x

    def _corrected_steps(self, x: Floats, tails: Floats) -> Floats:
        is_sound = self.beyond(x) <= tails * (1 + _TOLERANCE)
        is_sound &= self.beyond(x - self.sign) >= tails * (1 - _TOLERANCE)
        if not is_sound.all():
            outer = self._bracket(tails[~is_sound])[1]
            x[~is_sound] = self.median + np.round(outer - self.median)
        return x

    def _bracket(self, tails: Floats) -> tuple[Floats, Floats]:
        """Adjacent values, with more than each of `tails` beyond the first and not the second.

        A probability that levels off at its rounding error is followed only as far as it falls.
        """
        width = abs(self.near - self.median) or 1.0
        inner, outer = np.full(len(tails), self.median), np.full(len(tails), np.nan)
        before, last = np.inf, self.median
        for stride in _STRIDES:
            place = self.near + self.sign * width * stride
            place = min(place, self.end) if self.sign > 0 else max(place, self.end)
            left, is_open = float(self.beyond(np.array([place]))[0]), np.isnan(outer)
            if left >= before:
                outer[is_open], inner[is_open] = last, self.median
                tails = np.where(is_open, 2 * before, tails)
                break
            inner[is_open & (left > tails)] = place
            outer[is_open & ~(left > tails)] = place
            before, last = left, place
            if not np.isnan(outer).any():
                break
        outer = np.where(np.isnan(outer), last, outer)
        for _ in range(_FLOAT_BITS):
            middle = _halfway(inner, outer)
            is_short = self.beyond(middle) > tails
            inner, outer = np.where(is_short, middle, inner), np.where(is_short, outer, middle)
        return inner, outer
