"""Heuristic extrapolations to errors that no orbit reaches, and so no likelihood can see."""

from __future__ import annotations

import math

import numpy as np

from symdist._measures.reference import Reference
from symdist._numerics.types import Floats
from symdist._orbits.generators import Orbits
from symdist._solving.exactness import sum_to_one
from symdist._solving.feature_solver import FeatureSystem, solve_features
from symdist._solving.posterior import Observations
from symdist._studies.symmetric.models.spectral import State

#: The density ratio at the outermost points that shows a target's tails to be the heavier.
_HEAVY = 5.0
#: higher_orders = this s^2 / (s + r), for the last step s and the one before, r.
_ORDER_FACTOR = 0.7
#: A face counts as singular if the outermost slope is this many times the next.
_STEEPENING = 1.7


def higher_orders(orbits: Orbits, state: State, means: Floats) -> Floats:
    """(c,): the truncation error of the anchored ANOVA expansion at the design's highest order.

    It extrapolates the steps in the estimate as the orbits of the last two orders are added.
    """
    order, system, roughness, noise = orbits.orders, state.system, state.roughness, state.noise
    if order.max() == orbits.dim:
        return np.zeros(means.shape[1])
    estimates = []
    for highest in range(order.max() - 2, order.max() + 1):
        if not (kept := order <= highest).any():
            estimates.append(np.zeros(means.shape[1]) if highest < 0 else means[0])
            continue
        part = FeatureSystem(system.effects[:, kept], system.target, sum_to_one(int(kept.sum())))
        estimates.append(
            solve_features(part, roughness[kept], noise[kept]).weights[:, 0] @ means[kept]
        )
    before, last = abs(np.diff(estimates, axis=0))
    return np.asarray(_ORDER_FACTOR * last * (last / (last + before + 1e-300)))


def singular_faces(reference: Reference, orbits: Orbits, means: Floats) -> Floats:
    """(c,): what the slabs beyond the outermost nodes of a box may add, if the slope blows up."""
    outermost: list[tuple[float, Floats]] = []
    axes = np.flatnonzero(orbits.orders == 1)
    for gap, j in sorted((1 - orbits.generators[j][0], j) for j in axes):
        if gap < 0.2 and (not outermost or gap > 4 * outermost[-1][0]):
            outermost.append((gap, means[j]))
    if reference.kind != "uniform" or len(outermost) < 3:
        return np.zeros(means.shape[1])
    gaps, values = map(np.array, zip(*outermost[:3], strict=True))
    outer, inner = abs(np.diff(values, axis=0))
    steepening = outer / (gaps[1] - gaps[0]) > _STEEPENING * inner / (gaps[2] - gaps[1])
    return np.asarray(0.5 * orbits.dim * gaps[0] * outer * steepening)


def heavy_tails(
    reference: Reference, orbits: Orbits, ratios: Floats | None, means: Floats
) -> Floats:
    """(c,): what may lie past the outermost node, if a target has outgrown its normal reference.

    `ratios` (J,) are the orbit means of the density ratio.
    """
    from scipy.special import ndtr

    if ratios is None or reference.kind != "normal":
        return np.zeros(means.shape[1])
    reach = orbits.values.max(axis=1, initial=0)
    if not (ratio := ratios[outermost := reach.argmax()]) > _HEAVY:
        return np.zeros(means.shape[1])
    # Twice the integrand's size there; more for a target that falls off more slowly.
    tails = 4 * orbits.dim * ndtr(-reach[outermost]) * abs(means[outermost])
    return np.asarray(tails * max(1, math.log(ratio) / 3))


def rare_values(weights: Floats, earlier: Floats, data: Observations) -> Floats:
    """(c,): what an average of the orbits of `data` misses of values that only others have met.

    Those have the means `earlier` (J, c), and the `weights` (J,) of their own rule. An event that
    n orbits all missed may also well be met by one in n.
    """
    low, high = data.means.min(axis=0) - data.spread, data.means.max(axis=0) + data.spread
    beyond = abs(earlier - np.clip(earlier, low, high))
    return np.asarray(np.maximum(abs(weights) @ beyond, beyond.max(axis=0) / len(data.means)))
