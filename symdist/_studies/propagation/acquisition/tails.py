"""Points that test the output's tails: where they are predicted, and where they have been seen."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdist._numerics.types import Floats
from symdist._points.widened import within_reach
from symdist._studies.propagation.models.residuals import SURPRISING, excesses
from symdist._surrogates.estimate import deviation
from symdist._surrogates.learner import Learner
from symdist._surrogates.surrogate import Surrogate, standard_normals
from symdist._surrogates.tail_net import TailNet, weighted_quantile

# Heuristics. The method was tuned with `benchmarks/trust.py tuning propagate`.
#: A point is predicted to have this probability beyond it, either way.
_TAIL = 1e-4
#: With the neighbour of the furthest value, so many points go to a surrogate in each round.
TAIL_POINTS = 3
#: The two are picked from so many.
_CANDIDATES = 2048
#: A neighbour has the scores √(1 - this²) z + this · N(0, I), which keeps their distribution.
_STEP = 0.4
#: So many neighbours go to the worst contradiction.
_FOLLOWERS = 6
#: Predictions that agree to this many digits are tied, so that rounding picks no point.
_DIGITS = 9


def _predicted(surrogate: Surrogate, seed: int) -> Floats:
    """(2, dim) scores: where the first column is to pass its far quantiles, the upper first."""
    points, weights = TailNet(surrogate, seed).points(_CANDIDATES)
    means = surrogate.means(points)[:, :1].round(_DIGITS)
    rows = [abs(means - weighted_quantile(means, weights, p)).argmin() for p in (1 - _TAIL, _TAIL)]
    return surrogate.variables.inputs.scores(points[rows])


def _centres(learner: Learner, column: int) -> list[int]:
    """The row that lies furthest from the median, and those of the worst contradiction."""
    values = learner.values[:, column]
    rows = [int(abs(values - np.median(values)).argmax())]
    excess = excesses(learner, learner.holdouts)[:, column]
    if excess.max(initial=0) > SURPRISING * deviation(values):
        rows += [len(values) - len(excess) + int(excess.argmax())] * _FOLLOWERS
    return rows


def tail_points(learner: Learner, surrogates: Sequence[Surrogate], seed: int) -> Floats:
    """In reference coordinates, the most telling first."""
    inputs = learner.variables.inputs
    found: list[tuple[int, Floats]] = []
    for number, each in enumerate(surrogates):
        centres = inputs.scores(learner.points[_centres(learner, each.columns[0])])
        steps = standard_normals(seed * len(surrogates) + number, *centres.shape)
        near = np.sqrt(1 - _STEP**2) * centres + _STEP * steps
        found += enumerate([near[0], *_predicted(each, seed), *near[1:]])
    scores = np.array([row for _, row in sorted(found, key=lambda pair: pair[0])])
    scores = scores.reshape(-1, inputs.dim)
    return inputs.from_scores(
        within_reach(scores[np.sort(np.unique(scores, axis=0, return_index=True)[1])])
    )
