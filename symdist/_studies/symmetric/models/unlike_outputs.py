"""Clustering the outputs by marginal likelihood, so that each cluster has its own model."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symdist._numerics.types import EPS, Bools, Floats
from symdist._solving.posterior import Observations, half_width
from symdist._studies.symmetric.models.fit import Fit

#: A column leaves the shared rule only for an error this many times smaller.
_LEAST_GAIN = 10.0
#: Models that the outputs share: a limit of time.
_MOST_MODELS = 4
#: A column gets a trial fit if its Bartlett statistic exceeds the least one by this much.
_MARGIN = 0.3
#: A column within this factor of its rounding error has nothing to gain.
_NEAR_ROUNDING = 100.0


def varied_columns(data: Observations) -> Bools:
    """(c,): whether the orbit means differ by more than their noise."""
    return np.asarray(np.ptp(data.means, axis=0) > 4 * data.noise.max(axis=0))


def _scores(fit: Fit, means: Floats) -> Floats:
    """(3, c): each column's log marginal likelihood, Bartlett statistic and error.

    Under the right model, the whitened values z have one variance. The statistic is Bartlett's for
    that, without its scaling: log mean(z^2) - mean(log z^2).
    """
    solution = fit.posterior.solution
    squares = solution.whiten(means) ** 2 + EPS**4
    level = np.log(squares.mean(axis=0))
    likelihood = -np.log(solution.pivots).sum() - len(squares) * level / 2
    return np.array([likelihood, level - np.log(squares).mean(axis=0), fit.posterior.std[0]])


def _likeliest(scores: list[Floats]) -> tuple[Floats, Floats, Floats]:
    """(c,) each: each column's likeliest model, and its statistic and error under that."""
    table = np.array(scores)
    best = table[:, 0].argmax(axis=0)
    _, bartlett, error = np.take_along_axis(table, best[None, None], axis=0)[0]
    return best, bartlett, error


def fit_each_kind(fits: list[Fit], fit_column: Callable[[int], Fit], data: Observations) -> Fit:
    """Add to `fits` models of the columns that they suit least, and give each column its own.

    The rule is that of the column with the largest error. Weights for a rough function do no harm
    to a smooth one beyond wasting its smoothness, whereas the reverse can be wrong without limit.
    """
    varied = varied_columns(data)
    if varied.sum() < 2 or not np.isfinite(fits[0].posterior.std).all():
        return fits[0]
    spread = np.where(varied, data.spread, np.inf)
    means, floor = data.means / spread, _NEAR_ROUNDING * data.noise.max(axis=0)
    fits, scores = list(fits), [_scores(fit, means) for fit in fits]
    untried = varied.copy()
    best, bartlett, error = _likeliest(scores)
    while len(fits) < _MOST_MODELS:
        suspects = untried & (error > floor) & (bartlett > bartlett[varied].min() + _MARGIN)
        if not suspects.any():
            break
        worst = int((error / spread).argmax())
        column = worst if suspects[worst] else int(np.where(suspects, bartlett, 0).argmax())
        untried[column], before = False, error[column]
        fits.append(fit_column(column))
        scores.append(_scores(fits[-1], means))
        best, bartlett, error = _likeliest(scores)
        if column != worst and _LEAST_GAIN * error[column] > before:
            break

    shared = fits[int(best[(error / spread).argmax()])]
    leaving = varied & (_LEAST_GAIN * error < shared.posterior.std[0])
    for number, fit in enumerate(fits):
        shared = shared.taking(fit, leaving & (best == number))
    return shared


def better_of(new: Fit, old: Fit, spread: Floats) -> Fit:
    """Of two fits on different orbits, the one with the smaller worst error over `spread` (c,).

    It is `new` if that shows `old` to be wrong. Columns that the other serves far better keep it.
    """
    ours, theirs = (half_width(fit.posterior.std[0], fit.posterior.dof) for fit in (new, old))
    refuted = abs(new.posterior.estimate - old.posterior.estimate)[0] > ours + theirs
    unit = np.where(spread > 0, spread, 1)
    if refuted.any() or (ours / unit).max() < (theirs / unit).max():
        return new.taking(old, ~refuted & (_LEAST_GAIN * theirs < ours))
    return old.taking(new, _LEAST_GAIN * ours < theirs)
