"""Quantiles and probabilities of a random simulator's output.

The model is μ(x) + σ(x) ε, with a log-linear σ² and with ε drawn from the standardised residuals,
smoothed. It serves as a control variate: with F its distribution function,

    P(y ≤ t) = E F(t | x) + mean over the runs of (1[y ≤ t] - F(t | x)),

so the answer holds whatever the scatter's true shape.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._points.nets import Net, seed_for
from symdist._results.figure import Figure, margin_of
from symdist._studies.propagation.models.distribution import plateaus
from symdist._studies.propagation.models.scatter import ScatterLearner
from symdist._surrogates.estimate import TINY

_NET_NUMBER = 127
#: Limits of time and memory: the net's points, and those times the columns.
_POINTS, _NUMBERS = 2**15, 2**23
#: A covariate of log σ² is kept if its score statistic exceeds this.
_SIGNIFICANT = 2.7
#: The steps of Fisher scoring, their ridge penalty, and the bound on a step's working residual.
_SCORING_STEPS, _RIDGE, _LARGEST_RESIDUAL = 12, 2.0, 8.0
#: Covariates are cut off at this many standard deviations.
_REACH = 3.0
#: The table of ε: the most residuals, and its nodes.
_MOST_RESIDUALS, _NODES = 500, 400
#: The runs cannot rule out a probability of this / n beyond them all.
_UNSEEN = 0.6
_MARGIN = float(margin_of(Figure(0.0, 1.0)))


def _log_variance(covariates: Floats, squares: Floats) -> Floats:
    """The coefficients of a gamma regression of the squares, with the intercept first."""
    design, relative = np.column_stack([np.ones(len(squares)), covariates]), squares - 1
    scores = covariates.T @ relative / np.sqrt((covariates**2).sum(axis=0) * relative.var() + TINY)
    kept = np.append(True, abs(scores) > _SIGNIFICANT)
    own, found = design[:, kept], np.zeros(design.shape[1])
    gram = own.T @ own + _RIDGE * np.eye(kept.sum())
    for _ in range(_SCORING_STEPS):
        working = np.minimum(squares * np.exp(-design @ found) - 1, _LARGEST_RESIDUAL)
        found[kept] += np.linalg.solve(gram, own.T @ working - _RIDGE * found[kept])
    return found


def _smoothed(residuals: Floats) -> tuple[Floats, Floats]:
    """Nodes, and there the distribution function of a normal kernel estimate with Silverman's
    bandwidth, shrunk to keep the variance."""
    from scipy.special import ndtr

    count = min(len(residuals), _MOST_RESIDUALS)
    levels = np.quantile(residuals, (np.arange(count) + 0.5) / count, method="inverted_cdf")
    share = len(residuals) ** -0.2
    width, centres = share * residuals.std() + 1e-9, np.sqrt(1 - share**2) * levels
    nodes = np.linspace(centres.min() - 6 * width, centres.max() + 6 * width, _NODES)
    return nodes, ndtr((nodes[:, None] - centres) / width).mean(axis=1)


class _Column:
    def __init__(self, learner: ScatterLearner, column: int, net: tuple[Floats, Floats]) -> None:
        """`net` has normal scores, with one more for ε, and μ there."""
        from scipy.special import ndtr

        scatter = learner.scatter
        self._values, self._means = learner.values[scatter.rows, column], scatter.means[:, column]
        self._shrinkage = max(float(scatter.shrinkage[column]), 0.1)
        residuals = scatter.residuals[:, column] / self._shrinkage
        unit = np.sqrt(np.mean(residuals**2)) + 1e-300
        scores = learner.variables.inputs.scores(learner.points[scatter.rows])
        own = self._covariates(scores, self._means)
        slopes = _log_variance(own, (residuals / unit) ** 2)
        self._stds = unit * np.exp((slopes[0] + own @ slopes[1:]) / 2)
        self._nodes, self._levels = _smoothed(residuals / self._stds)
        means, covariates = net[1][:, column], self._covariates(net[0][:, 1:], net[1][:, column])
        stds = unit * np.exp((slopes[0] + covariates @ slopes[1:]) / 2)
        self.sample = np.sort(
            means + stds * np.interp(ndtr(net[0][:, 0]), self._levels, self._nodes)
        )

    def _covariates(self, scores: Floats, means: Floats) -> Floats:
        """The inputs' scores and μ's, and their squares."""
        from scipy.special import ndtri

        ranks = np.searchsorted(np.sort(self._means), means)
        linear = np.column_stack([scores, ndtri((ranks + 0.5) / (len(self._means) + 1))])
        linear = np.clip(linear, -_REACH, _REACH)
        return np.hstack([linear, (linear**2 - 1) / 2**0.5])

    def _given_inputs(self, limit: float) -> Floats:
        return np.interp((limit - self._means) / self._stds, self._nodes, self._levels, 0, 1)

    def probability(self, above: float, below: float) -> tuple[float, float]:
        """With its standard error."""
        count, chances = len(self._values), self._given_inputs(below) - self._given_inputs(above)
        misses = ((self._values > above) & (self._values < below)) - chances
        modelled = np.mean((self.sample > above) & (self.sample < below))
        variance = max(misses.var(), np.mean(chances * (1 - chances))) / self._shrinkage**2
        errors = np.sqrt(variance / count), _UNSEEN / count, 2 / len(self.sample)
        return float(np.clip(modelled + misses.mean(), 0, 1)), float(np.linalg.norm(errors))

    def quantile(self, level: float) -> tuple[float, float]:
        """The error is that of the distribution function, mapped back."""
        value = float(np.quantile(self.sample, level))
        found, error = self.probability(-np.inf, value)
        # Fewer runs than this beyond it can bound it, but not correct it.
        is_seen = _MARGIN * error < min(level, 1 - level)
        if not is_seen:
            return value, np.inf if np.ptp(self.sample) else 0.0
        levels = np.clip(2 * level - found + _MARGIN * error * np.array([-1, 0, 1]), 0, 1)
        low, value, high = np.quantile(self.sample, levels)
        if len(plateaus(self._values)):  # As for counts: it is one of the values.
            ends = np.clip(
                level
                + _MARGIN * np.sqrt(level * (1 - level) / len(self._values)) * np.array([-1, 0, 1]),
                0,
                1,
            )
            low, value, high = np.quantile(self._values, ends, method="inverted_cdf")
        return float(value), float(max(high - value, value - low) / _MARGIN)


class ScatterDistribution:
    """It answers as a `Distribution` does."""

    def __init__(self, learner: ScatterLearner) -> None:
        self._learner = learner
        self._columns: dict[int, _Column] = {}

    @cached_property
    def _net(self) -> tuple[Floats, Floats]:
        learner, inputs = self._learner, self._learner.variables.inputs
        size = min(_POINTS, _NUMBERS // max(learner.values.shape[1], 2 * inputs.dim))
        net = Net.plain("normal", inputs.dim + 1, seed_for(inputs.dim, _NET_NUMBER))
        scores = net.points(0, 1 << size.bit_length() - 1)
        means = np.tile(learner.values[0], (len(scores), 1))
        for each in learner.surrogates:
            means[:, each.columns] = each.outputs(each.means(inputs.from_scores(scores[:, 1:])))
        return scores, means

    def _of(self, column: int) -> _Column:
        if column not in self._columns:
            self._columns[column] = _Column(self._learner, column, self._net)
        return self._columns[column]

    def draw(self, column: int) -> tuple[Floats, Floats]:
        sample = self._of(column).sample
        return sample, np.ones(len(sample))

    def quantile(self, probability: float, columns: Ints) -> Figure:
        return Figure(*np.transpose([self._of(j).quantile(probability) for j in columns]))

    def probability(self, above: Floats, below: Floats, columns: Ints) -> Figure:
        limits = zip(above, below, columns, strict=True)
        return Figure(*np.transpose([self._of(j).probability(a, b) for a, b, j in limits]))
