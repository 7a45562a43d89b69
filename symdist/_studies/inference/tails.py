"""Making a mixture follow a posterior into its tails, and telling how far it does.

Expectation-maximisation sees only the weights, which are next to nothing in a tail. The density
itself is known there as well as anywhere.
"""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats
from symdist._points.mixtures import Mixture
from symdist._surrogates.adaptation import thinned

#: No tail with less probability is followed.
_DECADES = 8
_LEAST_DEPTH = 10.0**-_DECADES
#: A point counts by its mass over its depth to this power, which gives depths below 1e-4 6%.
_EMPHASIS = 0.7
#: Limits of time: the points, and the steps of L-BFGS.
_MOST_POINTS, _STEPS = 2**11, 400
#: Bounds on each unknown, in units of its component, which keep the densities finite.
_REACH = 5.0
#: A decade of depth is followed if the log density is off by no more than this on average.
_MOST_MISS = 0.4


def depths_of(log_densities: Floats, masses: Floats) -> Floats:
    """For each point, the probability of a density that is no higher."""
    order, depths = np.argsort(log_densities, kind="stable"), np.empty_like(masses)
    depths[order] = np.cumsum(masses[order])
    return depths


def refined(mixture: Mixture, scores: Floats, masses: Floats, log_densities: Floats) -> Mixture:
    """By regression of its log density on the posterior's, with the loss √(1 + miss²).

    Component c whitens a point to A L⁻¹(z - centre) - b. The unknowns are b, the logarithm of its
    share, and the lower triangular A with the logarithms of its diagonal.
    """
    from scipy.optimize import minimize
    from scipy.special import log_softmax

    emphases = masses / (depths_of(log_densities, masses) + _LEAST_DEPTH) ** _EMPHASIS
    rows, weights = thinned(emphases / emphases.sum(), _MOST_POINTS)
    (count, dim), eye = mixture.centres.shape, np.eye(mixture.dim)
    offsets = scores[rows] - mixture.centres[:, None]
    first = offsets @ np.linalg.inv(mixture.factors).swapaxes(1, 2)
    targets = log_densities[rows] + dim / 2 * np.log(2 * np.pi)

    def unpacked(x: Floats) -> tuple[Floats, Floats, Floats]:
        table = x.reshape(count, -1)
        a = table[:, dim + 1 :].reshape(count, dim, dim)
        shares = log_softmax(np.log(mixture.shares) + table[:, 0])
        return shares, table[:, 1 : dim + 1], np.tril(a, -1) + eye * np.exp(a)

    def loss(x: Floats) -> tuple[float, Floats]:
        log_shares, b, a = unpacked(x)
        white = first @ a.swapaxes(1, 2) - b[:, None]
        heights = log_shares + np.log(a.diagonal(0, 1, 2)).sum(axis=1) - mixture.log_volumes
        logs = heights[:, None] - np.einsum("cij,cij->ci", white, white) / 2
        owned = np.exp(logs - (top := logs.max(axis=0)))
        misses = top + np.log(total := owned.sum(axis=0)) - targets
        losses = np.hypot(1, misses)
        pulls = owned * (weights * misses / losses / total)
        sums, pulled = pulls.sum(axis=1), pulls[:, :, None] * white
        by_a = -pulled.swapaxes(1, 2) @ first
        by_a = np.tril(by_a, -1) + eye * (by_a * a + sums[:, None, None])
        slopes = sums - np.exp(log_shares) * sums.sum(), pulled.sum(axis=1), by_a.reshape(count, -1)
        return float(weights @ losses), np.column_stack(slopes).ravel()

    start = np.zeros(count * (1 + dim + dim**2))
    bounds, options = [(-_REACH, _REACH)] * len(start), {"maxfun": _STEPS}
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    log_shares, b, a = unpacked(found.x)
    factors = np.tril(mixture.factors @ np.linalg.inv(a))
    return Mixture(mixture.centres + (factors @ b[:, :, None])[..., 0], factors, np.exp(log_shares))


def followed_depth(misses: Floats, masses: Floats, log_densities: Floats) -> float:
    """The least probability of a tail down to which the log densities' `misses` are small. Beyond
    the last decade that holds a point, nothing is known."""
    depths = depths_of(log_densities, masses)
    for reached in (10.0**-decade for decade in range(_DECADES)):
        is_within = (reached / 10 < depths) & (depths <= reached)
        if not masses[is_within] @ abs(misses[is_within]) < _MOST_MISS * masses[is_within].sum():
            return reached
    return _LEAST_DEPTH
