"""Greedy allocation of each stage's budget between more anchors and longer runs.

It minimises Σ log error over the members, where error² = interpolation error² + run error², and a
run of n points has an error proportional to n^-rate.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from itertools import chain

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._studies.family.acquisition.ledger import FIRST_RUN, SHORTEST_RUN, Ledger, Order
from symdist._studies.family.acquisition.prospect import FIRST_RATE, Prospect, prospects_of
from symdist._studies.family.models.belief import FamilyBelief
from symdist._studies.family.models.pattern import ALONE

# Heuristics unless marked. The method was tuned with `benchmarks/families.py tuning`.
#: The ratio of the runs' evaluations between successive stages.
_GROWTH = 4.0
#: The same with a tolerance, where overshooting is waste.
_GROWTH_TO_TOLERANCE = 2.5
#: The last large stage ends at this share of the budget, if less than _LATE of it is spent.
_BEFORE_RESERVE = 0.87
_LATE = 0.6
#: Runs are lengthened only by this factor or more.
_LEAST_STEP = 1.08
#: A member may become an anchor if its residual on the survey > this · its other errors.
_CHIEF = 3.0
#: The most such members for a patch in one stage.
_SUSPECTS_AT_A_TIME = 3


def _suspects(belief: FamilyBelief, members: Ints) -> Ints:
    """The members with the greatest residuals on the survey, where those dominate their error."""
    errors, misses = belief.members[1], belief.suspect_misses[members]
    is_chief = misses > _CHIEF * np.hypot(errors.runs, errors.interpolation)[members]
    sizes = np.max(is_chief * misses / (misses.max(axis=0) + 1e-300), axis=1)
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
    if ledger.spent < _LATE * ledger.budget:
        yield int(_BEFORE_RESERVE * ledger.budget)
    yield ledger.budget


class Allocation:
    """`aims` (members, columns) are the errors that would meet the tolerance, or 0."""

    def __init__(self, belief: FamilyBelief, ledger: Ledger, aims: Floats, is_met: Bools) -> None:
        likeness, self._ledger = belief.likeness, ledger
        homes, rivals = likeness.members_homes
        is_unclear = (homes != rivals) & ledger.has_tolerance
        self._loners = np.flatnonzero(
            ((homes == ALONE) | is_unclear) & ~is_met & ~ledger.is_finished
        )
        running, self._prospects = [self._loners], list[Prospect]()
        for label, patch in belief.patches.items():
            if is_met[homes == label].all():
                continue
            members = likeness.survey.members[likeness.patches[label]]
            running += [members[patch.anchors], _suspects(belief, members)]
            least, size = aims[homes == label].min(axis=0), int(np.sum(homes == label))
            self._prospects += prospects_of(patch, members, size, ledger, least)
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
        """Ever more new anchors for each prospect, each where it is needed most."""
        counts = [0] * len(self._prospects)
        while True:
            yield counts.copy()
            needs = [each.need(count) for each, count in zip(self._prospects, counts, strict=True)]
            if not any(needs):
                return
            counts[int(np.argmax(needs))] += 1

    def _rated(self, counts: list[int], room: int) -> tuple[float, Order | None]:
        """The predicted Σ log error with `counts` new anchors, and the order that attains it."""
        pairs = list(zip(self._prospects, counts, strict=True))
        new = np.concatenate([self._loners, *(each.picks[:count] for each, count in pairs)])
        useful = [each.longest_useful(count) for each, count in pairs]
        order = self._order(new, room, np.inf if len(self._loners) else max(useful, default=0))
        if order is None or any(order.budget < each.shortest_useful(n) for each, n in pairs):
            return np.inf, None
        alone = -len(self._loners) * FIRST_RATE * np.log(order.budget)
        return alone + sum(each.loss(count, order.budget) for each, count in pairs), order

    def _best(self, room: int) -> tuple[float, Order | None]:
        rated = (self._rated(counts, room) for counts in self._choices())
        return min(rated, key=lambda pair: pair[0])

    def _each_alone(self) -> Order | None:
        """A run for every member of the patches that anchors do not help, if that is better."""
        counts = [len(each.picks) * each.is_stuck for each in self._prospects]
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
