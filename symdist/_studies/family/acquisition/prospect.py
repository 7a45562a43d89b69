"""What more anchors and longer runs promise for one curve of a patch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import EPS, Floats, Ints
from symdist._studies.family.acquisition.anchors import first_anchor_count, next_anchors
from symdist._studies.family.acquisition.ledger import Ledger
from symdist._studies.family.models.patch import Patch

_MOST_ANCHORS = 500
#: Errors fall with a power of the run's length within these bounds, and at first with this one.
_RATES, FIRST_RATE = (0.5, 3.0), 1.0
#: The share of a tolerance that the interpolation may take.
_OF_TOLERANCE = 0.3
#: Longer runs are of no use once the interpolation's error is so many times theirs.
_DOMINANT = 100.0
#: New anchors' runs may always be within these factors of the others' length.
_SHORTER, _LONGER = 0.7, 1.2
#: Anchors do not help if twice as many would leave this share of the error, once there are so many
#: times the first ones, or this share of the members.
_STUCK, _TRIED, _MANY = 0.15, 3, 0.25
#: No curve is followed more closely than this share of its spread.
_ROUNDING = 1e-14
#: As runs get shorter, their error rises at least towards this one, at so many points.
_TINY_RUN, _TINY_RUNS_ERROR = 5, 0.1
#: A run's usual error, over the one that it states.
_USUAL = 0.3
#: A floor within so many times the runs' errors is their noise, which no anchor removes.
_NOISE = 5.0
#: The typical error of the interpolation, over the greatest that the prior allows.
_TYPICAL = 0.5


@dataclass(frozen=True, eq=False)
class Prospect:
    """Errors are geometric means over the curve's columns."""

    #: The patch's members that are no anchors yet, the most useful first.
    picks: Ints
    #: The interpolation's error with 0, 1, 2 ... of those, as far as that has been worked out.
    between: Floats
    #: The error of a run with so many points, the power by which it falls, and one that would do.
    error: float
    budget: float
    rate: float
    aim: float
    #: The members that it speaks for.
    weight: float
    is_stuck: bool

    def _between(self, count: int) -> float:
        return float(self.between[count]) if count < len(self.between) else 0.0

    def need(self, count: int) -> float:
        """For one more anchor, after `count` new ones."""
        is_open = count + 1 < len(self.between) and self.between[count] > self.aim
        return float(is_open * self.between[count] / self.error)

    def shortest_useful(self, count: int) -> float:
        """Much shorter runs than the others would be outweighed by them."""
        return self.budget * _SHORTER if 0 < count < len(self.between) else 0.0

    def longest_useful(self, count: int) -> float:
        ratio = _DOMINANT * self.error / (self._between(count) + 1e-300)
        return float(
            self.budget * np.clip(ratio, _LONGER, 1 / EPS) ** (1 / max(self.rate, FIRST_RATE))
        )

    def loss(self, count: int, budget: int) -> float:
        of_runs = self.error * (self.budget / budget) ** self.rate
        if budget < self.budget:
            way = np.log(self.budget / budget) / np.log(self.budget / _TINY_RUN)
            of_runs = max(of_runs, self.error ** (1 - way) * _TINY_RUNS_ERROR**way)
        return self.weight * float(np.log(np.hypot(of_runs, max(self._between(count), self.aim))))


def _mean(errors: Floats) -> float:
    return float(np.exp(np.mean(np.log(errors + 1e-300))))


def _between(greatest: Floats, error: float, anchors: int) -> Floats:
    """The typical errors of the interpolation, from the `greatest` that the prior allows."""
    floor = greatest[-1] if greatest[-1] < _NOISE * error else 0
    # What the prior takes for noise beyond that has some pattern too, which more anchors will find.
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
    for columns, curve in patch.curves:
        picks, deviations = next_anchors(patch.box, curve.prior, patch.places, patch.anchors, room)
        is_tried = (
            len(anchors) >= min(_TRIED * first_anchor_count(patch.box), _MANY * size)
            and len(members) == size
        )
        is_stuck = is_tried and deviations[-1] > _STUCK * deviations[0]
        errors = np.sqrt(np.mean((patch.known.error[:, columns] / curve.scales) ** 2, axis=0))
        between = _between(
            deviations * _mean(curve.factors / curve.scales), _mean(errors), len(anchors)
        )
        others = np.setdiff1d(np.arange(len(members)), np.append(picks, patch.anchors))
        found.append(
            Prospect(
                members[np.append(picks, others).astype(np.int64)],
                between,
                _USUAL * _mean(errors) + _ROUNDING,
                budget,
                rate * (not ledger.is_finished[anchors].all()),
                _OF_TOLERANCE * _mean(aims[columns] / curve.scales),
                size * len(columns) / len(aims),
                bool(is_stuck),
            )
        )
    return found
