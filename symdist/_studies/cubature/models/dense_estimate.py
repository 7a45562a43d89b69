"""Bayesian cubature on all of a run's points, for the columns where it beats the grid and nets.

Constants come from tuning the method (docs/benchmarks.md), unless marked.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._measures.marginals import Marginal
from symdist._numerics.types import Bools, Floats, Ints
from symdist._points.nets import hashed_words, reflected
from symdist._studies.audit import AUDIT
from symdist._studies.cubature.models.assessment import Assessment
from symdist._studies.cubature.models.run_data import (
    CHORD,
    CLOSER,
    GRADIENT,
    IMAGES,
    NEARBY,
    NET,
    TAILS,
    RunData,
)
from symdist._studies.cubature.models.sample import KNOWN, SAME_DECIMALS
from symdist._surrogates.dense_process import fit_dense_process
from symdist._surrogates.estimate import ErrorBudget, Estimate, deviation, norm

MOST_POINTS = 1100  #: The most points of a run that are tried: the solve is cubic (cost).
MOST_KNOWN = 2500  #: The same, if the user has brought values (cost).
_FEWEST_POINTS = 6  #: The fewest points that are fitted.
_ENOUGH_SCATTERED = 30  #: min(n / 3, this) of the n points must lie off the axes.
_EVENNESS = 0.2  #: error >= this * the root mean square leave-one-out residual / sqrt(n).
_AGREEMENT = 3.0  #: Accepted only if |its mean - the others'| <= this * hypot(errors).
_LEFT_BY_CHANCE = 10.0  #: Random points may leave a probability of this / n outside their range.
_NEGLIGIBLE = 0.02  #: An input is uncovered if they leave this much more.
_MOST_COLUMNS = 4  #: The columns that are fitted. The others take the best rule (cost).
_WORTH_TRYING = 1.5  #: A column is tried if its error > this * the least that could be had.
_INFLATION = 1.8  #: error = this * (1 + _FEW / n) * the posterior standard deviation.
_FEW = 12  #: The n at which that inflation is doubled.
_RANK_DECAY = 1.5  #: A rotated coordinate's prior importance is (1 + rank)^-this.
#: Points that say little of the integral, and lie so close or so far that they would sway the fit.
_LEFT_OUT = (CHORD, CLOSER, GRADIENT, TAILS, IMAGES, NEARBY)


@dataclass(frozen=True, eq=False)
class DenseEstimate:
    estimate: Estimate
    #: (columns,): the row of `weights` that beat the grid and the nets, or -1.
    winners: Ints
    #: (rules, points)
    weights: Floats
    n_used: int
    #: The inputs that the user's points leave partly unvisited.
    uncovered: list[int]


def _coordinates(
    data: RunData, assessment: Assessment | None, points: Floats, column: int
) -> tuple[Floats, list[Marginal], Floats]:
    """The points (n, dim) in the kernel's variables, their marginals and rough importances.

    If a rotated net leads, the variables are its rotated normal scores.
    """
    inputs, axes = data.inputs, data.axes
    if assessment is not None and assessment.grid_share[column] < 0.5:
        net = list(data.nets)[assessment.net_shares[:, column].argmax()]
        is_normal = all(marginal.family == "normal" for marginal in inputs.alike)
        if net.is_rotated and (is_normal or data.is_rough[column]):
            scores = reflected(inputs.scores(points), net.reflectors[::-1])
            importance = 1 / (1 + net.ranks) ** _RANK_DECAY
            return scores, [Marginal("normal", "normal")] * inputs.dim, importance
    if axes is not None and axes.spread[column] > 0:
        return inputs.own(points), inputs.marginals, axes.effects[:, column] / axes.spread[column]
    scattered, values, _ = data.sample.valid([NET, KNOWN])
    centred = values[:, column] - values[:, column].mean()
    slopes = inputs.scores(scattered).T @ (centred / (norm(centred) + 1e-300))
    return inputs.own(points), inputs.marginals, np.hypot(slopes, 1)


def _usable(data: RunData) -> tuple[Floats, Floats, Ints, Bools] | None:
    """Points, values, their numbers and whether they lie off the axes. They are shuffled, so that
    any leading part is a random subsample."""
    sample = data.sample
    if not sample.is_whole or (sample.n_points > MOST_POINTS and not data.has_taken(KNOWN)):
        return None
    purposes = np.concatenate([[kept.purpose] * len(kept.values) for kept in sample.kept])
    points, values, rows = sample.valid(set(purposes))
    order = np.argsort(hashed_words(4, len(rows)))
    if data.has_taken(KNOWN):  # The run may have chosen some of the same points.
        distinct = np.unique(points.round(SAME_DECIMALS) + 0.0, axis=0, return_index=True)[1]
        order = order[np.isin(order, distinct)]
    order = order[~np.isin(purposes[rows[order]], _LEFT_OUT)][:MOST_KNOWN]
    # From points near the axes alone, the process would take the interactions to be nil.
    scattered = np.isin(purposes[rows[order]], (NET, KNOWN, AUDIT)) | (data.inputs.dim == 1)
    if len(order) < _FEWEST_POINTS or scattered.sum() < min(len(order) / 3, _ENOUGH_SCATTERED):
        return None
    return points[order], values[order], rows[order], scattered


def _leave_one_out_floor(residuals: Floats, values: Floats, gap: Floats, rival: Floats) -> Floats:
    """(columns,): a lower bound on the error, from the leave-one-out `residuals` (n, columns).

    Like a control variate, the process leaves the fraction rmse / std(values) of the `rival`
    method's error and of the `gap` to its estimate.
    """
    rmse = norm(residuals) / np.sqrt(len(residuals))
    unexplained = np.minimum(rmse / (deviation(values) + 1e-300), 1)
    left = unexplained * np.hypot(gap / 2, np.where(np.isfinite(rival), rival, 0))
    return np.asarray(np.hypot(_EVENNESS * rmse / np.sqrt(len(residuals)), left))


def _uncovered(data: RunData, points: Floats) -> Floats:
    """(dim,): each input's probability beyond all the points, more than chance would leave."""
    from scipy.special import ndtr

    scores = data.inputs.scores(points)
    beyond = ndtr(scores.min(axis=0)) + ndtr(-scores.max(axis=0))
    return np.asarray(np.where(beyond > _LEFT_BY_CHANCE / len(points) + _NEGLIGIBLE, beyond, 0))


def dense_estimate(
    data: RunData, assessment: Assessment | None, estimate: Estimate
) -> DenseEstimate | None:
    """None if the points are too many or too few, or the process is no better than `estimate`."""
    usable = None if data.is_piecewise or data.local.has_begun else _usable(data)
    if usable is None:
        return None
    points, values, rows, scattered = usable
    value, error, terms = estimate.value.copy(), estimate.budget.total, estimate.budget.terms
    # Polynomials can follow the values of a plateau closely, and its integral not at all.
    floor = np.where(data.has_ties, deviation(values) / np.sqrt(len(values)), 0)
    floor = np.hypot(floor, np.hypot(terms["rounding"], terms["unseen"]))
    floor = np.hypot(floor, terms.get("audit", 0))
    gaps = _uncovered(data, points) * data.has_taken(KNOWN)
    floor = np.hypot(floor, gaps.sum() * deviation(values))
    open_ = (np.ptp(values, axis=0) > 0) & (error > _WORTH_TRYING * floor)
    if not data.has_taken(KNOWN):
        open_ &= ~data.has_ties
    winners, model = np.full(len(value), -1), np.zeros(len(value))
    weights: list[Floats] = []
    fitted = np.flatnonzero(open_)
    for column in fitted[:: -(-len(fitted) // _MOST_COLUMNS) or 1].tolist():
        frame = _coordinates(data, assessment, points, column)
        fit = fit_dense_process(*frame, values, column, data.noise[column])
        if fit is None:
            continue
        mean = values[0] + fit.weights @ (values - values[0])
        gap, rival = abs(mean - estimate.value), estimate.budget.total
        finite_gap = gap * np.isfinite(rival)
        seen = _leave_one_out_floor(fit.residuals[scattered], values[scattered], finite_gap, rival)
        found = np.max([_INFLATION * (1 + _FEW / len(rows)) * fit.errors, floor, seen], axis=0)
        better = open_ & (found < error) & (gap <= _AGREEMENT * np.hypot(found, rival))
        value[better] = mean[better]
        error, model[better] = np.where(better, found, error), found[better]
        winners[better] = len(weights)
        weights.append(np.bincount(rows, fit.weights, data.sample.n_points).astype(float))
    if (winners < 0).all():
        return None
    kept = {name: np.where(winners < 0, term, 0) for name, term in terms.items()}
    unvisited = np.flatnonzero(gaps).tolist()
    budget = ErrorBudget(kept | {"model": model})
    return DenseEstimate(Estimate(value, budget), winners, np.array(weights), len(rows), unvisited)
