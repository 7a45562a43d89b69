"""Figures whose intervals are not symmetric."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from symdist._numerics.types import Floats, frozen
from symdist._results.figure import Figure

#: Of the Student-t in the logarithm. Its scale rests on a few misclassified runs.
DEGREES_OF_FREEDOM = 20
#: The level at which a bound is stated.
_BOUND_LEVEL = 0.95


@dataclass(frozen=True, eq=False, repr=False)
class Probability(Figure):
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
class Index(Figure):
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
