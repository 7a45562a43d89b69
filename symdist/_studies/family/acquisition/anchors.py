"""The members of a patch whose runs would tell the most about the others."""

from __future__ import annotations

import numpy as np

from symdist._numerics.ties import first_of_best
from symdist._numerics.types import Floats, Ints
from symdist._studies.family.models.curve import Box
from symdist._surrogates.fitting import Prior

# Heuristics unless marked. The method was tuned with `benchmarks/families.py tuning`.
#: The members among which anchors are picked: a limit of time.
_MOST_CANDIDATES = 1500
#: A patch's first anchors = this + _FIRST_PER_COORDINATE · the coordinates that vary.
_FIRST_ANCHORS = 4
_FIRST_PER_COORDINATE = 3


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

    def learn(at: int) -> None:  # Potter's square-root update.
        root = roots[at].copy()
        variance = root @ root + remainders[at]
        roots[:] -= np.outer(roots @ root, root / (variance + np.sqrt(variance * remainders[at])))
        is_open[(places[rows] == places[rows[at]]).all(axis=1)] = False

    for at in np.searchsorted(rows, anchors).tolist():
        learn(at)
    picks: list[int] = []
    deviations = []
    while True:
        variances = (np.einsum("ct,ct->c", roots, roots) + remainders) * is_open
        deviations.append(np.sqrt(variances.max()))
        if len(picks) == count or not is_open.any():
            return rows[picks], np.array(deviations)
        picks.append(first_of_best(variances))
        learn(picks[-1])
