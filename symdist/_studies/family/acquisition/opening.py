"""The choice of anchors (interpolation nodes), and the first runs after the survey."""

from __future__ import annotations

import numpy as np

from symdist._numerics.ties import first_of_best
from symdist._numerics.types import Floats, Ints
from symdist._studies.family.acquisition.ledger import FIRST_RUN, SHORTEST_RUN, Ledger, Order
from symdist._studies.family.models.curve import Box
from symdist._studies.family.models.edges import ALONE
from symdist._studies.family.models.posterior import Partition
from symdist._surrogates.fitting import Prior

# Heuristics unless marked. The method was tuned with `benchmarks/families.py tuning`.
#: The members among which anchors are picked: a limit of time.
_MOST_CANDIDATES = 1500
#: A patch's first anchors = this + _FIRST_PER_COORDINATE · the coordinates that vary.
_FIRST_ANCHORS = 4
#: The further first anchors for each such coordinate.
_FIRST_PER_COORDINATE = 3
#: The first runs' share of the budget.
_FIRST_SHARE = 1 / 12
#: Limits of time: beyond this many isolated members, each needs _LONG_RUN points to get a run.
_MOST_SEARCHED = 2000
_LONG_RUN = 100
#: If isolated members cannot have a point each, an evenly spaced subset has this many.
_POINTS_FOR_SOME = 4
#: If this share of the members need a run, all get one.
_NEARLY_ALL = 0.85


def first_anchor_count(box: Box) -> int:
    return _FIRST_ANCHORS + _FIRST_PER_COORDINATE * int(np.count_nonzero(box.highest))


def next_anchors(
    box: Box, prior: Prior, places: Floats, anchors: Ints, count: int
) -> tuple[Ints, Floats]:
    """Up to `count` more rows of `places`, each at the greatest posterior variance (P-greedy), and
    the greatest deviation before each pick and after the last. The runs are taken to be exact."""
    stride = -(-len(places) // _MOST_CANDIDATES)
    ends = np.append(places.argmin(axis=0), places.argmax(axis=0))
    rows = np.union1d(np.arange(0, len(places), stride), np.append(ends, anchors))
    features, remainders = prior.features(box.basis(prior, places[rows]), np.zeros(len(rows)))
    roots, is_open = features.T.copy(), np.ones(len(rows), dtype=bool)

    def condition_on(at: int) -> None:  # Potter's square-root update.
        root = roots[at].copy()
        variance = root @ root + remainders[at]
        roots[:] -= np.outer(roots @ root, root / (variance + np.sqrt(variance * remainders[at])))
        is_open[(places[rows] == places[rows[at]]).all(axis=1)] = False

    for at in np.searchsorted(rows, anchors).tolist():
        condition_on(at)
    picks: list[int] = []
    deviations = []
    while True:
        variances = (np.einsum("ct,ct->c", roots, roots) + remainders) * is_open
        deviations.append(np.sqrt(variances.max()))
        if len(picks) == count or not is_open.any():
            return rows[picks], np.array(deviations)
        picks.append(first_of_best(variances))
        condition_on(picks[-1])


def _first_anchors(partition: Partition, rows: Ints) -> Ints:
    members = partition.survey.members[rows]
    places = partition.places.coordinates[members]
    box = Box(places.min(axis=0), places.max(axis=0))
    count = first_anchor_count(box)
    return members[next_anchors(box, Prior.first(box.highest), places, rows[:0], count)[0]]


def _longest(ledger: Ledger, members: Ints, room: int) -> int:
    """The greatest budget for all of these that costs no more than `room`."""
    budget = room // len(members)
    longer = budget + int(ledger.reused(budget)[members].min())
    return longer if ledger.cost(members, longer) <= room else budget


def first_order(partition: Partition, ledger: Ledger) -> Order | None:
    """Before any member has a run."""
    isolated = np.flatnonzero((partition.member_labels[0] == ALONE) & ~ledger.is_finished)
    chosen = [_first_anchors(partition, rows) for rows in partition.patches]
    members = np.concatenate([*chosen, isolated])
    if not len(members) or ledger.left < 1:
        return None
    each = ledger.left // len(members)
    is_crowded = each < (SHORTEST_RUN if len(isolated) <= _MOST_SEARCHED else _LONG_RUN)
    if len(isolated) and is_crowded:
        room = ledger.left // (2 if chosen else 1)
        if room < len(isolated):
            count = max(room // _POINTS_FOR_SOME, 1)
            isolated = isolated[(np.arange(count) * len(isolated)) // count]
        return Order(isolated.tolist(), min(room // len(isolated), _LONG_RUN), is_sample=True)
    if is_crowded:
        members = members[: max(ledger.left // SHORTEST_RUN, 1)]
    size = len(ledger.budgets)
    if len(members) >= _NEARLY_ALL * size and ledger.left >= SHORTEST_RUN * size:
        members = np.flatnonzero(~ledger.is_finished)
    longest = _longest(ledger, members, ledger.left)
    if ledger.has_tolerance:
        return Order(members.tolist(), min(longest, FIRST_RUN))
    if len(members) == size:
        return Order(members.tolist(), longest)
    # A run spends all that it is given, so half is kept for more anchors.
    first = min(FIRST_RUN, max(longest // 2, SHORTEST_RUN))
    return Order(members.tolist(), min(longest, max(int(_FIRST_SHARE * longest), first)))
