"""What the residuals at points that were predicted before they were seen add to the errors."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats
from symdist._studies.audit import audit_of
from symdist._surrogates.estimate import TINY, deviation, norm
from symdist._surrogates.learner import AUDITED, SAMPLED, WIDENED, Holdout, Learner

# Heuristics. The method was tuned with `benchmarks/trust.py tuning propagate`.
#: A value contradicts its prediction by as much as it misses it by more than this · the error.
_CONTRADICTION = 10.0
#: A contradiction is followed up and warned of if it is this share of the values' spread.
SURPRISING = 0.1
#: The error near a value of the output is the largest of so many nearest residuals.
_NEAREST = 3


def excesses(learner: Learner, holdout: Holdout) -> Floats:
    """(points, columns): by how much each value contradicts its prediction; mostly 0."""
    values, predictions, errors = holdout
    errors = np.where(errors > 0, errors, deviation(learner.values))
    allowed = _CONTRADICTION * np.hypot(errors, learner.precision.of(values))
    return np.where(
        learner.is_exact(holdout), 0, np.maximum(abs(values - predictions) - allowed, 0)
    )


def surprise_errors(learner: Learner, mean: Floats, std: Floats) -> tuple[Floats, Floats]:
    """(columns,) each: the errors in the mean and the standard deviation from the contradictions
    among the latest points. Each stands for a region as likely as one that a single point meets.

    A point that was sent into a tail stands for less: the geometric mean of what the audit leaves
    unseen there, and of the probability beyond its furthest coordinate.
    """
    from scipy.special import ndtr

    holdout, count = learner.holdout, len(learner.points)
    roles = learner.roles[count - len(holdout.values) :]
    n_audited = int(np.isin(learner.roles, (AUDITED, WIDENED)).sum())
    in_tail = min(audit_of((), n_audited, 0).unseen_tail_probability, 1 / count)
    scores = learner.variables.inputs.scores(learner.points[count - len(roles) :])
    beyond = np.minimum(ndtr(-abs(scores).max(axis=1)), in_tail)
    masses = np.where(np.isin(roles, (SAMPLED, AUDITED)), 1 / count, np.sqrt(in_tail * beyond))[
        :, None
    ]
    unit = np.maximum(std, deviation(learner.values) * 1e-8) + TINY
    excess = excesses(learner, holdout) / unit
    of_variance = norm(masses * excess * (excess + 2 * abs(holdout.values - mean) / unit))
    return unit * norm(masses * excess), unit * of_variance / (1 + np.sqrt(1 + of_variance))


def sampling_error(learner: Learner, tail: float) -> float:
    """That of a probability from as many random points. It bounds what the residuals can add."""
    count = len(learner.points)
    return float(np.sqrt(tail / count) + 1 / count)


def local_error(learner: Learner, column: int, level: float, tail: float) -> float:
    """The surrogate's error where the output is near `level`, with the probability `tail` beyond.

    It is that of the nearest held-out points, averaged over as many as a sample has in the tail.
    """
    values, predictions, _ = (each[:, column] for each in learner.holdout)
    if not len(values):
        return 0.0
    low, high = np.minimum(values, predictions), np.maximum(values, predictions)
    nearest = np.argsort(np.maximum(low - level, level - high), kind="stable")[:_NEAREST]
    return float((high - low)[nearest].max() / np.sqrt(1 + tail * len(learner.points)))
