"""Quantiles and probabilities of the output, by quasi-Monte Carlo on the surrogate.

The posterior mean is evaluated on a large scrambled Sobol net. Posterior draws on a smaller one
give the error, and correct the bias that comes of the mean being smoother than the function.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._points.nets import Net, seed_for
from symdist._results.figure import Figure
from symdist._surrogates.figures import FEWEST_SAMPLED, batch_means, checked
from symdist._surrogates.learner import Learner
from symdist._surrogates.surrogate import DRAWS, Surrogate, chunks, standard_normals

#: Maps (points, k) values to (k,) figures.
_Figure = Callable[[Floats], Floats]

_NET_NUMBER = 127
#: Limits of time and memory: points for the draws, for the mean, times terms, and times columns.
_DRAWN_POINTS = 2**13
_MOST_POINTS = 2**20
_MOST_PRODUCTS = 2**28
_MOST_NUMBERS = 2**23
# Heuristics unless marked. The method was tuned with `benchmarks/propagation.py tuning`.
#: The large net drops terms of joint L² norm up to max(this · surrogate error, _NEGLIGIBLE).
_DROPPED_SHARE = 0.1
#: The floor on the surrogate's error here, in standard deviations of the output.
_NEGLIGIBLE = 1e-5
#: The error of the bias correction = this · the mean shift of the inflated draws.
_SHIFT_ERROR = 0.7
#: The surrogate's bias near a quantile = this · its median error.
_LOCAL_BIAS = 0.3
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
        self._net = Net.plain(inputs.kind, inputs.dim, seed_for(inputs.dim, _NET_NUMBER))
        self.means, draws, remainder = surrogate.at(self._net.points(0, _DRAWN_POINTS))
        noise = np.sqrt(remainder)[:, None] * standard_normals(3, _DRAWN_POINTS, DRAWS)
        self.draws = draws + noise
        #: The median posterior standard deviation, at an amplitude of 1.
        self.error = float(np.sqrt(np.median(np.mean(self.draws**2, axis=1))))

    def _leading_terms(self) -> Ints:
        energies = np.max(self.surrogate.coefficients**2, axis=1)
        order = np.argsort(energies, kind="stable")
        is_kept = np.cumsum(energies[order]) > max(_DROPPED_SHARE * self.error, _NEGLIGIBLE) ** 2
        return np.union1d(order[is_kept], [0])

    @cached_property
    def many_means(self) -> Floats:
        surrogate, kept = self.surrogate, self._leading_terms()
        widest = max(self._net.dim, len(surrogate.columns))
        size = min(_MOST_POINTS, _MOST_PRODUCTS // len(kept), _MOST_NUMBERS // widest)
        size = max(1 << (size.bit_length() - 1), _DRAWN_POINTS)
        parts = chunks(surrogate.variables, surrogate.prior.terms[kept], self._net.points(0, size))
        return np.vstack([basis.T @ surrogate.coefficients[kept] for _, basis in parts])


class Distribution:
    def __init__(self, learner: Learner) -> None:
        self._learner, self._inflations = learner, learner.inflation
        self._samples: dict[Surrogate, _Samples] = {}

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
        surrogate, levels, measure = samples.surrogate, plateaus(values), learner.variables.measure
        # An atom at either extreme is taken for a bound of the support.
        low = values.min() if values.min() in levels else -np.inf
        high = values.max() if values.max() in levels else np.inf
        outputs = np.clip(surrogate.centres[place] + surrogate.scales[place] * standard, low, high)
        if sum(part.width for _, part in measure.discrete_parts) == measure.dim:
            levels = np.unique(values)
        factor = self._inflations[column] * surrogate.amplitudes[place]
        error = surrogate.scales[place] * max(factor * samples.error, _NEGLIGIBLE)
        return _snapped(outputs, levels, reach * error)

    def _modelled(self, figure: _Figure, column: int) -> tuple[float, float, int]:
        """The statistic of the surrogate, its standard error, and the number of points used."""
        values, found = self._learner.values[:, column, None], self._samples_of(column)
        if found is None:
            error = 0.0 if self._learner.has_scale else np.inf
            return float(figure(values)[0]), error, len(values)
        (samples, place), outputs = found, partial(self._outputs, column)
        amplitude, inflation = samples.surrogate.amplitudes[place], self._inflations[column]
        means, many = samples.means[:, place, None], samples.many_means[:, place, None]
        sampled, plain = batch_means(figure, outputs(many)), figure(outputs(means))[0]
        shift = figure(outputs(means + amplitude * samples.draws)).mean() - plain
        moves = figure(outputs(means + inflation * amplitude * samples.draws)) - plain
        of_atoms = figure(outputs(means, _TIGHT_SNAP))[0] - plain
        bias = _LOCAL_BIAS * inflation * amplitude * samples.error
        of_bias = np.ptp(figure(outputs(means + np.array([-bias, bias])))) / 2
        errors = [sampled.error[0], moves.std(), _SHIFT_ERROR * moves.mean(), of_atoms, of_bias]
        return float(sampled.estimate[0] + shift), float(np.linalg.norm(errors)), len(many)

    def draw(self, column: int) -> Floats:
        """A large sample of the output, under one draw from the posterior."""
        values, found = self._learner.values[:, column], self._samples_of(column)
        if found is None:
            return values
        samples, place = found
        amplitude = samples.surrogate.amplitudes[place]
        standard = samples.means[:, place] + amplitude * samples.draws[:, 0]
        return self._outputs(column, standard)

    def _sampled(self, columns: Ints) -> Floats:
        """The values at a sample of the measure, unless they hold noise."""
        learner = self._learner
        rows = learner.sampled[: 0 if learner.precision.noise[columns].any() else None]
        return learner.values[np.ix_(rows, columns)]

    def quantile(self, probability: float, columns: Ints) -> Figure:
        def figure(values: Floats) -> Floats:
            return np.asarray(np.quantile(values, probability, axis=0, method="inverted_cdf"))

        value, error, counts = np.array([self._modelled(figure, each) for each in columns]).T
        tail = min(probability, 1 - probability)
        # Beyond the net's last point, nothing tells how far the output goes.
        found = Figure(value, np.where(tail * counts < 1, np.where(error, np.inf, 0), error))
        sampled = self._sampled(columns)
        if tail * len(sampled) < _FEWEST_BEYOND or not self._learner.surrogates:
            return found
        direct = batch_means(figure, sampled)
        around = np.quantile(sampled, probability + np.array([-2, 2]) / len(sampled), axis=0)
        error = np.hypot(direct.error, np.ptp(around, axis=0) / 2)
        return checked(found, Figure(direct.estimate, error))

    def probability(self, above: Floats, below: Floats, columns: Ints) -> Figure:
        """P(above < output < below), with (columns,) each."""
        limits = zip(above, below, columns, strict=True)
        rows = [self._modelled(_share_between(low, high), column) for low, high, column in limits]
        value, error, counts = np.array(rows).T
        value = np.clip(value, 0, 1)
        found = Figure(value, np.hypot(error, self._unseen(columns, counts)))
        sampled = self._sampled(columns)
        if len(sampled) < FEWEST_SAMPLED:
            return found
        direct = batch_means(_share_between(above, below), sampled)
        rarer = len(sampled) * np.minimum(direct.estimate, 1 - direct.estimate)
        least = np.sqrt(np.minimum(rarer, _FEWEST_BEYOND / 8) + 2) / len(sampled)
        return checked(found, Figure(direct.estimate, np.hypot(direct.error, least)))

    def _unseen(self, columns: Ints, counts: Floats) -> Floats:
        """The probability that may go unseen: 2 / net points, and up to 1 / evaluations if the
        held-out residuals are as large as the output's standard deviation."""
        values, predictions, _ = (each[:, columns] for each in self._learner.holdout)
        spread = np.std(self._learner.values[:, columns], axis=0)
        residuals = abs(values - predictions).max(axis=0, initial=0)
        relative_error = np.minimum(residuals / (spread + 1e-300), 1)
        return np.asarray(np.hypot(2 / counts, relative_error / len(self._learner.values)))


def _share_between(low: Floats | float, high: Floats | float) -> _Figure:
    return lambda values: np.asarray(np.mean((values > low) & (values < high), axis=0))
