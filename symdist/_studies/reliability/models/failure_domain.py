"""Where the surrogates predict failure: its design points, and a mixture that covers it.

Constants are heuristics, tried on the tuning problems in `benchmarks/rare`, unless marked.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._points.mixtures import Mixture
from symdist._points.nets import Net
from symdist._studies.reliability.models.limit_state import LimitState
from symdist._surrogates.isotropic import (
    REPLICATES,
    WeightedPoints,
    mixture_around,
    refitted,
    weighted_points,
)

#: No design point is sought beyond this radius, where the probability is 1e-17.
FURTHEST = 8.5
_RANDOM_STARTS = 32
_START_RADIUS = 4.0
_BISECTIONS = 12
_ITERATIONS = 24
#: Each iteration goes this share of the way, and at most that far.
_DAMPING, _LONGEST_STEP = 0.5, 1.5
#: A point is on the boundary if its linearised distance from it is below this.
_ON_BOUNDARY = 0.1
#: Points closer together than this count as one.
_DISTINCT = 1.0
#: A point is kept if its density is at least e^-this times that of the likeliest.
_NEGLIGIBLE = 8.0
#: A component covers the points that go this share of its way, along its direction.
_COVERED = 0.6
_MOST_COMPONENTS = 48
#: Weights are capped at this * the usual weight of a failing point.
_HEAVIEST = 10.0
_EM_STEPS, _EM_POINTS = 2, 2048


@dataclass(frozen=True, eq=False)
class FailureDomain:
    """Of one member. It holds the points where any surrogate exceeds its threshold."""

    states: Sequence[LimitState]
    thresholds: Floats
    #: The member's coordinates, which follow the normal scores in the surrogates' inputs.
    place: Floats
    #: None if no failure is predicted.
    mixture: Mixture | None = None
    #: (n, dim): failures, true or predicted, that the mixture does not cover.
    leads: Floats | None = None

    def _inputs(self, scores: Floats) -> Floats:
        return np.hstack([scores, np.tile(self.place, (len(scores), 1))])

    def margins(self, scores: Floats, k: int) -> Floats:
        return np.asarray(self.states[k].process.mean(self._inputs(scores)) - self.thresholds[k])

    def gradients(self, scores: Floats, k: int) -> Floats:
        return self.states[k].process.gradients(self._inputs(scores))[:, : scores.shape[1]]

    def predict(self, scores: Floats) -> tuple[Floats, Floats]:
        """(limits, n) each: the margins, and their calibrated standard deviations."""
        inputs = self._inputs(scores)
        means, deviations = np.swapaxes([s.process.predict(inputs) for s in self.states], 0, 1)
        calibrations = np.array([[state.calibration] for state in self.states])
        return means - self.thresholds[:, None], deviations * calibrations

    @property
    def nearest(self) -> float:
        """The least distance of a component from the origin."""
        assert self.mixture is not None
        return float(np.linalg.norm(self.mixture.centres, axis=1).min())


def is_covered(mixture: Mixture, points: Floats) -> Bools:
    """Whether each lies near the half-space of some component."""
    lengths = (mixture.centres**2).sum(axis=1)
    return np.asarray((points @ mixture.centres.T >= _COVERED * lengths).any(axis=1))


def _within(points: Floats, radius: float) -> Floats:
    return points * (radius / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), radius))


def _onto_boundary(domain: FailureDomain, k: int, failing: Floats) -> Floats:
    """By bisection on the rays from the origin."""
    low, high = np.zeros((len(failing), 1)), np.ones((len(failing), 1))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        fails = domain.margins(middle * failing, k)[:, None] > 0
        low, high = np.where(fails, low, middle), np.where(fails, middle, high)
    return high * failing


def _iterated(domain: FailureDomain, k: int, points: Floats) -> Floats:
    """Those that the damped Hasofer–Lind–Rackwitz–Fiessler iteration brings to the boundary.

    Each step aims at u = ∇g (∇g · u - g) / |∇g|^2, the nearest point of the linearised boundary.
    """
    for _ in range(_ITERATIONS):
        margins, gradients = domain.margins(points, k), domain.gradients(points, k)
        squares = (gradients**2).sum(axis=1) + 1e-100
        targets = gradients * (((gradients * points).sum(axis=1) - margins) / squares)[:, None]
        points = _within(points + _within(_DAMPING * (targets - points), _LONGEST_STEP), FURTHEST)
    slopes = np.linalg.norm(domain.gradients(points, k), axis=1)
    return points[abs(domain.margins(points, k)) < _ON_BOUNDARY * slopes]


def distinct(points: Floats, most: int) -> Ints:
    """The likeliest of each cluster, in order, without those that are negligible."""
    squares = (points**2).sum(axis=1)
    chosen: list[int] = []
    for i in np.argsort(squares, kind="stable").tolist():
        if len(chosen) == most or squares[i] > squares.min() + 2 * _NEGLIGIBLE:
            break
        if (np.linalg.norm(points[chosen] - points[i], axis=1) > _DISTINCT).all():
            chosen.append(i)
    return np.array(chosen, dtype=np.int64)


def boundary_points(domain: FailureDomain, k: int, starts: Floats) -> tuple[Floats, Floats]:
    """For one limit: design points, and where the rays to the failing `starts` cross it."""
    origin = np.zeros((1, starts.shape[1]))
    if domain.margins(origin, k)[0] > 0:
        return _iterated(domain, k, np.vstack([origin, starts])), origin
    fails = domain.margins(starts, k) > 0
    crossings = _onto_boundary(domain, k, starts[fails]) if fails.any() else starts[:0]
    return _iterated(domain, k, np.vstack([origin, crossings, starts[~fails]])), crossings


def starting_points(known: Floats, earlier: FailureDomain | None, seed: int) -> Floats:
    """Some `known` scores, the components of the round before, and random ones."""
    scores = Net.plain("normal", known.shape[1], seed).points(0, _RANDOM_STARTS)
    scores *= _START_RADIUS / np.linalg.norm(scores, axis=1, keepdims=True)
    centres = [] if earlier is None or earlier.mixture is None else [earlier.mixture.centres]
    return np.vstack([known, *centres, scores])


def _at_radius(domain: FailureDomain, starts: Floats, radius: float) -> FailureDomain:
    """With the threshold at the greatest value on a sphere, as in inverse FORM."""
    for _ in range(_ITERATIONS):
        gradients = domain.gradients(starts, 0)
        moved = starts + radius * gradients / (np.linalg.norm(gradients, axis=1)[:, None] + 1e-100)
        starts = radius * moved / (np.linalg.norm(moved, axis=1, keepdims=True) + 1e-100)
    return replace(domain, thresholds=domain.thresholds + domain.margins(starts, 0).max())


def weighted_quantile(values: Floats, weights: Floats, tail: float) -> float:
    """The value that is exceeded with this probability."""
    order = np.argsort(-values, kind="stable")
    return float(np.interp(tail, np.cumsum(weights[order]) - weights[order] / 2, values[order]))


def at_tail(domain: FailureDomain, sample: WeightedPoints, margins: Floats, tail: float) -> Floats:
    """The thresholds that the surrogate passes with this probability."""
    return domain.thresholds + weighted_quantile(margins, sample.weights, tail)


def capped(weights: Floats, fails: Bools) -> Floats:
    """The weights that the surrogate's doubt counts with. The heaviest points lie in the safe bulk,
    where the least doubt would outweigh a small probability."""
    usual = weights[fails] if fails.any() else np.median(weights, keepdims=True)
    return np.minimum(weights, _HEAVIEST * (usual @ usual) / (usual.sum() + 1e-300))


def located(
    domain: FailureDomain, starts: Floats, failed: Floats, tail: float | None, seed: int
) -> FailureDomain:
    """With its mixture. `failed` are runs that did fail; for a quantile, `tail` sets the limit."""
    from scipy.special import log_ndtr, ndtr, ndtri

    if tail is not None:
        domain = _at_radius(domain, starts, float(-ndtri(tail)))
    limits = range(len(domain.states))
    found = np.vstack([each for k in limits for each in boundary_points(domain, k, starts)])
    found = found if len(found) else failed
    if not len(found):
        return domain
    centres = found[distinct(found, _MOST_COMPONENTS)]
    logs = log_ndtr(-np.linalg.norm(centres, axis=1))
    # Flattened, so that a lesser mode gets points enough to show its true share.
    mixture = mixture_around(centres, np.exp((logs - logs.max()) / 2))
    for step in range(_EM_STEPS):
        sample = weighted_points(mixture, _EM_POINTS, seed + step * REPLICATES)
        margins, deviations = domain.predict(sample.scores)
        if tail is not None:
            thresholds = at_tail(domain, sample, margins[0], tail)
            margins = margins + domain.thresholds - thresholds
            domain = replace(domain, thresholds=thresholds)
        sureness = (margins / deviations).max(axis=0)
        masses = capped(sample.weights, sureness > 0) * ndtr(sureness)
        mixture = refitted(mixture, sample.scores, masses)
    candidates = np.vstack([found, failed])
    leads = candidates[~is_covered(mixture, candidates)]
    nearest_first = np.argsort((leads**2).sum(axis=1), kind="stable")
    return replace(domain, mixture=mixture, leads=leads[nearest_first])
