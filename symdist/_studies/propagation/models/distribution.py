"""Quantiles and probabilities of the output, by quasi-Monte Carlo on the surrogate.

The posterior mean is evaluated on a large scrambled Sobol net. Posterior draws on a smaller one
give the error, and correct the bias that comes of the mean being smoother than the function. Both
nets are weighted, so that they reach the tails.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from symdist._numerics.types import EPS, Floats, Ints
from symdist._points.nets import seed_for
from symdist._results.figure import Figure, margin_of
from symdist._studies.propagation.models.residuals import local_error, sampling_error
from symdist._studies.propagation.models.table import whole_table
from symdist._surrogates.estimate import deviation, norm
from symdist._surrogates.figures import FEWEST_SAMPLED, batch_means, checked
from symdist._surrogates.learner import Learner
from symdist._surrogates.surrogate import DRAWS, Surrogate, standard_normals
from symdist._surrogates.tail_net import TailNet, by_replicate, replicate_error, weighted_quantile

#: Maps (points, k) values and (points,) weights to (k,) figures.
_Figure = Callable[[Floats, Floats], Floats]

_NET_NUMBER = 127
#: Limits of time and memory: points for the draws, for the mean, times terms, and times columns.
_DRAWN_POINTS = 2**13
_MOST_POINTS = 2**19
_MOST_PRODUCTS = 2**27
_MOST_NUMBERS = 2**23
# Heuristics unless marked. The method was tuned with `benchmarks/propagation.py tuning`.
#: The floor on the surrogate's error here, in standard deviations of the output.
_NEGLIGIBLE = 1e-5
#: The error of the bias correction = this · the mean shift of the inflated draws.
_SHIFT_ERROR = 0.7
#: A value is an atom of the output if it occurs max(this · points, _ATOM_POINTS) times.
_ATOM_SHARE = 0.02
#: The fewest repeats that make an atom.
_ATOM_POINTS = 3
#: A prediction within this many errors of an atom is snapped to it.
_SNAP = 3.0
#: The change on snapping within this many instead counts as an error.
_TIGHT_SNAP = 1.0
#: An empirical quantile needs this many points beyond it.
_FEWEST_BEYOND = 40
#: The 95% margin of an error of 1.
_MARGIN = float(margin_of(Figure(0.0, 1.0)))


def plateaus(values: Floats) -> Floats:
    """The atoms of one column's distribution, ascending: the levels of the function's plateaus."""
    levels, counts = np.unique(values, return_counts=True)
    return np.asarray(levels[counts >= max(_ATOM_POINTS, _ATOM_SHARE * len(values))])


def _snapped(values: Floats, levels: Floats, reach: Floats | float) -> Floats:
    """Polynomials only approximate a plateau, and overshoot it (the Gibbs phenomenon)."""
    if not len(levels):
        return values
    nearest = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, values)]
    return np.where(abs(values - nearest) <= reach, nearest, values)


class _Samples:
    """One surrogate's standardised values on the nets."""

    def __init__(self, surrogate: Surrogate) -> None:
        self.surrogate, inputs = surrogate, surrogate.variables.inputs
        self._net = TailNet(surrogate, seed_for(inputs.dim, _NET_NUMBER))
        points, self.weights = self._net.points(_DRAWN_POINTS)
        self.means, draws, remainder = surrogate.at(points)
        noise = np.sqrt(remainder)[:, None] * standard_normals(3, _DRAWN_POINTS, DRAWS)
        self.draws = draws + noise
        #: The median posterior standard deviation, at an amplitude of 1.
        variances = np.mean(self.draws**2, axis=1, keepdims=True)
        self.error = float(np.sqrt(weighted_quantile(variances, self.weights, 0.5)[0]))

    @cached_property
    def many(self) -> tuple[Floats, Floats]:
        """The means and the weights on the large net."""
        surrogate, kept = self.surrogate, self.surrogate.leading_terms()
        widest = max(surrogate.variables.inputs.dim, len(surrogate.columns))
        size = min(_MOST_POINTS, _MOST_PRODUCTS // len(kept), _MOST_NUMBERS // widest)
        points, weights = self._net.points(max(1 << (size.bit_length() - 1), _DRAWN_POINTS))
        return surrogate.means(points, kept), weights


class Distribution:
    def __init__(self, learner: Learner) -> None:
        self._learner, self._inflations = learner, learner.inflation
        self._samples: dict[Surrogate, _Samples] = {}
        self._table = whole_table(learner)

    def _samples_of(self, column: int) -> tuple[_Samples, int] | None:
        """With the column's place in them. None if it has not varied."""
        for each in self._learner.surrogates:
            if column in each.columns:
                if each not in self._samples:
                    self._samples[each] = _Samples(each)
                return self._samples[each], int(np.searchsorted(each.columns, column))
        return None

    def _outputs(self, column: int, standard: Floats, reach: float = _SNAP) -> Floats:
        """Standardised values of a varying column, in the user's units and snapped to its atoms."""
        learner, found = self._learner, self._samples_of(column)
        assert found is not None
        (samples, place), values = found, learner.values[:, column]
        surrogate, levels = samples.surrogate, plateaus(values)
        # An atom at either extreme is taken for a bound of the support.
        low = values.min() if values.min() in levels else -np.inf
        high = values.max() if values.max() in levels else np.inf
        outputs = np.clip(surrogate.outputs(standard, place), low, high)
        if not learner.variables.continuous:
            levels = np.unique(values)
        factor = self._inflations[column] * surrogate.amplitudes[place]
        ends = surrogate.outputs(np.array([0, max(factor * samples.error, _NEGLIGIBLE)]), place)
        error = float(np.ptp(ends))
        return _snapped(outputs, levels, reach * error)

    def _modelled(self, figure: _Figure, column: int) -> tuple[float, float, int]:
        """The statistic of the surrogate, its standard error, and the number of points used."""
        values, found = self._learner.values[:, column, None], self._samples_of(column)
        if found is None:
            error = 0.0 if self._learner.has_scale else np.inf
            return float(figure(values, np.ones(len(values)))[0]), error, len(values)
        (samples, place), outputs = found, partial(self._outputs, column)
        amplitude, inflation = samples.surrogate.amplitudes[place], self._inflations[column]
        many, weights = outputs(samples.many[0][:, place, None]), samples.many[1]
        whole = figure(many, weights)
        batches = map(figure, by_replicate(many), by_replicate(weights))
        of_net = replicate_error(np.array(list(batches)), whole)[0]
        means, drawn = samples.means[:, place, None], lambda y: figure(y, samples.weights)
        plain = drawn(outputs(means))[0]
        shift = np.median(drawn(outputs(means + amplitude * samples.draws))) - plain
        moves = drawn(outputs(means + inflation * amplitude * samples.draws)) - plain
        of_atoms = drawn(outputs(means, _TIGHT_SNAP))[0] - plain
        # The large net begins with the small one.
        of_dropped = plain - drawn(many[: len(means)])[0]
        errors = [of_net, deviation(moves), _SHIFT_ERROR * moves.mean(), of_atoms, of_dropped]
        return float(whole[0] + shift + of_dropped), float(norm(np.array(errors))), len(many)

    def draw(self, column: int) -> tuple[Floats, Floats]:
        """A large sample of the output under one draw from the posterior, and its weights."""
        if self._table:
            return self._table.rows[:, column], self._table.masses
        values, found = self._learner.values[:, column], self._samples_of(column)
        if found is None:
            return values, np.ones(len(values))
        samples, place = found
        amplitude = samples.surrogate.amplitudes[place]
        standard = samples.means[:, place] + amplitude * samples.draws[:, 0]
        return self._outputs(column, standard), samples.weights

    def _sampled(self, columns: Ints) -> Floats:
        """The values at a sample of the measure, unless they hold noise."""
        learner = self._learner
        rows = learner.sampled[: 0 if learner.precision.noise[columns].any() else None]
        return learner.values[np.ix_(rows, columns)]

    def quantile(self, probability: float, columns: Ints) -> Figure:
        figure = partial(weighted_quantile, probability=probability)
        if self._table:
            return Figure(figure(self._table.rows[:, columns], self._table.masses), 0.0 * columns)
        value, error, counts = np.array([self._modelled(figure, each) for each in columns]).T
        tail = min(probability, 1 - probability)
        local = [self._of_level(j, at, probability) for j, at in zip(columns, value, strict=True)]
        error = np.hypot(error, local)
        # Beyond the net's last point, nothing tells how far the output goes.
        found = Figure(value, np.where(tail * counts < 1, np.where(error, np.inf, 0), error))
        sampled = self._sampled(columns)
        if tail * len(sampled) < _FEWEST_BEYOND or not self._learner.surrogates:
            return found
        direct = batch_means(_unweighted(figure), sampled)
        around = np.quantile(sampled, probability + np.array([-2, 2]) / len(sampled), axis=0)
        error = np.hypot(direct.error, np.ptp(around, axis=0) / 2)
        return checked(found, Figure(direct.estimate, error))

    def _of_level(self, column: int, value: float, probability: float) -> float:
        """The error in the quantile `value` from the residuals near it."""
        tail, found = min(probability, 1 - probability), self._samples_of(column)
        error = local_error(self._learner, column, value, tail)
        step = sampling_error(self._learner, tail)
        if found is None or step >= tail:
            return error
        samples, place = found
        values = self._outputs(column, samples.means[:, place, None])
        ends = [weighted_quantile(values, samples.weights, probability + s) for s in (-step, step)]
        return min(error, float(np.ptp(ends)))

    def _of_limit(self, column: int, limit: float) -> float:
        """The error in a probability from the local error at one limit, as quantiles have it."""
        found = self._samples_of(column)
        if found is None or np.isinf(limit):
            return 0.0
        (samples, place), learner = found, self._learner
        values, weights = self._outputs(column, samples.many[0][:, place]), samples.many[1]
        below = weights @ (values < limit) / weights.sum()
        tail = max(min(below, 1 - below), 0)
        reach = _MARGIN * local_error(learner, column, limit, tail)
        sides = (
            (limit - reach < values) & (values < limit),
            (limit < values) & (values < limit + reach),
        )
        error = max(weights @ side for side in sides) / weights.sum() / _MARGIN
        return min(float(error), sampling_error(learner, tail))

    def probability(self, above: Floats, below: Floats, columns: Ints) -> Figure:
        """P(above < output < below), with (columns,) each."""
        if self._table:
            value = _share_between(above, below)(self._table.rows[:, columns], self._table.masses)
            return Figure(value, len(self._table.masses) * EPS * value)
        limits = list(zip(above, below, columns, strict=True))
        rows = [self._modelled(_share_between(low, high), column) for low, high, column in limits]
        value, error, counts = np.array(rows).T
        local = [self._of_limit(j, low) + self._of_limit(j, high) for low, high, j in limits]
        # Two of the net's points are the least that it resolves.
        found = Figure(np.clip(value, 0, 1), np.hypot(np.hypot(error, local), 2 / counts))
        sampled = self._sampled(columns)
        if len(sampled) < FEWEST_SAMPLED:
            return found
        direct = batch_means(_unweighted(_share_between(above, below)), sampled)
        rarer = len(sampled) * np.minimum(direct.estimate, 1 - direct.estimate)
        least = np.sqrt(np.minimum(rarer, _FEWEST_BEYOND / 8) + 2) / len(sampled)
        return checked(found, Figure(direct.estimate, np.hypot(direct.error, least)))


def _unweighted(figure: _Figure) -> Callable[[Floats], Floats]:
    return lambda values: figure(values, np.ones(len(values)))


def _share_between(low: Floats | float, high: Floats | float) -> _Figure:
    return lambda values, weights: weights @ ((values > low) & (values < high)) / weights.sum()
