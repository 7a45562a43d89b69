"""A random simulator: y = μ(x) + σ(x) ε, where the surrogate is of the mean μ.

The scatter's variance E σ² is learned by EM, as the mean of the squared residuals plus the
surrogate's posterior variance. Pairs of runs at nearly one point check it, since a residual may
also be a part of μ that the surrogate misses.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._results.figure import SHARE, Figure, margin_of
from symdist._surrogates.estimate import TINY, Precision, deviation
from symdist._surrogates.learner import WIDENED, Learner

#: The role of a point that lies right beside an earlier one. Stores hold this number.
REPEATED = 4
#: It is moved by this in each normal score, so that a model which seeds itself by its inputs
#: draws anew, and a store sees another point.
NUDGE = 1e-6
#: A pair differs by chance if it does so by more than this * the values' spread.
_BY_CHANCE = 1e-3
#: Before any fit or pair, the scatter is taken to be this * that spread.
_FIRST_SHARE = 0.3
#: The pairs overrule the residuals if they are lower by this many standard errors.
_OVERRULES = 3.0
#: This * the surrogate's posterior variance counts as an error of the scatter's.
_OF_POSTERIOR = 0.5


def differences(learner: Learner, points: Floats, values: Floats, others: Ints) -> Floats:
    """(n, columns): from the values at the nearest of these of the learner's rows; or 0 if they
    are too small to be random."""
    from scipy.spatial.distance import cdist

    nearest = others[cdist(points, learner.points[others]).argmin(axis=1)]
    found = values - learner.values[nearest]
    floor = _BY_CHANCE * deviation(learner.values) + 2 * learner.precision.relative * abs(values)
    return np.where(abs(found) > floor, found, 0)


class ScatterLearner(Learner):
    """Its `precision.noise` is the root mean square of the scatter."""

    def add(
        self,
        points: Floats,
        values: Floats,
        precision: Precision,
        roles: Ints,
        is_hurried: bool = False,
    ) -> None:
        super().add(points, values, replace(precision, noise=self.precision.noise), roles)
        vars(self).pop("scatter", None)

    def pair_variances(self) -> Floats:
        """(pairs, columns): each an estimate of σ² at its point."""
        is_repeat = self.roles[: len(self.points)] == REPEATED
        repeats = self.points[is_repeat], self.values[is_repeat]
        return differences(self, *repeats, np.flatnonzero(~is_repeat)) ** 2 / 2

    def fitted(self, points: Floats) -> tuple[Floats, Floats]:
        """(points, columns) each: μ, and its posterior variance within the surrogate's terms."""
        means = np.tile(self.values[0], (len(points), 1))
        variances = np.zeros_like(means)
        for each in self.surrogates:
            standard, draws, _ = each.at(points)
            means[:, each.columns] = each.outputs(standard)
            units = (each.scales * each.amplitudes) ** 2
            variances[:, each.columns] = np.outer(np.mean(draws**2, axis=1), units)
        return means, variances

    @property
    def sample_rows(self) -> Ints:
        """Those whose points follow the inputs' distribution, as far as is known."""
        return np.flatnonzero(self.roles[: len(self.points)] != WIDENED)

    def _fit(self) -> None:
        pairs, spread = self.pair_variances(), deviation(self.values)
        noise = np.sqrt(pairs.mean(axis=0)) if len(pairs) else _FIRST_SHARE * spread
        if self.surrogates:
            rows = self.sample_rows
            means, variances = self.fitted(self.points[rows])
            squares = Figure(
                np.mean((self.values[rows] - means) ** 2 + variances, axis=0), 0 * noise
            )
            noise = np.sqrt(_checked_by_pairs(squares, pairs).estimate)
        # Some noise must stay, or the fit would be of the logarithm, whose mean is the median.
        self.precision = replace(self.precision, noise=np.maximum(noise, NUDGE * spread))
        super()._fit()

    @cached_property
    def scatter(self) -> Scatter:
        return Scatter(self)


def _checked_by_pairs(variance: Figure, pairs: Floats) -> Figure:
    """The pairs' estimate, where that from the residuals is clearly higher."""
    if len(pairs) < 2:
        return variance
    direct = pairs.mean(axis=0)
    error = np.maximum(deviation(pairs), 2**0.5 * direct) / np.sqrt(len(pairs))
    # A mean of squares is skewed, so its upper bound lies further off than its error says.
    highest = direct * np.exp(_OVERRULES * error / (direct + TINY))
    is_lower = highest < variance.estimate - margin_of(variance)
    return Figure(
        np.where(is_lower, direct, variance.estimate), np.where(is_lower, error, variance.error)
    )


class Scatter:
    """Arrays are over columns. With the residuals e at a sample of the inputs,

        Var y = Var μ + mean(2 (μ - E μ) e + e²),

    which holds however well the surrogate fits.
    """

    def __init__(self, learner: ScatterLearner) -> None:
        self.rows = learner.sample_rows
        #: (rows, columns)
        self.means, variances = learner.fitted(learner.points[self.rows])
        self.residuals = learner.values[self.rows] - self.means
        centres, root = learner.values[0].copy(), len(self.rows) ** 0.5
        of_mean = np.zeros_like(centres)
        for each in learner.surrogates:
            centres[each.columns] = each.centres + each.scales * each.coefficients[0]
            of_mean[each.columns] = each.scales**2 * (each.coefficients[1:] ** 2).sum(axis=0)
        terms = (2 * (self.means - centres) + self.residuals) * self.residuals
        unresolved = variances.mean(axis=0)
        noise = Figure(
            np.mean(self.residuals**2, axis=0) + unresolved,
            np.hypot(deviation(self.residuals**2) / root, _OF_POSTERIOR * unresolved),
        )
        #: The residuals are smaller than the scatter by this factor, having been fitted.
        self.shrinkage = np.sqrt(1 - unresolved / (noise.estimate + TINY))
        noise = _checked_by_pairs(noise, learner.pair_variances())
        total = np.maximum(of_mean + terms.mean(axis=0), noise.estimate)
        error = np.hypot(
            deviation(terms) / root / np.maximum(self.shrinkage, 0.1), _OF_POSTERIOR * unresolved
        )
        std, share = np.sqrt(total), noise.estimate / (total + TINY)
        self.std = Figure(std, error / (2 * std + TINY))
        of_signal = deviation(2 * (self.means - centres) * self.residuals) / root
        of_signal = np.hypot(of_signal, unresolved)
        error = np.hypot((1 - share) * noise.error, share * of_signal) / (total + TINY)
        self.share = Figure(share, error, _range=SHARE)


def of_whole(index: Figure, noise_share: Figure | None) -> Figure:
    """From a share of the variance of μ to one of that of y. Columns come last."""
    if noise_share is None:
        return index
    rest = 1 - noise_share.estimate
    # Where all is scatter, the index of μ may have no bound.
    error = np.hypot(rest * np.minimum(index.error, 1), index.estimate * noise_share.error)
    return replace(index, estimate=rest * index.estimate, error=error)


def seems_random(learner: Learner, points: Floats, values: Floats) -> Bools:
    """(columns,): from the values at points that repeat some of the learner's."""
    is_valid = np.isfinite(values).all(axis=1)
    found = differences(learner, points[is_valid], values[is_valid], np.arange(len(learner.points)))
    return np.asarray(found.any(axis=0))
