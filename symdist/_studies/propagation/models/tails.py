"""What a heavy tail adds to the errors of the mean and the standard deviation."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats
from symdist._studies.propagation.models.effects import main_effect
from symdist._surrogates.learner import Learner

#: The normal scores at which an input's main effect is compared, and the probabilities beyond them.
_INNER, _OUTER = 4.0, 5.0
_BEYOND_INNER, _BEYOND_OUTER = 3.167e-5, 2.867e-7
#: A tail counts if it holds this share of the values' variance beyond the outer score.
_LEAST_SHARE = 1e-3
#: No polynomial of a lower degree grows so fast.
_LEAST_DEGREE = 4
#: An exponent within this of a moment's order cannot be told from it.
_DOUBT = 0.1
#: The surrogate misses about this much of the share that a moment has beyond the outer score.
_MISSED = 0.2


def tail_exponents(learner: Learner, mean: Floats) -> Floats:
    """(columns,): the order from which moments are infinite, if the tails go on as they end."""
    found, variables = np.full(len(mean), np.inf), learner.variables
    degrees = np.max([each.prior.terms.max(axis=0) for each in learner.surrogates], axis=0)
    coordinates = variables.inputs.from_scores(np.array([-_INNER, _INNER, -_OUTER, _OUTER]))
    least = learner.values.std(axis=0) * np.sqrt(_LEAST_SHARE / _BEYOND_OUTER)
    for j in np.intersect1d(variables.continuous, np.flatnonzero(degrees >= _LEAST_DEGREE)):
        effect = main_effect(learner, j, coordinates)
        # Growth is believed only as far as the surrogate is sure of it.
        inner = (abs(effect.value - mean) + effect.margin)[:2].max(axis=0)
        outer = (abs(effect.value - mean) - effect.margin)[2:].max(axis=0)
        grows = outer > np.maximum(inner, least)
        exponents = np.log(_BEYOND_INNER / _BEYOND_OUTER) / np.log(outer[grows] / inner[grows])
        found[grows] = np.minimum(found[grows], exponents)
    return found


def missed_share(exponents: Floats, order: int) -> Floats:
    """The relative error of the moment of this order, which is infinite if that seems to be."""
    share = np.where(np.isinf(exponents), 0, _MISSED * _BEYOND_OUTER ** (1 - order / exponents))
    return np.where(exponents <= order + _DOUBT, np.inf, share)
