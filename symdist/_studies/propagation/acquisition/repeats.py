"""Runs right beside earlier ones, which tell a model's scatter from its roughness."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats
from symdist._points.steps import Step
from symdist._studies.propagation.acquisition.proposal import listed
from symdist._studies.propagation.models.scatter import NUDGE, REPEATED
from symdist._surrogates.estimate import deviation, norm
from symdist._surrogates.learner import WIDENED, Learner

#: The purpose of their steps.
REPEAT = "beside an earlier point"
#: A random simulator has this share of its runs repeated, up to so many.
_SHARE, _MOST = 0.1, 400
#: Any other is tested once, by so many runs, if it has that many points
_TESTS, _FEWEST_POINTS = 2, 40
#: and the surrogate misses new ones by this share of the spread.
_SUSPECT = 0.02


def n_repeats(learner: Learner, is_stochastic: bool, n_asked: int, size: int) -> int:
    """In a round of this size, after so many."""
    if is_stochastic:
        return int(
            np.clip(min(_SHARE * (len(learner.points) + size), _MOST) - n_asked, 0, size // 2)
        )
    values, predictions, _ = learner.holdout
    if n_asked or len(learner.points) < _FEWEST_POINTS or size < 4 * _TESTS or not len(values):
        return 0
    if learner.precision.noise.any() or not learner.variables.continuous:
        return 0
    misses = norm(values - predictions) / np.sqrt(len(values))
    return _TESTS * bool((misses > _SUSPECT * deviation(learner.values)).any())


def repeat_step(learner: Learner, start: int, count: int) -> Step:
    """Of the points that follow the inputs' distribution, from number `start` on."""
    inputs = learner.variables.inputs
    points: Floats = learner.points[~np.isin(learner.roles, (WIDENED, REPEATED))]
    turns, rows = np.divmod(start + np.arange(count), len(points))
    scores = inputs.scores(points[rows]) + NUDGE * (1 + turns[:, None])
    return Step(REPEAT, [listed(inputs.from_scores(scores))])
