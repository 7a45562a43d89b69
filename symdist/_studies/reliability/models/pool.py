"""Many weighted points of the mixture, classified by the surrogates.

Constants are heuristics, tried on the tuning problems in `benchmarks/rare`, unless marked.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symdist._numerics.types import Floats
from symdist._studies.reliability.models.failure_domain import (
    FailureDomain,
    at_tail,
    capped,
    weighted_quantile,
)
from symdist._surrogates.isotropic import weighted_points

#: A quantile's slope is taken between this * its tail probability and that over this.
_SLOPE_RANGE = 1.5


class Pool:
    """Arrays are over its points. For a quantile, `tail` is the probability beyond it."""

    def __init__(self, domain: FailureDomain, count: int, seed: int, tail: float | None) -> None:
        from scipy.special import ndtr

        assert domain.mixture is not None
        self.sample = sample = weighted_points(domain.mixture, count, seed)
        margins, deviations = domain.predict(sample.scores)
        if tail is not None:
            thresholds = at_tail(domain, sample, margins[0], tail)
            margins = margins + domain.thresholds - thresholds
            domain = replace(domain, thresholds=thresholds)
        self._domain, self._margins, self.tail = domain, margins, tail
        #: The greatest margin in standard deviations, which is positive if failure is predicted.
        self.deviations: Floats = (margins / deviations).max(axis=0).clip(-1e30, 1e30)
        fails = self.deviations > 0
        self.capped_weights = capped(sample.weights, fails)
        chances = ndtr(self.deviations)
        #: The variance of each point's indicator of failure, and the control variate for it.
        self.doubts: Floats = chances * ndtr(-self.deviations)
        self.controls: Floats = np.where(sample.weights == self.capped_weights, chances, fails)

    @property
    def probability(self) -> float:
        return float(self.sample.weights @ self.controls)

    @property
    def doubtful_mass(self) -> float:
        """The probability that the surrogate expects to have misclassified."""
        return float(2 * self.capped_weights @ self.doubts)

    def levels(self, k: int = 0) -> Floats:
        domain = self._domain
        return domain.states[k].levels(self._margins[k] + domain.thresholds[k])

    @property
    def limit(self) -> float:
        """The level of a quantile."""
        return float(self._domain.states[0].levels(self._domain.thresholds)[0])

    @property
    def slope(self) -> float:
        """The fall of a quantile's level with the logarithm of its tail probability."""
        assert self.tail is not None
        far, near = (
            weighted_quantile(self.levels(), self.sample.weights, self.tail * factor)
            for factor in (1 / _SLOPE_RANGE, _SLOPE_RANGE)
        )
        return (far - near) / (2 * float(np.log(_SLOPE_RANGE)))

    @property
    def excesses(self) -> Floats:
        """By how much the predicted levels exceed a quantile."""
        return np.maximum(self.levels() - self.limit, 0)
