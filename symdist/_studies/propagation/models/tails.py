"""What a heavy tail adds to the errors of the mean and the standard deviation."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats
from symdist._studies.propagation.models.effects import main_effect
from symdist._surrogates.learner import Learner

#: Two normal scores that give the tail index, and the normal probabilities beyond them.
_INNER, _BEYOND_INNER = 4.0, 3.167e-5
_OUTER, _BEYOND_OUTER = 5.0, 2.867e-7
#: A tail counts if it holds this share of the variance beyond the outer score.
_LEAST_SHARE = 1e-3
#: No polynomial of a lower degree grows so fast.
_LEAST_DEGREE = 4
#: A moment counts as infinite if the tail index ≤ its order + this.
_INDEX_MARGIN = 0.1
#: A moment's relative error = this · its share beyond the outer score.
_MISSED = 0.2


def tail_exponents(learner: Learner, mean: Floats) -> Floats:
    """(columns,): the least Pareto tail index of the main effects, log(P₄ / P₅) / log(f₅ / f₄) at
    the normal scores 4 and 5. Moments of that order and above are infinite."""
    found, variables = np.full(len(mean), np.inf), learner.variables
    degrees = np.max([each.prior.terms.max(axis=0) for each in learner.surrogates], axis=0)
    coordinates = variables.inputs.from_scores(np.array([-_INNER, _INNER, -_OUTER, _OUTER]))
    least = learner.values.std(axis=0) * np.sqrt(_LEAST_SHARE / _BEYOND_OUTER)
    for j in np.intersect1d(variables.continuous, np.flatnonzero(degrees >= _LEAST_DEGREE)):
        effect = main_effect(learner, j, coordinates)
        # The least growth that the 95% intervals allow.
        inner = (abs(effect.value - mean) + effect.margin)[:2].max(axis=0)
        outer = (abs(effect.value - mean) - effect.margin)[2:].max(axis=0)
        grows = outer > np.maximum(inner, least)
        exponents = np.log(_BEYOND_INNER / _BEYOND_OUTER) / np.log(outer[grows] / inner[grows])
        found[grows] = np.minimum(found[grows], exponents)
    return found


def missed_share(exponents: Floats, order: int) -> Floats:
    """The relative error that a Pareto tail adds to the moment of this order."""
    share = np.where(np.isinf(exponents), 0, _MISSED * _BEYOND_OUTER ** (1 - order / exponents))
    return np.where(exponents <= order + _INDEX_MARGIN, np.inf, share)
