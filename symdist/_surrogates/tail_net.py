"""A scrambled Sobol net that reaches an output's tails, by defensive importance sampling.

In normal scores, half of its points follow the inputs' distribution, so no weight exceeds 2. A
quarter are stretched along the output's mean gradient, and a quarter are widened in all directions.
"""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats
from symdist._points.nets import Net, seed_for
from symdist._results.figure import Figure
from symdist._surrogates.figures import BATCHES, batch_error
from symdist._surrogates.surrogate import Surrogate

#: The factor along the gradient: a tail of 1e-4 gets a tenth of those points.
_STRETCH = 3.0
#: The factor in all directions is 1 + this / √dim, which moves the radius by about 3.
_WIDENING = 3.0
#: Further out, quantile functions lose their digits.
_FURTHEST = 8.0
_GRADIENT_NET = 126
_GRADIENT_POINTS = 2048
#: The gradient becomes the net's first axis if it explains this share of the variance.
_LINEAR_SHARE = 0.8
#: From this share on there is no other tail, and widening would only add noise to the weights.
_WHOLE_SHARE = 0.9999
#: The direction is rounded, so that points chosen from the net are the same on any processor.
_DECIMALS = 2
#: Between the replicates' seeds, and beyond those of other nets.
_SEED_STRIDE = 2**56
#: Times the replicates' standard error, as a scrambled net's errors are far from normal.
_SKEW_ALLOWANCE = 1.4


def replicates(dim: int, seed: int, count: int) -> Floats:
    """(count, dim) normal scores. Point i is of the independently scrambled net i mod BATCHES."""
    nets = (Net.plain("normal", dim, seed + k * _SEED_STRIDE) for k in range(BATCHES))
    return np.stack([net.points(0, count // BATCHES) for net in nets], 1).reshape(count, dim)


def by_replicate(values: Floats) -> Floats:
    """(BATCHES, points / BATCHES, ...), from values at those points."""
    return values.reshape(-1, BATCHES, *values.shape[1:]).swapaxes(0, 1)


def replicate_error(parts: Floats, whole: Floats) -> Floats:
    return _SKEW_ALLOWANCE * batch_error(parts, whole)


def replicate_mean(values: Floats) -> Figure:
    means = by_replicate(values).mean(axis=1)
    return Figure(means.mean(axis=0), replicate_error(means, means.mean(axis=0)))


def mean_gradient(surrogate: Surrogate) -> tuple[Floats, float]:
    """E[z s(z)] for the first standardised column s, and the share of Var s that it explains."""
    inputs = surrogate.variables.inputs
    net = Net.plain("normal", inputs.dim, seed_for(inputs.dim, _GRADIENT_NET))
    scores = net.points(0, _GRADIENT_POINTS)
    values = surrogate.means(inputs.from_scores(scores))[:, 0]
    scores, values = scores - scores.mean(axis=0), values - values.mean()
    gradient = values @ scores / len(scores)
    # Once more on the residuals, which takes out most of the net's error.
    gradient += (values - scores @ gradient) @ scores / len(scores)
    return gradient, float(1 - np.var(values - scores @ gradient) / (values.var() + 1e-300))


def weighted_quantile(values: Floats, weights: Floats, probability: float) -> Floats:
    """(k,): the inverse of the distribution function, for (points, k) values."""
    rows = np.ascontiguousarray(values.T)
    order = np.argsort(rows, axis=1)
    below = np.cumsum(weights[order], axis=1)
    ranks = np.minimum((below < probability * below[:, -1:]).sum(axis=1), len(weights) - 1)
    each = np.arange(len(rows))
    return np.asarray(rows[each, order[each, ranks]])


class TailNet:
    def __init__(self, surrogate: Surrogate, seed: int) -> None:
        self._inputs = surrogate.variables.inputs
        self._seed = seed
        gradient, share = mean_gradient(surrogate)
        direction = np.round(gradient / (abs(gradient).max() + 1e-300), _DECIMALS)
        direction[0] += not direction.any()
        self._direction = direction / np.sqrt(np.sum(direction**2))
        self._is_turned = share > _LINEAR_SHARE
        self._factor = 1 + (share < _WHOLE_SHARE) * _WIDENING / len(direction) ** 0.5

    def _turned(self, scores: Floats) -> Floats:
        """By the Householder reflection that takes the first axis to the gradient's line."""
        normal = self._direction.copy()
        normal[0] += np.copysign(1, normal[0])
        return scores - np.outer((scores * normal).sum(axis=1), 2 * normal / np.sum(normal**2))

    def points(self, count: int) -> tuple[Floats, Floats]:
        """(count, dim) in reference coordinates, and (count,) weights, whose mean is about 1."""
        from scipy.special import ndtr

        both, direction = replicates(self._inputs.dim + 1, self._seed, count), self._direction
        quarter, scores = (4 * ndtr(both[:, 0])).astype(int), both[:, 1:]
        scores = self._turned(scores) if self._is_turned else scores.copy()
        along, factor = (scores * direction).sum(axis=1), self._factor
        scores[quarter == 2] += (_STRETCH - 1) * np.outer(along[quarter == 2], direction)
        scores[quarter >= 3] *= factor
        along, squares = (scores * direction).sum(axis=1), (scores**2).sum(axis=1)
        stretched = along**2 / 2 * (1 - _STRETCH**-2) - np.log(_STRETCH)
        widened = squares / 2 * (1 - factor**-2) - len(direction) * np.log(factor)
        weights = 4 * np.exp(-np.logaddexp(np.log(2), np.logaddexp(stretched, widened)))
        return self._inputs.from_scores(np.clip(scores, -_FURTHEST, _FURTHEST)), weights
