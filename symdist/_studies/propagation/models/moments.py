"""Moments, main effects and Sobol indices, from the coefficients of the expansion."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import EPS, Bools, Floats
from symdist._results.figure import Figure, margin_of
from symdist._surrogates.estimate import deviation
from symdist._surrogates.figures import FEWEST_SAMPLED, batch_means, checked
from symdist._surrogates.learner import Learner
from symdist._surrogates.surrogate import Surrogate

# Heuristics unless marked. The method was tuned with `benchmarks/propagation.py tuning`.
#: The error of Σ Var cₜ = this · inflation² · Σ Var cₜ.
_VARIANCE_ERROR = 0.35
#: The correlation allowed between the surrogate and its error, which is not white noise.
_MISFIT_CORRELATION = 0.13
#: An index S may be aliased by min(this · the surrogate's relative squared error, S).
_ALIASED_SHARE = 0.5
_ROUNDING = 16 * EPS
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
    surrogate: Surrogate, place: int, inflation: float, sets: Bools
) -> tuple[Floats, Floats, Floats]:
    """For masks (sets, terms) and one column: each set's partial variance, its linearised draws
    (sets, DRAWS), and the error of its part Σ Var cₜ."""
    coefficients, amplitude = surrogate.coefficients[:, place], surrogate.amplitudes[place]
    unresolved = sets @ surrogate.posterior_variances * amplitude**2
    draws = 2 * inflation * amplitude * (sets * coefficients) @ surrogate.draws
    error = _VARIANCE_ERROR * inflation**2 * unresolved
    return sets @ coefficients**2 + unresolved, draws, error


def _l2_error(surrogate: Surrogate, place: int, inflation: float) -> float:
    """The surrogate's L² error, for one standardised column."""
    return float(
        inflation * surrogate.amplitudes[place] * np.sqrt(surrogate.posterior_variances.sum())
    )


def mean_and_std(learner: Learner) -> tuple[Figure, Figure]:
    mean = learner.constant_figure(
        learner.values[0] + (learner.values - learner.values[0]).mean(axis=0)
    )
    std, inflations = learner.constant_figure(deviation(learner.values)), learner.inflation
    for each in learner.surrogates:
        columns, varies = each.columns, np.atleast_2d(each.prior.terms.any(axis=1))
        mean.estimate[columns] = each.centres + each.scales * each.coefficients[0]
        factors = inflations[columns] * each.amplitudes * each.scales
        mean.error[columns] = factors * np.sqrt(np.mean(each.draws[0] ** 2))
        for place, column in enumerate(columns):
            [variance], draws, [own_error] = _partial_variances(
                each, place, inflations[column], varies
            )
            error, root = np.sqrt(np.mean(draws**2) + own_error**2), np.sqrt(variance)
            std.estimate[column] = each.scales[place] * root
            of_misfit = _MISFIT_CORRELATION * _l2_error(each, place, inflations[column])
            of_draws = min(error / (2 * root), np.sqrt(error))
            std.error[column] = each.scales[place] * np.hypot(of_draws, of_misfit)
    if len(learner.sampled) >= FEWEST_SAMPLED and learner.surrogates:
        values, noise = learner.values[learner.sampled] - mean.estimate, learner.precision.noise
        direct = batch_means(lambda block: block.mean(axis=0), values)
        # One more point beyond all the others is never ruled out.
        least = np.ptp(learner.values, axis=0) / len(values)
        mean = checked(mean, Figure(mean.estimate + direct.estimate, np.hypot(direct.error, least)))
        direct = batch_means(deviation, values)
        least *= np.ptp(learner.values, axis=0) / (2 * std.estimate + 1e-300)
        own = np.sqrt(np.maximum(direct.estimate**2 - noise**2, 0))
        errors = np.hypot(direct.error, least) * direct.estimate / (own + 1e-300)
        std = checked(std, Figure(own, errors))
    if learner.surrogates:
        indices = tail_indices(learner, mean.estimate)
        for order, figure in enumerate((mean, std), 1):
            figure.error[:] = np.hypot(figure.error, std.estimate * missed_share(indices, order))
    rounding = learner.precision.relative * abs(mean.estimate) + _ROUNDING * std.estimate
    rounding *= np.ptp(learner.values, axis=0) > 0
    mean = Figure(mean.estimate, np.hypot(mean.error, rounding))
    return mean, Figure(std.estimate, np.hypot(std.error, rounding))


def sobol_indices(learner: Learner, is_total: bool) -> Figure:
    """(blocks, columns): first-order or total indices. A constant column gets 0."""
    blocks, inflations = learner.variables.blocks, learner.inflation
    found = learner.constant_figure(np.zeros((len(blocks), len(inflations))))
    for each in learner.surrogates:
        involves = np.array([each.prior.terms[:, list(block)].any(axis=1) for block in blocks])
        inside = involves if is_total else involves & (involves.sum(axis=0) == 1)
        outside = involves.any(axis=0) & ~inside
        for place, column in enumerate(each.columns):
            own, own_draws, own_error = _partial_variances(each, place, inflations[column], inside)
            rest, rest_draws, rest_error = _partial_variances(
                each, place, inflations[column], outside
            )
            share = own / (own + rest)
            draws = (1 - share[:, None]) * own_draws - share[:, None] * rest_draws
            errors = np.hypot((1 - share) * own_error, share * rest_error)
            error = np.sqrt(np.mean(draws**2, axis=1) + errors**2) / (own + rest)
            misfit = _l2_error(each, place, inflations[column]) / np.sqrt(own + rest)
            of_misfit = 2 * _MISFIT_CORRELATION * misfit * np.sqrt(share) * (1 - share)
            aliased = np.minimum(_ALIASED_SHARE * misfit**2, share)
            error = np.sqrt(error**2 + of_misfit**2 + aliased**2 + _ROUNDING**2)
            found.estimate[:, column], found.error[:, column] = share, error * involves.any(axis=1)
    return found


def tail_indices(learner: Learner, mean: Floats) -> Floats:
    """(columns,): the least Pareto tail index of the main effects, log(P₄ / P₅) / log(f₅ / f₄) at
    the normal scores 4 and 5. Moments of that order and above are infinite."""
    found, variables = np.full(len(mean), np.inf), learner.variables
    degrees = np.max([each.prior.terms.max(axis=0) for each in learner.surrogates], axis=0)
    coordinates = variables.inputs.from_scores(np.array([-_INNER, _INNER, -_OUTER, _OUTER]))
    least = learner.values.std(axis=0) * np.sqrt(_LEAST_SHARE / _BEYOND_OUTER)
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
