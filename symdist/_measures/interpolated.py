"""A distribution as a table of its quantiles, which a store can keep though it keeps no code."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from symdist._measures.distribution import Input
from symdist._measures.part import Part, digest_of
from symdist._measures.quantiles import quietly
from symdist._numerics.types import Bools, Floats

#: The table's normal scores reach ±20, and are 0.008 apart in the middle.
_SCORES = 2 * np.sinh(np.linspace(-3, 3, 1501))
#: Halvings of their range that leave only rounding.
_BISECTIONS = 60


class Interpolated(Part):
    """A monotone cubic (Fritsch and Butland, 1984) in the normal score. It interpolates the values
    on a scale that is logarithmic towards each end, so that the tails keep their digits."""

    def __init__(self, scores: Floats, values: Floats, low: float, high: float) -> None:
        self.scores, self.values, self.low, self.high = scores, values, low, high
        lower, self._middle, upper = np.interp([-1, 0, 1], scores, values)
        self._scale = (upper - lower) / 2

    @classmethod
    def of(cls, source: Input) -> Interpolated:
        with quietly():
            values = source.at_reference("normal", _SCORES)
        # Far out, a quantile may be infinite, or stay where the distribution's digits end.
        is_kept = (source.low < values) & (values < source.high)
        return cls(_SCORES[is_kept], values[is_kept], float(source.low), float(source.high))

    def _unbounded(self, x: Floats) -> Floats:
        if np.isinf([self.low, self.high]).all():
            return np.arcsinh((x - self._middle) / self._scale)
        with np.errstate(all="ignore"):
            rise = np.log(x - self.low) if np.isfinite(self.low) else 0
            return np.asarray(rise - (np.log(self.high - x) if np.isfinite(self.high) else 0))

    def _bounded(self, t: Floats) -> Floats:
        from scipy.special import expit

        if np.isinf([self.low, self.high]).all():
            return self._middle + self._scale * np.sinh(t)
        if np.isinf([self.low, self.high]).any():
            return self.low + np.exp(t) if np.isinf(self.high) else self.high - np.exp(-t)
        gaps = (self.high - self.low) * expit(-abs(t))
        return np.where(t > 0, self.high - gaps, self.low + gaps)

    @cached_property
    def _curve(self) -> Any:
        from scipy.interpolate import PchipInterpolator

        return PchipInterpolator(self.scores, self._unbounded(self.values))

    def at_reference(self, kind: str, x: Floats) -> Floats:
        return self._bounded(self._curve(np.clip(x, *self.scores[[0, -1]])))

    def to_reference(self, kind: str, x: Floats) -> Floats:
        wanted, (low, high) = self._unbounded(x), self.scores[[0, -1]]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_short = self._curve(middle) < wanted
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return np.asarray(low)

    def takes(self, x: Floats) -> Bools:
        return np.asarray((self.low <= x) & (x <= self.high))

    def signature(self) -> str:
        return f"quantiles {digest_of(self.scores, self.values)}"

    def __str__(self) -> str:
        return f"quantiles around {self._middle:.4g}"
