"""Quantiles and probabilities of the output, from the surrogate on a large net.

The posterior mean is taken on as many points as its accuracy deserves. Draws from the posterior, on
fewer points, give the error, and the spread that the mean lacks.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._points.nets import Net, seed_for
from symdist._surrogates.figures import FEWEST_SAMPLED, Uncertain, checked, from_sample
from symdist._surrogates.learner import Learner
from symdist._surrogates.surrogate import DRAWS, Surrogate, chunks, standard_normals

#: Maps (points, k) values to (k,) figures.
_Figure = Callable[[Floats], Floats]

_NET_NUMBER = 127
_DRAWN_POINTS, _MOST_POINTS = 2**13, 2**20
#: Bounds on the points times the terms, and times the inputs or the columns.
_MOST_PRODUCTS, _MOST_NUMBERS = 2**28, 2**23
#: The large net leaves out terms that add up to this share of the surrogate's error, or this much.
_DROPPED_SHARE, _NEGLIGIBLE = 0.1, 1e-5
#: The spread that the mean lacks is known to within this share of itself.
_SHIFT_DOUBT = 0.7
#: Near a quantile, the surrogate may be off to one side by this share of its typical error.
_LOCAL_BIAS = 0.3
#: A value that this share of the points have, and at least so many, is a plateau.
_PLATEAU_SHARE, _PLATEAU_POINTS = 0.02, 3
#: A prediction within so many errors of a plateau is on it; the second tries that judgement.
_REACHES = (3.0, 1.0)
#: A sample gives a quantile once so many of its points lie beyond it.
_FEWEST_BEYOND = 40


def plateaus(values: Floats) -> Floats:
    """Those of one column's values that come up again and again, in ascending order."""
    levels, counts = np.unique(values, return_counts=True)
    return np.asarray(levels[counts >= max(_PLATEAU_POINTS, _PLATEAU_SHARE * len(values))])


def _snapped(values: Floats, levels: Floats, reach: Floats | float) -> Floats:
    """Polynomials only come near a plateau, and overshoot it."""
    if not len(levels):
        return values
    nearest = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, values)]
    return np.where(abs(values - nearest) <= reach, nearest, values)


class _Samples:
    """One surrogate's standardised values on the nets."""

    def __init__(self, surrogate: Surrogate) -> None:
        self.surrogate, inputs = surrogate, surrogate.variables.inputs
        self._net = Net.plain(inputs.kind, inputs.dim, seed_for(inputs.dim, _NET_NUMBER))
        self.means, departures, remainder = surrogate.at(self._net.points(0, _DRAWN_POINTS))
        noise = np.sqrt(remainder)[:, None] * standard_normals(3, _DRAWN_POINTS, DRAWS)
        self.departures = departures + noise
        #: The typical error of a value, at an amplitude of 1.
        self.error = float(np.sqrt(np.median(np.mean(self.departures**2, axis=1))))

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
        self._learner, self._cautions = learner, learner.caution
        self._samples: dict[Surrogate, _Samples] = {}

    def _samples_of(self, column: int) -> tuple[_Samples, int] | None:
        """With the column's place in them. None if it has not varied."""
        for each in self._learner.surrogates:
            if column in each.columns:
                if each not in self._samples:
                    self._samples[each] = _Samples(each)
                return self._samples[each], int(np.searchsorted(each.columns, column))
        return None

    def _outputs(self, column: int, standard: Floats, reach: float = _REACHES[0]) -> Floats:
        """Standardised values of a column that varies, in its own units and on its plateaus."""
        learner, found = self._learner, self._samples_of(column)
        assert found is not None
        (samples, place), values = found, learner.values[:, column]
        surrogate, levels, measure = samples.surrogate, plateaus(values), learner.variables.measure
        # A plateau at an end of the values is taken for a bound.
        low = values.min() if values.min() in levels else -np.inf
        high = values.max() if values.max() in levels else np.inf
        outputs = np.clip(surrogate.centres[place] + surrogate.scales[place] * standard, low, high)
        if sum(part.width for _, part in measure.discrete_parts) == measure.dim:
            levels = np.unique(values)
        factor = self._cautions[column] * surrogate.amplitudes[place]
        error = surrogate.scales[place] * max(factor * samples.error, _NEGLIGIBLE)
        return _snapped(outputs, levels, reach * error)

    def _modelled(self, figure: _Figure, column: int) -> tuple[float, float, int]:
        """The figure, its error, and the points that it rests on."""
        values, found = self._learner.values[:, column, None], self._samples_of(column)
        if found is None:
            return (
                float(figure(values)[0]),
                0.0 if self._learner.has_scale else np.inf,
                len(values),
            )
        (samples, place), outputs = found, partial(self._outputs, column)
        amplitude, caution = samples.surrogate.amplitudes[place], self._cautions[column]
        means, many = samples.means[:, place, None], samples.many_means[:, place, None]
        sampled, plain = from_sample(figure, outputs(many)), figure(outputs(means))[0]
        shift = figure(outputs(means + amplitude * samples.departures)).mean() - plain
        draws = figure(outputs(means + caution * amplitude * samples.departures)) - plain
        on_plateaus = figure(outputs(means, _REACHES[1]))[0] - plain
        bias = _LOCAL_BIAS * caution * amplitude * samples.error
        of_bias = np.ptp(figure(outputs(means + np.array([-bias, bias])))) / 2
        doubts = [sampled.error[0], draws.std(), _SHIFT_DOUBT * draws.mean(), on_plateaus, of_bias]
        return float(sampled.value[0] + shift), float(np.linalg.norm(doubts)), len(many)

    def draw(self, column: int) -> Floats:
        """A large sample of the output, under one draw from the posterior."""
        values, found = self._learner.values[:, column], self._samples_of(column)
        if found is None:
            return values
        samples, place = found
        amplitude = samples.surrogate.amplitudes[place]
        standard = samples.means[:, place] + amplitude * samples.departures[:, 0]
        return self._outputs(column, standard)

    def _sampled(self, columns: Ints) -> Floats:
        """The values at a sample of the measure, unless they hold noise."""
        learner = self._learner
        rows = learner.sampled[: 0 if learner.precision.noise[columns].any() else None]
        return learner.values[np.ix_(rows, columns)]

    def quantile(self, probability: float, columns: Ints) -> Uncertain:
        def figure(values: Floats) -> Floats:
            return np.asarray(np.quantile(values, probability, axis=0, method="inverted_cdf"))

        value, error, counts = np.array([self._modelled(figure, each) for each in columns]).T
        tail = min(probability, 1 - probability)
        # Beyond the net's last point, nothing tells how far the output goes.
        found = Uncertain(value, np.where(tail * counts < 1, np.where(error, np.inf, 0), error))
        sampled = self._sampled(columns)
        if tail * len(sampled) < _FEWEST_BEYOND or not self._learner.surrogates:
            return found
        direct = from_sample(figure, sampled)
        around = np.quantile(sampled, probability + np.array([-2, 2]) / len(sampled), axis=0)
        return checked(
            found, Uncertain(direct.value, np.hypot(direct.error, np.ptp(around, axis=0) / 2))
        )

    def probability(self, above: Floats, below: Floats, columns: Ints) -> Uncertain:
        """Of lying strictly between the limits, (columns,) each."""
        rows = []
        for low, high, column in zip(above, below, columns, strict=True):
            rows.append(self._modelled(_share_between(low, high), column))
        value, error, counts = np.array(rows).T
        value = np.clip(value, 0, 1)
        # No point may have met an event that is rarer than one in all of them.
        found = Uncertain(value, np.hypot(error, self._unseen(columns, counts)))
        sampled = self._sampled(columns)
        if len(sampled) < FEWEST_SAMPLED:
            return found
        direct = from_sample(_share_between(above, below), sampled)
        rarer = len(sampled) * np.minimum(direct.value, 1 - direct.value)
        least = np.sqrt(np.minimum(rarer, _FEWEST_BEYOND / 8) + 2) / len(sampled)
        return checked(found, Uncertain(direct.value, np.hypot(direct.error, least)))

    def _unseen(self, columns: Ints, counts: Floats) -> Floats:
        """A surrogate speaks for places without a point only as far as it predicts new points."""
        values, predictions, _ = (each[:, columns] for each in self._learner.check)
        spread = np.std(self._learner.values[:, columns], axis=0)
        misses = abs(values - predictions).max(axis=0, initial=0)
        distrust = np.minimum(misses / (spread + 1e-300), 1)
        return np.asarray(np.hypot(2 / counts, distrust / len(self._learner.values)))


def _share_between(low: Floats | float, high: Floats | float) -> _Figure:
    return lambda values: np.asarray(np.mean((values > low) & (values < high), axis=0))
