"""What one input does to the output, on average over the others."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats
from symdist._surrogates.figures import Uncertain
from symdist._surrogates.learner import Learner


def main_effect(learner: Learner, j: int, coordinates: Floats) -> Uncertain:
    """(points, columns): the mean output with input `j` held at these reference coordinates."""
    found = learner.unvaried(np.tile(learner.values[0], (len(coordinates), 1)))
    for each in learner.surrogates:
        table = each.variables.table(j, coordinates, int(each.variables.highest[j]))
        table = np.vstack([np.ones(len(coordinates)), table])
        terms = each.prior.terms
        rows = np.flatnonzero(terms.sum(axis=1) == terms[:, j])
        basis = table[terms[rows, j]].T
        errors = np.sqrt(np.mean((basis @ each.departures[rows]) ** 2, axis=1))
        found.value[:, each.columns] = each.centres + each.scales * (
            basis @ each.coefficients[rows]
        )
        factors = learner.caution[each.columns] * each.amplitudes * each.scales
        found.error[:, each.columns] = np.outer(errors, factors)
    return found
