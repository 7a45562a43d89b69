"""Moments, main effects and Sobol indices of an output whose surrogate fits its logarithm.

They are sampled by quasi-Monte Carlo, each with the control variate that leaves the least error.
All work is in units of the transform's c, so that no square overflows.
"""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats
from symdist._points.nets import Net, seed_for
from symdist._results.figure import Figure, stacked
from symdist._studies.propagation.models.controls import controls_of
from symdist._surrogates.estimate import norm
from symdist._surrogates.figures import batch_means
from symdist._surrogates.surrogate import Surrogate
from symdist._surrogates.tail_net import (
    TailNet,
    by_replicate,
    mean_gradient,
    replicate_error,
    replicate_mean,
    replicates,
)
from symdist._surrogates.terms import term_values

_NET_NUMBER = 124
#: Limits of time: the points for the moments, for a main effect, and times blocks for the indices.
_MOMENT_POINTS = 2**12
_EFFECT_POINTS = 2**8
_INDEX_POINTS = 2**15
#: A limit of memory: those points times the columns.
_INDEX_NUMBERS = 2**18
#: Times the standard deviation: the part of a figure that lies too far out for the net.
BEYOND_NET = 2e-7
#: The indices' points are shifted by this · the gradient of log y. For a lognormal y, 1 is best
#: for the mean and 2 for the mean square.
SHIFT = 1.25
#: The correlation allowed between any surrogate and its error, which is not white noise.
MISFIT_CORRELATION = 0.13


def ratios(surrogate: Surrogate, standard: Floats) -> Floats:
    assert surrogate.transform is not None
    return surrogate.transform.ratios(surrogate.centres + surrogate.scales * standard)


def best(figures: list[Figure]) -> Figure:
    """Entry by entry, that of the least error."""
    estimates, errors = stacked(*figures).swapaxes(0, 1)
    return Figure(np.choose(errors.argmin(axis=0), estimates), errors.min(axis=0))


class _Sample:
    """The output on a weighted net, and its slope in the standardised surrogate's error."""

    def __init__(self, surrogate: Surrogate, inflations: Floats) -> None:
        assert surrogate.transform is not None
        seed = seed_for(surrogate.variables.inputs.dim, _NET_NUMBER)
        self.points, weights = TailNet(surrogate, seed).points(_MOMENT_POINTS)
        self.weights = weights[:, None]
        means, self.draws, remainder = surrogate.at(self.points)
        means = surrogate.bounded(self.points, means)
        own = np.sqrt(np.mean(self.draws**2, axis=1) + remainder)[:, None] * surrogate.amplitudes
        # Beyond the greatest value, the fit is followed only as far as it is sure.
        top = (surrogate.transform.seen[1] - surrogate.centres) / surrogate.scales
        means = np.minimum(means, np.maximum(means - inflations * own, top))
        # An error of more than the values' own spread cannot be linearised.
        step = np.minimum(own, 1)
        self.values = ratios(surrogate, means)
        #: One posterior standard deviation of the output.
        self.errors = (ratios(surrogate, means + step) - ratios(surrogate, means - step)) / 2
        self.slopes = self.errors / (own + 1e-300) * surrogate.amplitudes

    def error_of(self, factors: Floats | float) -> Floats:
        """The posterior standard deviation of E[factors · y], linearised."""
        moves = self.draws.T @ (self.weights * factors * self.slopes) / len(self.points)
        return np.asarray(np.sqrt(np.mean(moves**2, axis=0)))

    @property
    def unresolved(self) -> Floats:
        """The mean posterior variance."""
        return np.asarray(np.mean(self.weights * self.errors**2, axis=0))


def _disagreement(surrogate: Surrogate, mean: Floats, std: Floats, unresolved: Floats) -> Floats:
    """(2, columns): half the gaps to the plain fit's mean and standard deviation, and less as that
    fit is worse. The likelihood counts all points alike, and the moments the large ones most."""
    plain, transform = surrogate.plain, surrogate.transform
    assert plain is not None and transform is not None
    other = plain.outputs(plain.coefficients[0]) / transform.units
    error = plain.typical_errors * plain.scales / abs(transform.units)
    spread = norm(plain.coefficients[1:]) * plain.scales / abs(transform.units)
    gaps = np.array([mean - other, std - spread])
    return np.asarray(abs(gaps) / 2 * np.minimum(np.sqrt(unresolved) / error, 1))


def mean_and_std(surrogate: Surrogate, inflations: Floats) -> tuple[Figure, Figure]:
    assert surrogate.transform is not None
    sample, units = _Sample(surrogate, inflations), surrogate.transform.units
    weights, controls = sample.weights, controls_of(surrogate)
    centre = np.sum(weights * sample.values, axis=0) / weights.sum()
    centred, helps = sample.values - centre, [each.at(sample.points) for each in controls]
    # Each control takes the output's mean, so that a perfect one leaves a constant.
    shifts = [np.sum(weights * (centred - each), axis=0) / weights.sum() for each in helps]
    shift = best(
        [
            replicate_mean(weights * (centred - h - s) + s)
            for h, s in zip(helps, shifts, strict=True)
        ]
    )
    centred -= shift.estimate
    pairs = zip(helps, controls, strict=True)
    square = best([replicate_mean(weights * (centred**2 - h**2) + c.variance) for h, c in pairs])
    of_draws = inflations * sample.error_of(centred)
    std = np.sqrt(abs(square.estimate) + sample.unresolved)
    misfit = inflations * np.sqrt(sample.unresolved)
    of_draws = np.hypot(of_draws, square.error / 2) / std
    of_mean, of_std = _disagreement(surrogate, centre + shift.estimate, std, sample.unresolved)
    std_error = norm(np.array([of_draws, MISFIT_CORRELATION * misfit, of_std]))
    of_draws = inflations * sample.error_of(1.0)
    mean_error = norm(np.array([of_draws, shift.error, MISFIT_CORRELATION * misfit / 2, of_mean]))
    mean_error, std_error = (np.hypot(each, BEYOND_NET * std) for each in (mean_error, std_error))
    mean = Figure(units * (centre + shift.estimate), abs(units) * mean_error)
    return mean, Figure(abs(units) * std, abs(units) * std_error)


def main_effect(surrogate: Surrogate, inflations: Floats, j: int, coordinates: Floats) -> Figure:
    """(points, columns): E[y | xⱼ]."""
    assert surrogate.transform is not None
    variables, terms, units = surrogate.variables, surrogate.prior.terms, surrogate.transform.units
    net = Net.plain(variables.inputs.kind, len(terms.T), seed_for(len(terms.T), _NET_NUMBER))
    others = np.where(np.arange(len(terms.T)) == j, 0, terms)
    points = net.points(0, _EFFECT_POINTS).copy()
    basis = term_values(others, variables.tables(points, others.max(axis=0)))
    table = variables.table(j, coordinates, int(variables.highest[j]))
    alone, found = ~others.any(axis=1), []
    own = np.vstack([np.ones(len(coordinates)), table])[terms[:, j]].T
    for coordinate, factors in zip(coordinates, own, strict=True):
        points[:, j] = coordinate
        means = surrogate.bounded(points, basis.T @ (factors[:, None] * surrogate.coefficients))
        effect = batch_means(lambda y: y.mean(axis=0), ratios(surrogate, means))
        error = np.sqrt(np.mean((factors[alone] @ surrogate.draws[alone]) ** 2))
        moved = ratios(surrogate, means + error * inflations * surrogate.amplitudes).mean(axis=0)
        found.append(
            (units * effect.estimate, abs(units) * np.hypot(effect.error, moved - effect.estimate))
        )
    return Figure(*np.swapaxes(found, 0, 1))


def relative_misfit(surrogate: Surrogate, inflations: Floats) -> Floats:
    """(columns,): the L² error of the output, over its standard deviation."""
    assert surrogate.transform is not None
    std = mean_and_std(surrogate, inflations)[1].estimate / abs(surrogate.transform.units)
    return np.asarray(inflations * np.sqrt(_Sample(surrogate, inflations).unresolved) / std)


def _pick_freeze(at_a: Floats, at_b: Floats, mixed: Floats, weights: Floats) -> Floats:
    """(BATCHES, 3, columns): a block's first-order (Saltelli) and total (Jansen) variance, and the
    whole variance, from centred values. `mixed` is at A with that block from B."""
    terms = np.array([at_b * (mixed - at_a), (mixed - at_a) ** 2 / 2, at_a**2]) * weights[..., None]
    return np.asarray(by_replicate(terms.swapaxes(0, 1)).mean(axis=1))


def shares(surrogate: Surrogate, inflations: Floats, errors: Floats) -> Floats:
    """(2, 3, blocks, columns): for the first-order and the total indices, their estimates, their
    errors and the relative L² error. `errors` (2, blocks, columns) has the posterior errors of
    the transform's indices, which stand for those of these."""
    transform, inputs, blocks = (
        surrogate.transform,
        surrogate.variables.inputs,
        surrogate.variables.blocks,
    )
    assert transform is not None
    mean, std = (each.estimate / transform.units for each in mean_and_std(surrogate, inflations))
    shift = SHIFT * surrogate.scales[0] * mean_gradient(surrogate)[0]
    count = min(_INDEX_POINTS // len(blocks), _INDEX_NUMBERS // len(mean))
    count, controls = 1 << count.bit_length() - 1, controls_of(surrogate)
    scores = replicates(2 * inputs.dim, seed_for(inputs.dim, _NET_NUMBER), count)
    a, b = (each + shift for each in np.hsplit(scores, 2))
    logs_a, logs_b = (shift**2 / 2 - shift * each for each in (a, b))

    def both(scores: Floats) -> Floats:
        points = inputs.from_scores(scores)
        own = ratios(surrogate, surrogate.bounded(points, surrogate.means(points))) - mean
        return np.hstack([own, *(each.at(points) for each in controls)])

    at_a, at_b, found = both(a), both(b), []
    for row, block in enumerate(blocks):
        is_inside = np.isin(np.arange(inputs.dim), block)
        extra = [logs_b.sum(axis=1), logs_b[:, is_inside].sum(axis=1), np.zeros(count)]
        weights = np.exp(logs_a.sum(axis=1) + np.array(extra))
        batches = _pick_freeze(at_a, at_b, both(np.where(is_inside, b, a)), weights)
        own, *helps = np.split(batches, 1 + len(controls), axis=-1)
        rivals = []
        for sampled, control in zip(helps, controls, strict=True):
            parts = own - sampled + np.vstack([control.parts[:, row], control.variance])
            whole = parts.mean(axis=0)
            share = whole[:2] / whole[2]
            linearised = (parts[:, :2] - share * parts[:, 2:]) / whole[2]
            rivals.append(Figure(share, replicate_error(linearised, 0 * share)))
        found.append(stacked(best(rivals))[0])
    share, of_net = np.moveaxis(np.array(found), 0, 2)
    misfit = inflations * np.sqrt(_Sample(surrogate, inflations).unresolved) / abs(std)
    return np.stack(
        [np.clip(share, 0, 1), np.hypot(np.hypot(of_net, BEYOND_NET), errors), misfit + 0 * share],
        axis=1,
    )
