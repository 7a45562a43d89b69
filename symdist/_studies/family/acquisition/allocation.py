"""Greedy allocation of each stage's budget between more anchors and longer runs.

It minimises Σ log error over the members, where error² = interpolation error² + run error², and a
run of n points has an error proportional to n^-rate.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from symdist._numerics.types import EPS, Bools, Floats, Ints
from symdist._studies.family.acquisition.ledger import FIRST_RUN, SHORTEST_RUN, Ledger, Order
from symdist._studies.family.acquisition.opening import first_anchor_count, next_anchors
from symdist._studies.family.models.edges import ALONE
from symdist._studies.family.models.patch import Patch
from symdist._studies.family.models.posterior import FamilyPosterior

# Heuristics unless marked. The method was tuned with `benchmarks/families.py tuning`.
#: The anchors of one patch: a limit of time.
_MOST_ANCHORS = 500
#: Bounds on the order of convergence; the lower is Monte Carlo's.
_RATES = (0.5, 3.0)
#: The order of convergence until one is observed.
_FIRST_RATE = 1.0
#: The interpolation's share of a tolerance.
_OF_TOLERANCE = 0.3
#: Runs are not lengthened once the interpolation error > this · theirs.
_DOMINANT = 100.0
#: A new anchor's run has at least this · the others' length.
_SHORTER = 0.7
#: Runs may always grow by this factor.
_LONGER = 1.2
#: Interpolation has stalled if doubling the anchors would leave this share of its error.
_STALLED = 0.15
#: That is judged from min(this · the first anchors, _MANY · members) anchors on.
_TRIED = 3
#: The share of a patch's members that always suffices for that.
_MANY = 0.25
#: The floor on a run's error relative to the curve's scale, for rounding.
_ROUNDING = 1e-14
#: A run's typical actual error = this · its stated error.
_USUAL = 0.3
#: A floor of the power function below this · the runs' error is noise, which no anchor removes.
_NOISE = 5.0
#: The typical interpolation error = this · the maximum of the power function.
_TYPICAL = 0.5
#: The ratio of the runs' evaluations between successive stages.
_GROWTH = 4.0
#: The same with a tolerance, where overshooting is waste.
_GROWTH_TO_TOLERANCE = 2.5
#: Runs are lengthened only by this factor or more.
_LEAST_STEP = 1.08
#: A member may become an anchor if its residual on the survey > this · its other errors.
_DOMINANT_RESIDUAL = 3.0
#: The most such members for a patch in one stage.
_SUSPECTS_AT_A_TIME = 3


@dataclass(frozen=True, eq=False)
class _Forecast:
    """One curve's predicted errors, as geometric means over its columns."""

    #: The patch's members that are no anchors yet, the most useful first.
    picks: Ints
    #: The interpolation's error with 0, 1, 2 ... of those, as far as that has been worked out.
    interpolation: Floats
    #: A run has `error` at `budget` points, falling as points^-rate. `aim` meets the tolerance.
    error: float
    budget: float
    rate: float
    aim: float
    #: The members that it predicts, times its share of the columns.
    weight: float
    is_stalled: bool

    def _interpolation(self, count: int) -> float:
        return float(self.interpolation[count]) if count < len(self.interpolation) else 0.0

    def need(self, count: int) -> float:
        """Interpolation error over run error after `count` new anchors; 0 if no more can help."""
        is_open = count + 1 < len(self.interpolation) and self.interpolation[count] > self.aim
        return float(is_open * self.interpolation[count] / self.error)

    def shortest_useful(self, count: int) -> float:
        """Much shorter runs than the others would be outweighed by them."""
        return self.budget * _SHORTER if 0 < count < len(self.interpolation) else 0.0

    def longest_useful(self, count: int) -> float:
        ratio = _DOMINANT * self.error / (self._interpolation(count) + 1e-300)
        exponent = 1 / max(self.rate, _FIRST_RATE)
        return float(self.budget * np.clip(ratio, _LONGER, 1 / EPS) ** exponent)

    def loss(self, count: int, budget: int) -> float:
        """weight · log error, with `count` new anchors and runs of `budget` points."""
        of_runs = self.error * (self.budget / budget) ** self.rate
        return self.weight * float(
            np.log(np.hypot(of_runs, max(self._interpolation(count), self.aim)))
        )


def _geometric_mean(errors: Floats) -> float:
    return float(np.exp(np.mean(np.log(errors + 1e-300))))


def _interpolation(greatest: Floats, error: float, anchors: int) -> Floats:
    """The typical interpolation errors, from the maxima of the power function."""
    floor = greatest[-1] if greatest[-1] < _NOISE * error else 0
    # A higher floor is unresolved signal, taken to fall as 1 / anchors.
    shares = anchors / (anchors + np.arange(len(greatest)))
    return np.asarray(_TYPICAL * shares * np.sqrt(np.maximum(greatest**2 - floor**2, 0)))


def _forecasts_for(
    patch: Patch, members: Ints, size: int, ledger: Ledger, aims: Floats
) -> list[_Forecast]:
    """The patch has `size` members, of which `members` were surveyed. `aims` (columns,) are the
    errors that would meet the tolerance."""
    anchors, found = members[patch.anchors], []
    rates = ledger.rates[anchors][np.isfinite(ledger.rates[anchors])]
    rate = float(np.clip(np.median(rates), *_RATES)) if len(rates) else _FIRST_RATE
    room = max(min(len(anchors), _MOST_ANCHORS - len(anchors)), 0)
    budget = float(np.median(ledger.lengths[anchors]))
    if patch.is_unbounded.any():  # Only longer runs can help.
        return [_Forecast(anchors[:0], np.zeros(1), 1.0, budget, rate, 0.0, size, False)]
    enough = min(_TRIED * first_anchor_count(patch.box), _MANY * size)
    is_tried = len(anchors) >= enough and len(members) == size
    rate *= not ledger.is_finished[anchors].all()
    for columns, curve in patch.curves:
        picks, deviations = next_anchors(patch.box, curve.prior, patch.places, patch.anchors, room)
        is_stalled = bool(is_tried and deviations[-1] > _STALLED * deviations[0])
        errors = np.sqrt(np.mean((patch.known.error[:, columns] / curve.scales) ** 2, axis=0))
        greatest = deviations * _geometric_mean(curve.factors / curve.scales)
        interpolation = _interpolation(greatest, _geometric_mean(errors), len(anchors))
        others = np.setdiff1d(np.arange(len(members)), np.append(picks, patch.anchors))
        ranked = members[np.append(picks, others).astype(np.int64)]
        error = _USUAL * _geometric_mean(errors) + _ROUNDING
        aim = _OF_TOLERANCE * _geometric_mean(aims[columns] / curve.scales)
        weight = size * len(columns) / len(aims)
        found.append(_Forecast(ranked, interpolation, error, budget, rate, aim, weight, is_stalled))
    return found


def _suspects(posterior: FamilyPosterior, members: Ints) -> Ints:
    """The members with the greatest residuals on the survey, where those dominate their error."""
    errors, residuals = posterior.members[1], posterior.survey_residuals[members]
    is_dominant = (
        residuals > _DOMINANT_RESIDUAL * np.hypot(errors.runs, errors.interpolation)[members]
    )
    sizes = np.max(is_dominant * residuals / (residuals.max(axis=0) + 1e-300), axis=1)
    # Neighbours are missed for the same reason, so the picks are spread over all that are.
    rows = np.flatnonzero(sizes)
    parts = np.array_split(rows, min(_SUSPECTS_AT_A_TIME, max(len(rows), 1)))
    return members[[part[sizes[part].argmax()] for part in parts if len(part)]]


def _stage_ends(ledger: Ledger) -> Iterator[int]:
    growth = _GROWTH_TO_TOLERANCE if ledger.has_tolerance else _GROWTH
    end = growth * max(int(ledger.lengths.sum()), 1) + ledger.spent - ledger.lengths.sum()
    while 2 * end < ledger.budget:
        yield int(end)
        end *= growth
    yield ledger.budget


class Allocation:
    """`aims` (members, columns) are the errors that would meet the tolerance, or 0."""

    def __init__(
        self, posterior: FamilyPosterior, ledger: Ledger, aims: Floats, is_met: Bools
    ) -> None:
        partition, self._ledger = posterior.partition, ledger
        labels, rivals = partition.member_labels
        is_unclear = (labels != rivals) & ledger.has_tolerance
        self._isolated = np.flatnonzero(
            ((labels == ALONE) | is_unclear) & ~is_met & ~ledger.is_finished
        )
        running, self._forecasts = [self._isolated], list[_Forecast]()
        for label, patch in posterior.patches.items():
            if is_met[labels == label].all():
                continue
            members = partition.survey.members[partition.patches[label]]
            running += [members[patch.anchors], _suspects(posterior, members)]
            least, size = aims[labels == label].min(axis=0), int(np.sum(labels == label))
            self._forecasts += _forecasts_for(patch, members, size, ledger, least)
        self._running = np.concatenate(running)

    def _order(self, new: Ints, room: int, most: float) -> Order | None:
        """The longest runs, up to `most`, that the room allows with these new anchors."""
        ledger = self._ledger
        members = np.union1d(self._running, new).astype(np.int64)
        members = members[~ledger.is_finished[members]]

        def longer(budget: int) -> Ints:
            return np.asarray(members[budget >= _LEAST_STEP * ledger.budgets[members]])

        budgets = range(SHORTEST_RUN, int(min(room + ledger.lengths.max(), most)) + 1)
        count = bisect_right(budgets, room, key=lambda budget: ledger.cost(longer(budget), budget))
        return Order(longer(budgets[count - 1]).tolist(), budgets[count - 1]) if count else None

    def _choices(self) -> Iterator[list[int]]:
        """Ever more new anchors for each forecast, each where it is needed most."""
        counts = [0] * len(self._forecasts)
        while True:
            yield counts.copy()
            needs = [each.need(count) for each, count in zip(self._forecasts, counts, strict=True)]
            if not any(needs):
                return
            counts[int(np.argmax(needs))] += 1

    def _rated(self, counts: list[int], room: int) -> tuple[float, Order | None]:
        """The predicted Σ log error with `counts` new anchors, and the order that attains it."""
        pairs = list(zip(self._forecasts, counts, strict=True))
        new = np.concatenate([self._isolated, *(each.picks[:count] for each, count in pairs)])
        useful = [each.longest_useful(count) for each, count in pairs]
        order = self._order(new, room, np.inf if len(self._isolated) else max(useful, default=0))
        if order is None or any(order.budget < each.shortest_useful(n) for each, n in pairs):
            return np.inf, None
        alone = -len(self._isolated) * _FIRST_RATE * np.log(order.budget)
        return alone + sum(each.loss(count, order.budget) for each, count in pairs), order

    def _best(self, room: int) -> tuple[float, Order | None]:
        rated = (self._rated(counts, room) for counts in self._choices())
        return min(rated, key=lambda pair: pair[0])

    def _each_alone(self) -> Order | None:
        """A run for every member of the patches that anchors do not help, if that is better."""
        counts = [len(each.picks) * each.is_stalled for each in self._forecasts]
        if not any(counts):
            return None
        loss, order = self._rated(counts, self._ledger.left)
        if order is None or loss >= self._best(self._ledger.left)[0]:
            return None
        if not self._ledger.has_tolerance:
            return order
        return order._replace(budget=min(order.budget, FIRST_RUN))

    def next_order(self) -> Order | None:
        ends = _stage_ends(self._ledger)
        orders = (self._best(end - self._ledger.spent)[1] for end in ends)
        return next((o for o in chain([self._each_alone()], orders) if o and o.members), None)
