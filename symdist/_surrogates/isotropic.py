"""Mixtures for rare events: their points in replicates, and their EM step.

Each component is isotropic and at least as wide as the inputs' density, which keeps the weights'
variance finite in any dimension.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._points.mixtures import Mixture
from symdist._points.nets import Net, reflected
from symdist._surrogates.adaptation import owned_masses

#: Independent scrambles, whose scatter gives the error of a sum over the points.
REPLICATES = 8
#: So few may agree by chance, so this * the variance of independent points is added.
OF_MONTE_CARLO = 0.15
#: The share of a defensive component at the origin, as wide as the others are far.
_DEFENSIVE = 0.1
#: A component with a smaller share is dropped.
_LEAST_SHARE = 1e-3
#: A component's points in each replicate, at the least.
_FEWEST = 4
#: Variances are shrunk as if so many more points had had a variance of 1.
_PRIOR_POINTS = 10


class WeightedPoints(NamedTuple):
    """`weights @ g(scores)` estimates the mean of g under the standard normal density."""

    scores: Floats
    weights: Floats
    #: Which replicate each point belongs to.
    replicates: Ints

    def variance_of_sum(self, values: Floats) -> float:
        terms = self.weights * values
        sums = REPLICATES * np.bincount(self.replicates, terms, REPLICATES)
        independent = len(terms) * terms.var()
        return float(sums.var(ddof=1) / REPLICATES + OF_MONTE_CARLO * independent)


def _along(points: Floats, centre: Floats) -> Floats:
    """Reflected so that the first coordinate, which is the most even, points at the centre."""
    mirror = centre.copy()
    mirror[0] += np.copysign(np.linalg.norm(centre), centre[0])
    length = np.linalg.norm(mirror)
    return reflected(points, mirror[None] / length) if length else points


def mixture_around(centres: Floats, shares: Floats) -> Mixture:
    return Mixture(centres, np.ones(len(centres)), shares / shares.sum())


def weighted_points(mixture: Mixture, count: int, seed: int) -> WeightedPoints:
    """About so many. In each replicate, a component has a whole block of a Sobol net."""
    width = np.sqrt(1 + mixture.shares @ (mixture.centres**2).sum(axis=1) / mixture.dim)
    defensive = Mixture(np.zeros((1, mixture.dim)), np.array([width]), np.ones(1))
    whole = mixture.joined(defensive, _DEFENSIVE)
    wanted = np.maximum(whole.shares * count / REPLICATES, _FEWEST)
    sizes = 2 ** np.round(np.log2(wanted)).astype(np.int64)
    order = np.argsort(-sizes, kind="stable")
    parts = []
    for replicate in range(REPLICATES):
        net = Net.plain("normal", mixture.dim, seed + replicate)
        blocks = np.split(net.points(0, int(sizes.sum())), np.cumsum(sizes[order])[:-1])
        for k, block in zip(order, blocks, strict=True):
            parts.append(whole.centres[k] + whole.factors[k] * _along(block, whole.centres[k]))
    scores = np.vstack(parts)
    weights = np.exp(-replace(whole, shares=sizes / sizes.sum()).log_ratio(scores)) / len(scores)
    return WeightedPoints(scores, weights, np.arange(len(scores)) // sizes.sum())


def refitted(mixture: Mixture, scores: Floats, masses: Floats) -> Mixture:
    """One EM step towards points with these `masses`, their weights times the target.

    A centre's move is shrunk by James and Stein's factor, since in many dimensions most of it is
    noise.
    """
    scores, masses, dim = scores[masses > 0], masses[masses > 0], scores.shape[1]
    if not len(masses):
        return mixture
    owned, shares, kept = owned_masses(mixture, scores, masses, _LEAST_SHARE)
    centres, effective = mixture.centres[kept], 1 / (owned**2).sum(axis=0)
    moves = owned.T @ scores - centres
    noise = dim * mixture.factors[kept] ** 2 / effective
    centres = centres + moves * np.maximum(1 - noise / (moves**2 + 1e-300).sum(1), 0)[:, None]
    squares = owned.T @ (scores**2).sum(axis=1) - 2 * (centres * (owned.T @ scores)).sum(axis=1)
    excess = np.maximum((squares + (centres**2).sum(axis=1)) / dim - 1, 0)
    variances = 1 + excess * effective / (effective + _PRIOR_POINTS)
    return Mixture(centres, np.sqrt(variances), shares / shares.sum())
