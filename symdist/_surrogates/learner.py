"""Sequential fits of the surrogates, calibrated by prequential (predict, then fit) validation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._results.figure import Figure
from symdist._surrogates.estimate import TINY, Precision, deviation
from symdist._surrogates.gridded import coarser_grid, least_inflation
from symdist._surrogates.rivals import Start, fit_group, standardised, updated
from symdist._surrogates.surrogate import MOST_DENSE_POINTS, Standardised, Surrogate
from symdist._surrogates.transform import Logarithm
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
#: With fewer points, a full fit takes only a few seconds.
_FEWEST_TO_HURRY = 700
#: The priors: a limit of time.
_MOST_GROUPS = 4
#: The share of the points, the latest, whose standardised held-out residuals z set the inflation.
_HOLDOUT_SHARE = 0.35
#: inflation² = (Σ z² + _PRIOR_WEIGHT · this²) / (points + _PRIOR_WEIGHT)
_PRIOR_INFLATION = 3.0
#: The pseudo-observations behind that prior value.
_PRIOR_WEIGHT = 3
#: In z, an earlier fit's error is at least this · the typical one of the latest.
_SUREST = 0.5
#: A prediction is exact if |value - prediction| <= _ROUNDINGS rounding + _EXACT std.
_ROUNDINGS = 30
_EXACT = 1e-12
#: A point's role: chosen or given, of the plain net, or of the audit, as it is or widened. Stores
#: hold these numbers.
OTHER, SAMPLED, AUDITED, WIDENED = range(4)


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
        self.roles = np.zeros(0, dtype=np.int64)
        #: The points that have no value.
        self.failed = self.points
        self.surrogates: list[Surrogate] = []
        #: By column, the warm start of its next fit.
        self._starts: dict[int, Start] = {}
        self.precision = Precision(0.0, np.zeros(width))
        #: Of all the points but those of the first fit.
        self.holdouts = Holdout(self.values, self.values, self.values)
        self._least_inflation = np.ones(width)
        #: The first row of each addition that was hurried.
        self.hurried: list[int] = []

    def add(
        self,
        points: Floats,
        values: Floats,
        precision: Precision,
        roles: Ints,
        is_hurried: bool = False,
    ) -> None:
        """Rows with NaN are dropped. Every prefix of the points must be space-filling.

        If it `is_hurried` or the points are many, the groups, bases and transforms stay if they
        still suit.
        """
        if is_hurried:
            self.hurried.append(len(self.points))
        is_finite = np.isfinite(values).all(axis=1)
        self.failed = np.vstack([self.failed, points[~is_finite]])
        points, values, self.precision = points[is_finite], values[is_finite], precision
        self.roles = np.append(self.roles, roles[is_finite])
        if len(self.failed):
            # The survivors are no sample of the measure.
            self.roles[self.roles == SAMPLED] = OTHER
        while len(points):
            count, is_news = self._next_count(len(points)), True
            if len(self.points):
                new = Holdout(values[:count], *self._as_fitted(points[:count]))
                self.holdouts = Holdout(*map(np.vstack, zip(self.holdouts, new, strict=True)))
                is_news = not (self.surrogates and self.is_exact(new).all())
            self.points = np.vstack([self.points, points[:count]])
            self.values = np.vstack([self.values, values[:count]])
            points, values = points[count:], values[count:]
            is_large = len(self.points) > MOST_DENSE_POINTS
            if is_news and (is_hurried or is_large) and self._may_keep_winners():
                data = self.points, self.values, self.precision
                self.surrogates = [updated(each, *data) for each in self.surrogates]
            elif is_news:
                self._fit()
        self._least_inflation = self._inflation_for_grid()

    @property
    def sampled(self) -> Ints:
        """The rows whose points are a sample of the measure itself."""
        return np.flatnonzero(self.roles == SAMPLED)

    def is_exact(self, holdout: Holdout) -> Bools:
        """(points, columns): whether a prediction is right but for rounding."""
        rounding = _ROUNDINGS * self.precision.relative * abs(holdout.values)
        floor = rounding + _EXACT * deviation(self.values)
        return np.asarray(abs(holdout.values - holdout.predictions) <= floor)

    def fit_on(self, rows: Ints, columns: Ints) -> Surrogate | None:
        """A fresh fit to some of the points, if they allow one."""
        values = self.values[rows]
        if len(rows) < FEWEST_POINTS or not np.ptp(values[:, columns], axis=0).all():
            return None
        points = self.points[rows]
        return fit_group(self.variables, points, values, columns, self.precision, Start())[1]

    def _inflation_for_grid(self) -> Floats:
        found = np.ones(self.values.shape[1])
        rows = coarser_grid(self.variables, self.points)
        if rows is None:
            return found
        for fine in self.surrogates:
            coarse = self.fit_on(rows, fine.columns)
            found[fine.columns] = np.maximum(least_inflation(fine, coarse), 1)
        return found

    def _next_count(self, waiting: int) -> int:
        have = len(self.points)
        first = min(max(round(_FIRST_SHARE * (have + waiting)), 1), _MOST_FIRST)
        if GROWTH * have < first:
            return first - have
        step = max(round((GROWTH - 1) * have), FEWEST_POINTS) if have < MOST_DENSE_POINTS else have
        return waiting if waiting < GROWTH * step else step

    def data_of(self, surrogate: Surrogate) -> Standardised:
        is_log = surrogate.transform is not None
        return standardised(self.values, surrogate.columns, self.precision, is_log)

    def _may_keep_winners(self) -> bool:
        """Whether a full fit takes long, and the new values hold no surprise."""
        surrogates, n_varying = self.surrogates, np.count_nonzero(np.ptp(self.values, axis=0))
        return (
            len(self.points) > _FEWEST_TO_HURRY
            and n_varying == sum(len(each.columns) for each in surrogates)
            and all(Logarithm.suits(self.values[:, s.columns]) for s in surrogates if s.transform)
            and bool((self.inflation <= _PRIOR_INFLATION).all())
        )

    def _fit(self) -> None:
        varying = np.flatnonzero(np.ptp(self.values, axis=0) > 0)
        if not len(varying) or len(self.points) < FEWEST_POINTS:
            return
        standard = standardised(self.values, varying, self.precision).values
        fits = []
        for group in _groups(standard - standard.mean(axis=0)):
            columns, data = varying[group], (self.variables, self.points, self.values)
            start = self._starts.get(columns[0], Start())
            fits.append(fit_group(*data, columns, self.precision, start))
        self.surrogates = [surrogate for _, surrogate in fits]
        self._starts = {j: start for start, each in fits for j in each.columns.tolist()}

    def typical_errors_at(self, values: Floats) -> Floats:
        errors = np.zeros(values.shape)
        for each in self.surrogates:
            errors[:, each.columns] = each.typical_errors_at(values[:, each.columns])
        return errors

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
        return Holdout(*(each[-count:] for each in self.holdouts))

    @property
    def inflation(self) -> Floats:
        """(columns,): the inflation of the posterior standard deviations, at least 1."""
        values, predictions, errors = self.holdout
        # A fit that was exact until it met a surprise says nothing of how well this one is
        # calibrated, so no prediction counts as much surer than this fit is on average.
        errors = np.where(errors > 0, errors, deviation(self.values))
        errors = np.maximum(errors, _SUREST * self.typical_errors_at(values))
        residuals = (values - predictions) / (np.hypot(errors, self.precision.of(values)) + TINY)
        total = np.sum(residuals**2, axis=0) + _PRIOR_WEIGHT * _PRIOR_INFLATION**2
        estimated = np.sqrt(total / (len(values) + _PRIOR_WEIGHT))
        return np.asarray(np.maximum(estimated, self._least_inflation))

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """(points, columns) each: the posterior mean, and its inflated standard deviation."""
        values, errors = self._as_fitted(points)
        if not self.has_scale:
            return values, errors + np.inf
        return values, np.hypot(self.inflation * errors, self.precision.relative * values)
