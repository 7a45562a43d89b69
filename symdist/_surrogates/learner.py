"""Sequential fits of the surrogates, calibrated by prequential (predict, then fit) validation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._results.figure import Figure
from symdist._surrogates.estimate import Precision, deviation
from symdist._surrogates.fitting import Prior, fit_priors
from symdist._surrogates.gridded import coarser_grid, least_inflation
from symdist._surrogates.surrogate import MOST_DENSE_POINTS, Standardised, Surrogate, condition
from symdist._surrogates.variables import Variables

# Heuristics unless marked. The method was tuned with `benchmarks/propagation.py tuning`.
#: The ratio of points between successive fits, up to MOST_DENSE_POINTS.
GROWTH = 1.5
#: The first fit has min(this · points, _MOST_FIRST) points; the rest are held out from it.
_FIRST_SHARE = 0.7
#: The cap on the points of the first fit.
_MOST_FIRST = 100
#: With fewer points, no surrogate is fitted.
FEWEST_POINTS = 4
#: Limits of time: the priors, and the columns and (on large designs) points that each is fitted on.
_MOST_GROUPS = 4
_MOST_FITTED_COLUMNS = 8
_MOST_FITTED_POINTS = 700
#: The share of the points, the latest, whose standardised held-out residuals z set the inflation.
_HOLDOUT_SHARE = 0.35
#: inflation² = (Σ z² + _PRIOR_WEIGHT · this²) / (points + _PRIOR_WEIGHT)
_PRIOR_INFLATION = 3.0
#: The pseudo-observations behind that prior value.
_PRIOR_WEIGHT = 3


class Holdout(NamedTuple):
    """(points, columns) each: values, and the predictions of a fit that had not seen them."""

    values: Floats
    predictions: Floats
    errors: Floats


def _groups(standard: Floats) -> list[Ints]:
    """Farthest-point clustering of the columns, with |correlation| as the similarity."""
    similarity = [abs(standard[:, 0] @ standard)]
    leaders = [0]
    while len(leaders) < min(_MOST_GROUPS, standard.shape[1]):
        nearest = np.max(similarity, axis=0)
        nearest[leaders] = np.inf
        leaders.append(int(nearest.argmin()))
        similarity.append(abs(standard[:, leaders[-1]] @ standard))
    clusters = np.argmax(similarity, axis=0)
    clusters[leaders] = np.arange(len(leaders))
    return [np.flatnonzero(clusters == number) for number in range(len(leaders))]


class Learner:
    """All the values so far, (points, columns), and a surrogate for each cluster of columns."""

    def __init__(self, variables: Variables, width: int) -> None:
        self.variables = variables
        self.points, self.values = np.zeros((0, variables.inputs.dim)), np.zeros((0, width))
        #: The rows whose points are a sample of the measure itself.
        self.sampled = np.zeros(0, dtype=np.int64)
        self.surrogates: list[Surrogate] = []
        #: By column, the warm start of its next fit: a prior for each rival basis.
        self._priors: dict[int, list[Prior]] = {}
        self.precision = Precision(0.0, np.zeros(width))
        self._holdouts = Holdout(self.values, self.values, self.values)
        self._least_inflation = np.ones(width)

    def add(self, points: Floats, values: Floats, precision: Precision, is_sample: bool) -> None:
        """Rows with NaN are dropped. Every prefix of the points must be space-filling."""
        is_finite = np.isfinite(values).all(axis=1)
        points, values, self.precision = points[is_finite], values[is_finite], precision
        if is_sample:
            self.sampled = np.append(self.sampled, len(self.points) + np.arange(len(points)))
        while len(points):
            count = self._next_count(len(points))
            if len(self.points):
                holdouts = values[:count], *self._as_fitted(points[:count])
                self._holdouts = Holdout(
                    *map(np.vstack, zip(self._holdouts, holdouts, strict=True))
                )
            self.points = np.vstack([self.points, points[:count]])
            self.values = np.vstack([self.values, values[:count]])
            points, values = points[count:], values[count:]
            self._fit()
        self._least_inflation = self._inflation_for_grid()

    def _inflation_for_grid(self) -> Floats:
        found = np.ones(self.values.shape[1])
        rows = coarser_grid(self.variables, self.points)
        if rows is None:
            return found
        for fine in self.surrogates:
            data, coarse = self.standardised(fine.columns).at(rows), None
            if len(data.values) >= FEWEST_POINTS and np.ptp(data.values, axis=0).all():
                coarse = self._fit_group(self.points[rows], data, None)[1]
            found[fine.columns] = np.maximum(least_inflation(fine, coarse), 1)
        return found

    def _next_count(self, waiting: int) -> int:
        have = len(self.points)
        first = min(max(round(_FIRST_SHARE * (have + waiting)), 1), _MOST_FIRST)
        if GROWTH * have < first:
            return first - have
        step = max(round((GROWTH - 1) * have), FEWEST_POINTS) if have < MOST_DENSE_POINTS else have
        return waiting if waiting < GROWTH * step else step

    def standardised(self, columns: Ints) -> Standardised:
        values = self.values[:, columns]
        centres = np.median(values, axis=0)
        scales = deviation(values - centres)
        noise = np.hypot(self.precision.relative * values, self.precision.noise[columns]) / scales
        standard = (values - centres) / scales
        return Standardised(columns, centres, scales, standard, noise.max(axis=1) ** 2)

    def _fit(self) -> None:
        varying = np.flatnonzero(np.ptp(self.values, axis=0) > 0)
        if not len(varying) or len(self.points) < FEWEST_POINTS:
            return
        standard = self.standardised(varying).values
        groups = _groups(standard - standard.mean(axis=0))
        fits = [
            self._fit_group(self.points, self.standardised(columns), self._priors.get(columns[0]))
            for columns in (varying[each] for each in groups)
        ]
        self.surrogates = [surrogate for _, surrogate in fits]
        self._priors = {j: priors for priors, each in fits for j in each.columns.tolist()}

    def _fit_group(
        self, points: Floats, data: Standardised, starts: list[Prior] | None
    ) -> tuple[list[Prior], Surrogate]:
        rows = np.arange(len(points))
        if len(rows) > MOST_DENSE_POINTS:
            # Extreme values are kept, as they may be the only ones of their kind.
            extremes = np.append(data.values.argmin(axis=0), data.values.argmax(axis=0))
            rows = np.union1d(rows[:_MOST_FITTED_POINTS], extremes[: 2 * _MOST_FITTED_COLUMNS])
        stride = -(-len(data.columns) // _MOST_FITTED_COLUMNS)
        choices = self.variables.choices
        tables = [each.tables(points[rows]) for each in choices]
        priors, best = fit_priors(starts, tables, data.values[rows, ::stride], data.noise[rows])
        return priors, condition(choices[best], priors[best], points, data)

    def _as_fitted(self, points: Floats) -> tuple[Floats, Floats]:
        values = np.tile(self.values[0], (len(points), 1))
        errors = np.zeros_like(values)
        for each in self.surrogates:
            values[:, each.columns], errors[:, each.columns] = each.predict(points)
        return values, errors

    @property
    def has_scale(self) -> bool:
        """Whether errors can be bounded: some output varies, or no input does."""
        return bool(self.surrogates) or not self.variables.highest.any()

    def constant_figure(self, value: Floats) -> Figure:
        """`value` with a constant column's error: 0, or infinite if nothing gives a scale."""
        return Figure(value.copy(), np.full(value.shape, 0.0 if self.has_scale else np.inf))

    @property
    def holdout(self) -> Holdout:
        count = int(np.ceil(_HOLDOUT_SHARE * len(self.points)))
        return Holdout(*(each[-count:] for each in self._holdouts))

    @property
    def inflation(self) -> Floats:
        """(columns,): the inflation of the posterior standard deviations, at least 1."""
        values, predictions, errors = self.holdout
        # A column that had not varied before was predicted with no error at all.
        errors = np.where(errors > 0, errors, deviation(self.values))
        residuals = (values - predictions) / (np.hypot(errors, self.precision.of(values)) + 1e-300)
        total = np.sum(residuals**2, axis=0) + _PRIOR_WEIGHT * _PRIOR_INFLATION**2
        estimated = np.sqrt(total / (len(values) + _PRIOR_WEIGHT))
        return np.asarray(np.maximum(estimated, self._least_inflation))

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """(points, columns) each: the posterior mean, and its inflated standard deviation."""
        values, errors = self._as_fitted(points)
        if not self.has_scale:
            return values, errors + np.inf
        return values, np.hypot(self.inflation * errors, self.precision.relative * values)
