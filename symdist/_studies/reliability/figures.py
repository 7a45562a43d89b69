"""Figures whose intervals are not symmetric."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from symdist._numerics.types import Floats, frozen
from symdist._results.figure import Figure
from symdist._results.text import rounded

#: Of the Student-t in the logarithm. Its scale rests on a few misclassified runs.
DEGREES_OF_FREEDOM = 20
#: The level at which a bound is stated.
_BOUND_LEVEL = 0.95


def _number(value: float, width: float) -> str:
    """To two digits at least, and to a tenth of the half-width of its interval."""
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    return rounded(value, min(width / 20, abs(value) / 10))


def _with_interval(value: float, low: float, high: float) -> str:
    if low == high:
        return _number(value, 0)
    if value == low:
        return f"below {_number(high, math.inf)}"
    if value == math.inf:
        return f"above {_number(low, 1)}"
    middle, start, end = (_number(each, high - low) for each in (value, low, high))
    return f"{middle} ({start} to {end})"


@dataclass(frozen=True, eq=False, repr=False)
class _Asymmetric(Figure):
    """It is written with the ends of its interval."""

    def _texts(self, indices: list[tuple[int, ...]]) -> list[str]:
        bounds = np.stack([self.estimate, *self.interval()], axis=-1)
        return [_with_interval(*bounds[index].tolist()) for index in indices]


@dataclass(frozen=True, eq=False, repr=False)
class Probability(_Asymmetric):
    """Its logarithm is Student-t, with the scale `error / estimate`.

    Where no failure was found, the estimate is 0 and `error` is a bound at 95%.
    """

    @classmethod
    def of(cls, estimate: Floats, log_error: Floats, bound: Floats) -> Probability:
        error = np.where(estimate > 0, estimate * log_error, bound)
        return cls(frozen(estimate), frozen(error), DEGREES_OF_FREEDOM)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        estimate = np.asarray(self.estimate)
        is_found = estimate > 0
        scale = np.where(is_found, self.error, 0) / np.where(is_found, estimate, 1)
        factor = np.exp(np.minimum(Figure(0.0, scale, self.dof).interval(level)[1], 100))
        # A bound from no event among n trials grows as -log(1 - level).
        bound = self.error * np.log(1 - level) / np.log(1 - _BOUND_LEVEL)
        high = np.minimum(np.where(is_found, estimate * factor, bound), 1)
        return (estimate / factor)[()], high[()]


@dataclass(frozen=True, eq=False, repr=False)
class Index(_Asymmetric):
    """The reliability index β = -Φ⁻¹(p), with the interval that the probability's maps to."""

    _probability: Probability | None = None

    @classmethod
    def of(cls, probability: Probability) -> Index:
        from scipy.special import ndtri

        index = -ndtri(probability.estimate)
        density = np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.where(density > 0, probability.error / density, np.inf)
        return cls(frozen(index), frozen(error), probability.dof, _probability=probability)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        from scipy.special import ndtri

        assert self._probability is not None
        low, high = self._probability.interval(level)
        return -ndtri(high), -ndtri(low)
