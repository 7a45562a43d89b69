"""Where the model fails: Bayesian logistic regression on the normal scores and their squares."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats
from symdist._points.nets import Net, seed_for
from symdist._surrogates.learner import Learner

#: The prior standard deviations of the slopes and of the curvatures that compete by their evidence
#: (in Laplace's approximation): failures at random, beyond a plane, and on both sides.
_PRIORS = ((0.01, 0.01), (1.0, 0.01), (4.0, 0.01), (16.0, 0.01), (1.0, 1.0), (4.0, 4.0))
#: That of the constant is this · (1 + those two), so that the border may lie far out.
_CONSTANT = 4.0
#: Limits of time.
_NEWTON_STEPS = 25
_MOST_INPUTS = 24
_MOST_POINTS = 5000
_NET_NUMBER, _NET_POINTS = 125, 2**15
#: An input is named if the failures' mean score is this far out, and this share of the furthest.
_NOTABLE = 0.3


def _fit(features: Floats, is_failed: Floats) -> tuple[float, Floats]:
    """The log evidence and the posterior mode, for standard normal coefficients."""
    from scipy.special import expit

    coefficients, hessian = np.zeros(features.shape[1]), np.eye(features.shape[1])
    for _ in range(_NEWTON_STEPS):
        chances = expit(features @ coefficients)
        hessian = features.T * (chances * (1 - chances)) @ features + np.eye(len(coefficients))
        coefficients += np.linalg.solve(hessian, (is_failed - chances) @ features - coefficients)
    odds = features @ coefficients
    likelihood = is_failed @ odds - np.logaddexp(0, odds).sum()
    penalty = coefficients @ coefficients + np.linalg.slogdet(hessian)[1]
    return float(likelihood - penalty / 2), coefficients


class Crashes:
    def __init__(self, learner: Learner) -> None:
        self._inputs = learner.variables.inputs
        stride = -(-(len(learner.points) + len(learner.failed)) // _MOST_POINTS)
        good, bad = (self._inputs.scores(x[::stride]) for x in (learner.points, learner.failed))
        contrast = abs(bad.mean(axis=0)) + abs((bad**2).mean(axis=0) - (good**2).mean(axis=0))
        self._columns = np.argsort(-contrast, kind="stable")[:_MOST_INPUTS]
        features = self._features(np.vstack([good, bad]))
        is_failed, fits = np.repeat([0.0, 1.0], [len(good), len(bad)]), []
        for prior in _PRIORS:
            scales = np.append(_CONSTANT * (1 + sum(prior)), np.repeat(prior, len(self._columns)))
            evidence, coefficients = _fit(features * scales, is_failed)
            fits.append((evidence, scales * coefficients))
        self._coefficients = max(fits, key=lambda fit: fit[0])[1]

    def _features(self, scores: Floats) -> Floats:
        scores = scores[:, self._columns]
        return np.column_stack([np.ones(len(scores)), scores, scores**2])

    def chances(self, points: Floats) -> Floats:
        from scipy.special import expit

        return np.asarray(expit(self._features(self._inputs.scores(points)) @ self._coefficients))

    def described(self) -> tuple[float, list[str]]:
        """The probability of a failure, and phrases such as "load is high" for where it lies."""
        from scipy.special import expit

        dim, names = len(self._columns), self._inputs.measure.names
        scores = Net.plain("normal", dim, seed_for(dim, _NET_NUMBER)).points(0, _NET_POINTS)
        chances = expit(
            np.column_stack([np.ones(len(scores)), scores, scores**2]) @ self._coefficients
        )
        centres, squares = (chances @ each / chances.sum() for each in (scores, scores**2))
        least, places = _NOTABLE * max(abs(centres).max(), 1), []
        for k in np.argsort(-squares, kind="stable"):
            if abs(centres[k]) > least:
                places.append(f"{names[self._columns[k]]} is {'high' if centres[k] > 0 else 'low'}")
            elif squares[k] > 2:
                places.append(f"{names[self._columns[k]]} is far out on either side")
        return float(chances.mean()), places
