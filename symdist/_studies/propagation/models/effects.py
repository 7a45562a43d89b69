"""Main effects E[f | xⱼ] of the ANOVA decomposition, from the univariate terms."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats
from symdist._results.figure import Figure
from symdist._surrogates.learner import Learner


def main_effect(learner: Learner, j: int, coordinates: Floats) -> Figure:
    """(points, columns): E[f | xⱼ] at these reference coordinates, the mean included."""
    found = learner.constant_figure(np.tile(learner.values[0], (len(coordinates), 1)))
    for each in learner.surrogates:
        table = each.variables.table(j, coordinates, int(each.variables.highest[j]))
        table = np.vstack([np.ones(len(coordinates)), table])
        terms = each.prior.terms
        rows = np.flatnonzero(terms.sum(axis=1) == terms[:, j])
        basis = table[terms[rows, j]].T
        errors = np.sqrt(np.mean((basis @ each.draws[rows]) ** 2, axis=1))
        standard = basis @ each.coefficients[rows]
        found.estimate[:, each.columns] = each.centres + each.scales * standard
        factors = learner.inflation[each.columns] * each.amplitudes * each.scales
        found.error[:, each.columns] = np.outer(errors, factors)
    return found
