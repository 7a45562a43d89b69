"""The choice of a basis and between an output and its logarithm, by marginal likelihood."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symdist._numerics.types import EPS, Floats, Ints
from symdist._surrogates.estimate import Precision, deviation
from symdist._surrogates.fitting import Prior, fit_priors, log_posterior, refined, refitted
from symdist._surrogates.gridded import coarser_grid
from symdist._surrogates.surrogate import MOST_DENSE_POINTS, Standardised, Surrogate, condition
from symdist._surrogates.terms import Tables
from symdist._surrogates.transform import Logarithm
from symdist._surrogates.variables import Variables

#: Limits of time: the columns and (on large designs) the points that a prior is fitted on.
_MOST_FITTED_COLUMNS = 8
_MOST_FITTED_POINTS = 700
#: Limits of time and memory for a transform, whose moments and indices have to be sampled.
_MOST_INPUTS = 100
_MOST_COLUMNS = 256


class Start(NamedTuple):
    """What one fit hands on to the next."""

    #: One for each rival basis.
    priors: list[Prior] | None = None
    #: That of the logarithm if the plain output has won, and the reverse.
    challenger: Prior | None = None
    is_log: bool = False


def standardised(
    values: Floats, columns: Ints, precision: Precision, is_log: bool = False
) -> Standardised:
    """Of these columns of all the values."""
    values, transform = values[:, columns], None
    noise = np.hypot(precision.relative * values, precision.noise[columns])
    if is_log:
        transform = Logarithm.of(values)
        values, noise = np.log(values / transform.units), np.hypot(noise / values, EPS)
    centres = np.median(values, axis=0)
    scales = deviation(values - centres)
    standard, variances = (values - centres) / scales, (noise / scales).max(axis=1) ** 2
    return Standardised(columns, centres, scales, standard, variances, transform)


class _Contest:
    """Fits and scores on a share of the points and columns."""

    def __init__(self, values: Floats, plain: Standardised) -> None:
        self.rows = np.arange(len(values))
        if len(values) > MOST_DENSE_POINTS:
            # Extreme values are kept, as they may be the only ones of their kind.
            extremes = np.append(plain.values.argmin(axis=0), plain.values.argmax(axis=0))
            first = self.rows[:_MOST_FITTED_POINTS]
            self.rows = np.union1d(first, extremes[: 2 * _MOST_FITTED_COLUMNS])
        self._values = values[np.ix_(self.rows, plain.columns)]
        self._columns = slice(None, None, -(-len(plain.columns) // _MOST_FITTED_COLUMNS))

    def part(self, data: Standardised) -> tuple[Floats, Floats]:
        return data.values[self.rows, self._columns], data.noise[self.rows]

    def score(self, prior: Prior, tables: Tables, data: Standardised) -> float:
        """The log posterior with the transform's Jacobian, so as a density of the plain values."""
        slopes = abs(self._values) if data.transform else np.ones(self._values.shape)
        jacobian = -np.sum((np.log(slopes) + np.log(data.scales))[:, self._columns])
        return log_posterior(prior, tables, *self.part(data)) + float(jacobian)


def _with_plain(
    surrogate: Surrogate, prior: Prior, points: Floats, data: Standardised, rows: Ints
) -> Surrogate:
    data = replace(data, values=data.values[rows], noise=data.noise[rows])
    return replace(surrogate, plain=condition(surrogate.variables, prior, points[rows], data))


def updated(old: Surrogate, points: Floats, values: Floats, precision: Precision) -> Surrogate:
    """One more truncation of the last winner's prior, in about a quarter of a contest's time.
    Beyond MOST_DENSE_POINTS the prior stays, as a refit would only see the same first points."""
    plain = standardised(values, old.columns, precision)
    data = standardised(values, old.columns, precision, True) if old.transform else plain
    contest, basis = _Contest(values, plain), old.variables
    prior = old.prior
    if len(points) <= MOST_DENSE_POINTS:
        prior = refitted(prior, basis.tables(points), *contest.part(data))
    new = condition(basis, prior, points, data)
    return _with_plain(new, old.plain.prior, points, plain, contest.rows) if old.plain else new


def fit_group(
    variables: Variables,
    points: Floats,
    values: Floats,
    columns: Ints,
    precision: Precision,
    start: Start,
) -> tuple[Start, Surrogate]:
    """The bases compete on whichever of the two won last, which is then challenged."""
    may_transform = (
        points.shape[1] <= _MOST_INPUTS
        and len(columns) <= _MOST_COLUMNS
        and not precision.noise[columns].any()
        and Logarithm.suits(values[:, columns])
        # A grid cannot tell a sum from a product.
        and coarser_grid(variables, points) is None
    )
    sides = (False, True) if may_transform else (False,)
    data = [standardised(values, columns, precision, side) for side in sides]
    contest, is_log = _Contest(values, data[0]), start.is_log and may_transform
    rivals = [each.tables(points[contest.rows]) for each in variables.choices]
    priors, best = fit_priors(start.priors, rivals, *contest.part(data[is_log]))
    basis, tables = variables.choices[best], rivals[best]
    if not may_transform:
        return Start(priors), condition(basis, priors[best], points, data[0])
    held, other = data[is_log], data[not is_log]
    challenger = refitted(start.challenger, tables, *contest.part(other))
    if contest.score(challenger, tables, other) > contest.score(priors[best], tables, held):
        winner = refined(challenger, tables, *contest.part(other))
        challenger, priors, is_log = priors[best], [winner] * len(priors), not is_log
    surrogate = condition(basis, priors[best], points, data[is_log])
    if is_log:
        surrogate = _with_plain(surrogate, challenger, points, data[0], contest.rows)
    return Start(priors, challenger, is_log), surrogate
