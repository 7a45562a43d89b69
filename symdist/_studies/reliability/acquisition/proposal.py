"""The points of a round: draws from where the surrogate is unsure, and a search for other modes.

Constants are heuristics, tried on the tuning problems in `benchmarks/rare`, unless marked.
"""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._points.nets import Net, unit_points
from symdist._studies.reliability.models.failure_domain import FailureDomain
from symdist._studies.reliability.models.pool import Pool

#: The first round has max(this, 2 dim + 2) points,
_FIRST_SIZE = 24
#: but at most this share of the budget or, to determine a gradient, that.
_FIRST_SHARE, _FOR_GRADIENT = 0.3, 0.6
#: A later round adds this * the points so far, and at least that many.
_GROWTH, _SMALLEST_ROUND = 0.15, 6
#: The last round, which the estimate rests on most, has at least this share of the budget.
_LAST_SHARE = 0.2
#: The share of a round that searches for other modes.
SEARCHING = 0.2
#: The first points' radii run from this * sqrt(dim) to max(that * sqrt(dim), _FIRST_REACH).
_FIRST_RADII, _FIRST_REACH = (0.7, 1.8), 6.0
#: A search point lies so far out that this share of directions would meet a half-space at β + 1,
_SHARE_MET = 0.1
#: but within max(this * sqrt(dim), β + that), since models break far out.
_WIDEST_SCALE, _BEYOND_INDEX = 3.5, 2.0
#: While nothing has failed, the radii run from the first points' to this * as far.
_FURTHER = 1.7
_LARGEST_SCORE = 8.0
#: A search point is the least known of so many that seem safe.
_CANDIDATES = 4
#: This share follow a lead instead: towards the origin, and that far to one side.
_FOLLOWING, _JITTER = 0.6, 1.2
#: Beside a weight of 1 for the draws near the limit, those that go anywhere in the pool, and those
#: that confirm the predicted failures, which also measure a shortfall.
_DEFENSIVE, _CONFIRMING = 0.12, 0.3


def round_size(have: int, left: int, budget: int, dim: int, least: int) -> int:
    """With `have` points asked for or known, and `left` of the budget."""
    enough = max(_FIRST_SHARE * budget, min(dim + _SMALLEST_ROUND, _FOR_GRADIENT * budget))
    first = max(round(min(max(_FIRST_SIZE, 2 * dim + 2), enough)), _SMALLEST_ROUND)
    size = max(round(_GROWTH * have), first - have, _SMALLEST_ROUND, least)
    return left if left - size < _LAST_SHARE * budget and have else min(size, left)


def _on_spheres(dim: int, count: int, low: float, high: float, seed: int) -> Floats:
    """In random directions, at radii between those two."""
    net = Net.plain("normal", dim + 1, seed)
    scores = net.points(0, count)[:, :dim]
    radii = low + (high - low) * unit_points(dim + 1, seed, 0, count)[:, dim:]
    scores *= radii / np.linalg.norm(scores, axis=1, keepdims=True)
    return scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE)


def blind_points(dim: int, count: int, is_first: bool, seed: int) -> Floats:
    """While no failure is predicted."""
    low, high = np.sqrt(dim) * np.array(_FIRST_RADII)
    high = max(high, _FIRST_REACH)
    low, high = (low, high) if is_first else (high / _FURTHER, high * _FURTHER)
    return _on_spheres(dim, count, low, high, seed)


def share_beyond(dim: int, cosines: Floats) -> Floats:
    """The share of directions whose cosine with a given one exceeds these."""
    from scipy.special import betainc

    inside = np.minimum(cosines, 1) ** 2
    return np.asarray((betainc((dim - 1) / 2, 0.5, 1 - inside) if dim > 1 else inside < 1) / 2)


def search_points(domain: FailureDomain, dim: int, count: int, seed: int) -> Floats:
    """For another mode about as likely as the nearest."""
    cosines = np.linspace(1, 0, 200)[1:]
    cosine = cosines[np.searchsorted(share_beyond(dim, cosines), _SHARE_MET)]
    index = domain.nearest
    radius = min((index + 1) / cosine, max(_WIDEST_SCALE * np.sqrt(dim), index + _BEYOND_INDEX))
    candidates = _on_spheres(dim, _CANDIDATES * count, (index + radius) / 2, radius, seed)
    margins, deviations = domain.predict(candidates)
    doubts = (deviations.max(axis=0) * (margins.max(axis=0) < 0)).reshape(count, _CANDIDATES)
    points = candidates[_CANDIDATES * np.arange(count) + doubts.argmax(axis=1)]
    if domain.leads is not None and len(domain.leads):
        chances, picks, depths = unit_points(3, seed + 1, 0, count).T
        leads = domain.leads[(picks**2 * len(domain.leads)).astype(np.int64)]
        radii = np.linalg.norm(leads, axis=1)
        inner = leads * (1 - depths * (1 - np.minimum(index / (radii + 1e-100), 1)))[:, None]
        inner += _JITTER * points / np.linalg.norm(points, axis=1, keepdims=True)
        points[chances < _FOLLOWING] = inner[chances < _FOLLOWING]
    return np.asarray(points)


def _inclusion(sizes: Floats, count: int) -> Floats:
    """Probabilities in proportion to the sizes, up to 1, that add up to `count`."""
    ranked = np.sort(sizes)[::-1]
    rests = np.cumsum(ranked[::-1])[::-1][:count]
    factors = (count - np.arange(count)) / rests
    return np.minimum(sizes * factors[np.argmax(factors * ranked[:count] <= 1)], 1)


def draw(pool: Pool, count: int, seed: int) -> tuple[Ints, Floats]:
    """Some of the pool's points, and the inclusion probabilities of all.

    The variance is least for probabilities in proportion to w sqrt(c (1 - c)). These have a heavier
    tail than that, in case the surrogate is too sure. Sampling is systematic, in order of c.
    """
    weights = pool.capped_weights / pool.capped_weights.max()
    parts = [
        (1.0, weights / (1 + pool.deviations**2 / 2) ** 2),
        (_DEFENSIVE, np.sqrt(weights)),
        (_CONFIRMING, pool.sample.weights * pool.controls),
    ]
    sizes = np.sum([share * each / (each.sum() + 1e-300) for share, each in parts], axis=0)
    inclusion, order = _inclusion(sizes, count), np.argsort(pool.deviations, kind="stable")
    marks = unit_points(1, seed, 0, 1)[0, 0] + np.arange(count)
    places = np.searchsorted(np.cumsum(inclusion[order]), marks).clip(max=len(order) - 1)
    return order[np.unique(places)], inclusion
