"""Each parameter in the normal scores of its own marginal prior."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats

#: The scores at which a marginal prior's quantiles are taken. Its sample reaches a little further.
_KNOTS = np.linspace(-2.5, 2.5, 11)


def marginal_scores(
    values: Floats, scores: Floats, prior_values: Floats, prior_scores: Floats
) -> Floats:
    """(n, k), from points of the posterior and of the priors, each in both coordinates.

    An independent parameter is a monotone function of its own score. A dependent one mixes several
    scores, so it is mapped through the quantiles of the priors' points, linearly beyond the last.
    """
    from scipy.interpolate import make_interp_spline
    from scipy.special import ndtr

    found = scores.copy()
    for j, column in enumerate(prior_values.T):
        steps = np.diff(column[np.argsort(prior_scores[:, j])])
        if (steps >= 0).all() or (steps <= 0).all():
            continue
        quantiles, which = np.unique(np.quantile(column, ndtr(_KNOTS)), return_inverse=True)
        if len(quantiles) > 1:
            knots = np.bincount(which, _KNOTS) / np.bincount(which)
            to_scores = make_interp_spline(quantiles, knots, k=1)
            of_prior = to_scores(column)
            found[:, j] = (to_scores(values[:, j]) - of_prior.mean()) / of_prior.std()
    return found
