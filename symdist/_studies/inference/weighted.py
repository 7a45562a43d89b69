"""A cubature rule for a posterior, with the errors of the figures that it gives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._surrogates.isotropic import OF_MONTE_CARLO, REPLICATES


@dataclass(frozen=True, eq=False)
class WeightedSample:
    """`weights @ g(values)` estimates the posterior mean of g. Each method gives (2, k): the
    estimates and their standard errors, by the delta method for a ratio of sums."""

    #: (n, k)
    values: Floats
    #: (n,), with a sum of 1. Those that correct a surrogate may be negative.
    weights: Floats
    #: (n,), none negative and with a sum of 1: a rougher rule, to draw from and to plot.
    masses: Floats
    #: (n,): the independent scramble that each point belongs to.
    replicates: Ints
    #: A further standard error of any mean, in posterior standard deviations.
    unsure: float = 0.0

    def mean(self, values: Floats | None = None) -> Floats:
        """Of the (n, k) values of any function, or else of the sample's own."""
        values = self.values if values is None else values
        origin = values[self.masses.argmax()]
        offsets = values - origin
        shift = self.weights @ offsets
        offsets -= shift
        by_replicate = (self.replicates == np.arange(REPLICATES)[:, None]) * self.weights
        scatter = REPLICATES * (by_replicate @ offsets).var(axis=0, ddof=1)
        further = OF_MONTE_CARLO * self.weights**2 + self.unsure**2 * self.masses
        return np.array([origin + shift, np.sqrt(scatter + further @ offsets**2)])

    def covariance(self) -> Floats:
        """(k, k), with any negative eigenvalue that the corrections have caused set to 0."""
        centred = self.values - self.mean()[0]
        scales = np.sqrt(self.masses @ centred**2)
        centred = centred / np.where(scales > 0, scales, 1)
        variances, axes = np.linalg.eigh((centred.T * self.weights) @ centred)
        return np.asarray((axes * np.maximum(variances, 0)) @ axes.T * np.outer(scales, scales))

    def std(self) -> Floats:
        variance, error = self.mean((self.values - self.mean()[0]) ** 2)
        std = np.sqrt(np.maximum(variance, 0))
        return np.array([std, error / np.where(error > 0, std + np.sqrt(std**2 + error), 1)])

    def quantile(self, level: float) -> Floats:
        """The error is that of the distribution function, mapped back (Woodruff's interval)."""
        found = []
        for column in self.values.T:
            order = np.argsort(column, kind="stable")
            below = np.maximum.accumulate(np.cumsum(self.weights[order]))

            def at(levels: Floats, order: Ints = order, below: Floats = below) -> Ints:
                return order[np.minimum(np.searchsorted(below, levels), len(order) - 1)]

            estimate = column[at(np.array(level))]
            error = self.mean((column <= estimate)[:, None].astype(float))[1, 0]
            low, high = column[at(level + np.array([-2, 2]) * error)]
            found.append((estimate, max(high - estimate, estimate - low) / 2))
        return np.array(found).T
