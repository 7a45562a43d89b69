"""Moments, main effects and Sobol indices, from the coefficients of the expansion.

Those of a transformed output are sampled, and those of a table that is known whole are summed.
"""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import EPS, Array, Floats
from symdist._results.figure import Figure, margin_of, stacked
from symdist._studies.propagation.models import transformed
from symdist._studies.propagation.models.residuals import surprise_errors
from symdist._studies.propagation.models.scatter import ScatterLearner
from symdist._studies.propagation.models.table import whole_table
from symdist._studies.propagation.models.term_weights import alone
from symdist._studies.propagation.models.transformed import MISFIT_CORRELATION
from symdist._surrogates.estimate import TINY, deviation
from symdist._surrogates.figures import FEWEST_SAMPLED, batch_means, checked
from symdist._surrogates.learner import Learner
from symdist._surrogates.surrogate import Surrogate

# Heuristics unless marked. The method was tuned with `benchmarks/propagation.py tuning`.
#: An index S gets the error this · the share of the variance that the surrogate misses, which may
#: be any input's.
_ALIASED_SHARE = 0.5
ROUNDING = 16 * EPS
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


def main_effect(learner: Learner, j: int, coordinates: Floats) -> Figure:
    """(points, columns): E[f | xⱼ] at these reference coordinates, the mean included."""
    found = learner.constant_figure(np.tile(learner.values[0], (len(coordinates), 1)))
    for each in learner.surrogates:
        if each.transform:
            effect = transformed.main_effect(each, learner.inflation[each.columns], j, coordinates)
            found.estimate[:, each.columns], found.error[:, each.columns] = stacked(effect)[0]
            continue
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


def _partial_variances(
    surrogate: Surrogate, place: int, inflation: float, sets: Array
) -> tuple[Floats, Floats]:
    """For weights (sets, terms) and one column: each set's partial variance, and its linearised
    draws (sets, DRAWS)."""
    coefficients, amplitude = surrogate.coefficients[:, place], surrogate.amplitudes[place]
    unresolved = sets @ surrogate.posterior_variances * amplitude**2
    draws = 2 * inflation * amplitude * (sets * coefficients) @ surrogate.draws
    return sets @ coefficients**2 + unresolved, draws


def _l2_error(surrogate: Surrogate, place: int, inflation: float) -> float:
    """The surrogate's L² error, for one standardised column."""
    return float(inflation * surrogate.typical_errors[place])


def mean_and_std(learner: Learner) -> tuple[Figure, Figure]:
    if table := whole_table(learner):
        return _with_rounding(learner, *table.mean_and_std())
    mean = learner.constant_figure(
        learner.values[0] + (learner.values - learner.values[0]).mean(axis=0)
    )
    std, inflations = learner.constant_figure(deviation(learner.values)), learner.inflation
    for each in learner.surrogates:
        columns, varies = each.columns, np.atleast_2d(each.prior.terms.any(axis=1))
        if each.transform:
            own = transformed.mean_and_std(each, inflations[columns])
            for figure, (estimate, error) in zip((mean, std), stacked(*own), strict=True):
                figure.estimate[columns], figure.error[columns] = estimate, error
            continue
        mean.estimate[columns] = each.centres + each.scales * each.coefficients[0]
        factors = inflations[columns] * each.amplitudes * each.scales
        mean.error[columns] = factors * np.sqrt(np.mean(each.draws[0] ** 2))
        for place, column in enumerate(columns):
            [variance], draws = _partial_variances(each, place, inflations[column], varies)
            error, root = np.sqrt(np.mean(draws**2)), np.sqrt(variance)
            std.estimate[column] = each.scales[place] * root
            of_misfit = MISFIT_CORRELATION * _l2_error(each, place, inflations[column])
            of_mean = each.scales[place] * of_misfit / 2
            mean.error[column] = np.hypot(mean.error[column], of_mean)
            of_draws = min(error / (2 * root), np.sqrt(error))
            std.error[column] = each.scales[place] * np.hypot(of_draws, of_misfit)
    if len(learner.sampled) >= FEWEST_SAMPLED and learner.surrogates:
        values, noise = learner.values[learner.sampled] - mean.estimate, learner.precision.noise
        direct = batch_means(lambda block: block.mean(axis=0), values)
        # One more point beyond all the others is never ruled out.
        least = np.ptp(learner.values, axis=0) / len(values)
        mean = checked(mean, Figure(mean.estimate + direct.estimate, np.hypot(direct.error, least)))
        direct = batch_means(deviation, values)
        least *= np.ptp(learner.values, axis=0) / (2 * std.estimate + TINY)
        share = np.sqrt(1 - (np.minimum(noise, direct.estimate) / (direct.estimate + TINY)) ** 2)
        own = share * direct.estimate
        errors = np.full(len(own), np.inf)
        np.divide(np.hypot(direct.error, least), share, out=errors, where=share > 0)
        std = checked(std, Figure(own, errors))
    if learner.surrogates:
        indices = tail_indices(learner, mean.estimate, std.estimate)
        surprises = surprise_errors(learner, mean.estimate, std.estimate)
        for order, figure in enumerate((mean, std), 1):
            of_tail = std.estimate * missed_share(indices, order)
            figure.error[:] = np.hypot(figure.error, np.hypot(of_tail, surprises[order - 1]))
    if isinstance(learner, ScatterLearner) and learner.surrogates:
        whole = learner.scatter.std
        std = Figure(whole.estimate, np.where(np.isinf(std.error), np.inf, whole.error))
    return _with_rounding(learner, mean, std)


def _with_rounding(learner: Learner, mean: Figure, std: Figure) -> tuple[Figure, Figure]:
    rounding = learner.precision.relative * abs(mean.estimate) + ROUNDING * std.estimate
    rounding *= np.ptp(learner.values, axis=0) > 0
    mean = Figure(mean.estimate, np.hypot(mean.error, rounding))
    return mean, Figure(std.estimate, np.hypot(std.error, rounding))


def term_shares(surrogate: Surrogate, inflations: Floats, inside: Array) -> Floats:
    """(3, sets, columns): the indices that count the terms by the weights `inside`, (sets, terms),
    their posterior errors, and the relative L² error."""
    outside, found = surrogate.involves.any(axis=0) - inside.astype(float), []
    for place, inflation in enumerate(inflations.tolist()):
        own, own_draws = _partial_variances(surrogate, place, inflation, inside)
        rest, rest_draws = _partial_variances(surrogate, place, inflation, outside)
        share = own / (own + rest)
        draws = (1 - share[:, None]) * own_draws - share[:, None] * rest_draws
        error = np.sqrt(np.mean(draws**2, axis=1)) / (own + rest)
        found.append([share, error, _l2_error(surrogate, place, inflation) / np.sqrt(own + rest)])
    return np.moveaxis(np.array(found), 0, -1)


def index_error(share: Floats, error: Floats, misfit: Floats, surprises: Floats) -> Floats:
    """Its own `error`, with what the surrogate misses and what has contradicted it."""
    of_misfit = 2 * MISFIT_CORRELATION * misfit * np.sqrt(share) * (1 - share)
    missed = np.hypot(_ALIASED_SHARE * misfit**2, 2 * surprises)
    return np.asarray(np.sqrt(error**2 + of_misfit**2 + missed**2 + ROUNDING**2))


def sobol_indices(learner: Learner, mean: Floats, std: Floats) -> tuple[Figure, Figure]:
    """(blocks, columns): the first-order and the total indices. A constant column gets 0."""
    variables, inflations = learner.variables, learner.inflation
    varies = variables.block_varies[:, None]
    if table := whole_table(learner):
        involves, squares = table.spectrum()
        exact = alone(involves) @ squares, involves @ squares
        first, total = (Figure(each, ROUNDING * varies + 0 * each) for each in exact)
        return first, total
    first, total = (learner.constant_figure(np.zeros((len(varies), len(mean)))) for _ in range(2))
    surprises = surprise_errors(learner, mean, std)[1] / (std + TINY)
    for each in learner.surrogates:
        columns, own = each.columns, inflations[each.columns]
        both = [term_shares(each, own, inside) for inside in (alone(each.involves), each.involves)]
        if each.transform:
            both = list(transformed.shares(each, own, np.array(both)[:, 1]))
        for found, (share, error, misfit) in zip((first, total), both, strict=True):
            error = index_error(share, error, misfit, surprises[columns])
            found.estimate[:, columns], found.error[:, columns] = share, error * varies
    return first, total


def tail_indices(learner: Learner, mean: Floats, std: Floats) -> Floats:
    """(columns,): the least Pareto tail index of the main effects, log(P₄ / P₅) / log(f₅ / f₄) at
    the normal scores 4 and 5. Moments of that order and above are infinite."""
    found, variables = np.full(len(mean), np.inf), learner.variables
    degrees = np.max([each.prior.terms.max(axis=0) for each in learner.surrogates], axis=0)
    coordinates = variables.inputs.from_scores(np.array([-_INNER, _INNER, -_OUTER, _OUTER]))
    least = std * np.sqrt(_LEAST_SHARE / _BEYOND_OUTER)
    for j in np.intersect1d(variables.continuous, np.flatnonzero(degrees >= _LEAST_DEGREE)):
        effect = main_effect(learner, j, coordinates)
        # The least growth that the 95% intervals allow.
        inner = (abs(effect.estimate - mean) + margin_of(effect))[:2].max(axis=0)
        outer = (abs(effect.estimate - mean) - margin_of(effect))[2:].max(axis=0)
        grows = outer > np.maximum(inner, least)
        indices = np.log(_BEYOND_INNER / _BEYOND_OUTER) / np.log(outer[grows] / inner[grows])
        found[grows] = np.minimum(found[grows], indices)
    return found


def missed_share(indices: Floats, order: int) -> Floats:
    """The relative error that a Pareto tail adds to the moment of this order."""
    share = np.where(np.isinf(indices), 0, _MISSED * _BEYOND_OUTER ** (1 - order / indices))
    return np.where(indices <= order + _INDEX_MARGIN, np.inf, share)
