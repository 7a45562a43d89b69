"""What more anchors and longer runs promise for one curve of a patch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import EPS, Floats, Ints
from symdist._studies.family.acquisition.anchors import first_anchor_count, next_anchors
from symdist._studies.family.acquisition.ledger import Ledger
from symdist._studies.family.models.patch import Patch

#: The anchors of one patch: a limit of time.
_MOST_ANCHORS = 500
#: Bounds on the order of convergence; the lower is Monte Carlo's.
_RATES = (0.5, 3.0)
#: The order of convergence until one is observed.
FIRST_RATE = 1.0
#: The interpolation's share of a tolerance.
_OF_TOLERANCE = 0.3
#: Runs are not lengthened once the interpolation error > this · theirs.
_DOMINANT = 100.0
#: A new anchor's run has at least this · the others' length.
_SHORTER = 0.7
#: Runs may always grow by this factor.
_LONGER = 1.2
#: Interpolation has stalled if doubling the anchors would leave this share of its error.
_STUCK = 0.15
#: That is judged from min(this · the first anchors, _MANY · members) anchors on.
_TRIED = 3
_MANY = 0.25
#: The floor on a run's error relative to the curve's scale, for rounding.
_ROUNDING = 1e-14
#: A shorter run's error is at least the power law that reaches this at _TINY_RUN points.
_TINY_RUNS_ERROR = 0.1
_TINY_RUN = 5
#: A run's typical actual error = this · its stated error.
_USUAL = 0.3
#: A floor of the power function below this · the runs' error is noise, which no anchor removes.
_NOISE = 5.0
#: The typical interpolation error = this · the maximum of the power function.
_TYPICAL = 0.5


@dataclass(frozen=True, eq=False)
class Prospect:
    """One curve's predicted errors, as geometric means over its columns."""

    #: The patch's members that are no anchors yet, the most useful first.
    picks: Ints
    #: The interpolation's error with 0, 1, 2 ... of those, as far as that has been worked out.
    between: Floats
    #: A run has `error` at `budget` points, falling as points^-rate. `aim` meets the tolerance.
    error: float
    budget: float
    rate: float
    aim: float
    #: The members that it predicts, times its share of the columns.
    weight: float
    is_stuck: bool

    def _between(self, count: int) -> float:
        return float(self.between[count]) if count < len(self.between) else 0.0

    def need(self, count: int) -> float:
        """Interpolation error over run error after `count` new anchors; 0 if no more can help."""
        is_open = count + 1 < len(self.between) and self.between[count] > self.aim
        return float(is_open * self.between[count] / self.error)

    def shortest_useful(self, count: int) -> float:
        """Much shorter runs than the others would be outweighed by them."""
        return self.budget * _SHORTER if 0 < count < len(self.between) else 0.0

    def longest_useful(self, count: int) -> float:
        ratio = _DOMINANT * self.error / (self._between(count) + 1e-300)
        exponent = 1 / max(self.rate, FIRST_RATE)
        return float(self.budget * np.clip(ratio, _LONGER, 1 / EPS) ** exponent)

    def loss(self, count: int, budget: int) -> float:
        of_runs = self.error * (self.budget / budget) ** self.rate
        if budget < self.budget:
            way = np.log(self.budget / budget) / np.log(self.budget / _TINY_RUN)
            of_runs = max(of_runs, self.error ** (1 - way) * _TINY_RUNS_ERROR**way)
        return self.weight * float(np.log(np.hypot(of_runs, max(self._between(count), self.aim))))


def _mean(errors: Floats) -> float:
    return float(np.exp(np.mean(np.log(errors + 1e-300))))


def _between(greatest: Floats, error: float, anchors: int) -> Floats:
    """The typical interpolation errors, from the maxima of the power function."""
    floor = greatest[-1] if greatest[-1] < _NOISE * error else 0
    # A higher floor is unresolved signal, taken to fall as 1 / anchors.
    shares = anchors / (anchors + np.arange(len(greatest)))
    return np.asarray(_TYPICAL * shares * np.sqrt(np.maximum(greatest**2 - floor**2, 0)))


def prospects_of(
    patch: Patch, members: Ints, size: int, ledger: Ledger, aims: Floats
) -> list[Prospect]:
    """The patch has `size` members, of which `members` were surveyed. `aims` (columns,) are the
    errors that would meet the tolerance."""
    anchors, found = members[patch.anchors], []
    rates = ledger.rates[anchors][np.isfinite(ledger.rates[anchors])]
    rate = float(np.clip(np.median(rates), *_RATES)) if len(rates) else FIRST_RATE
    room = max(min(len(anchors), _MOST_ANCHORS - len(anchors)), 0)
    budget = float(np.median(ledger.lengths[anchors]))
    if patch.is_unbounded.any():  # Only longer runs can help.
        return [Prospect(anchors[:0], np.zeros(1), 1.0, budget, rate, 0.0, size, False)]
    enough = min(_TRIED * first_anchor_count(patch.box), _MANY * size)
    is_tried = len(anchors) >= enough and len(members) == size
    rate *= not ledger.is_finished[anchors].all()
    for columns, curve in patch.curves:
        picks, deviations = next_anchors(patch.box, curve.prior, patch.places, patch.anchors, room)
        is_stuck = bool(is_tried and deviations[-1] > _STUCK * deviations[0])
        errors = np.sqrt(np.mean((patch.known.error[:, columns] / curve.scales) ** 2, axis=0))
        greatest = deviations * _mean(curve.factors / curve.scales)
        between = _between(greatest, _mean(errors), len(anchors))
        others = np.setdiff1d(np.arange(len(members)), np.append(picks, patch.anchors))
        ranked = members[np.append(picks, others).astype(np.int64)]
        error = _USUAL * _mean(errors) + _ROUNDING
        aim = _OF_TOLERANCE * _mean(aims[columns] / curve.scales)
        weight = size * len(columns) / len(aims)
        found.append(Prospect(ranked, between, error, budget, rate, aim, weight, is_stuck))
    return found
