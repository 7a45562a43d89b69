"""Estimates from true runs that the surrogate had not seen, by the difference estimator.

A round draws points i from a weighted pool with inclusion probabilities π_i. With the surrogate's
chance c_i of failure as a control variate, the Horvitz–Thompson estimate

    p = Σ_pool w_i c_i + Σ_drawn (w_i / π_i) (1[run i fails] - c_i)

is unbiased however poor the surrogate is. A quantile t follows from the probability at its guess,
and the shortfall is t + E (y - t)+ / α (Rockafellar and Uryasev), with the same estimator.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._studies.reliability.models.pool import Pool

#: Rounds count if they ended after this share of the points,
_RECENT = 0.6
#: and agree with the last to within so many standard errors.
_AGREEMENT = 2.5
#: A correction leaves at least this share of the surrogate's probability.
_LEAST_LEFT = 0.1
#: A round whose error turns out larger than this has refuted its own forecast.
_REFUTED = 0.5
#: The most that a disagreeing surrogate adds to the error of the log probability.
_WIDEST_GAP = 1.0
#: The least relative error, for a pool whose replicates agree by chance.
_LEAST_ERROR = 5e-4


class Check(NamedTuple):
    """One round's estimate for one member."""

    #: (3,) each: the log probability, and a quantile's level and shortfall, or NaN.
    values: Floats
    errors: Floats
    #: The error of the first that was expected before the runs. Weighting by it adds no bias.
    forecast: float
    #: The points so far; those of this round; and those of them that were misclassified.
    position: int = 0
    n_points: int = 0
    n_wrong: int = 0


def forecast_of(pool: Pool, drawn: Ints, inclusion: Floats) -> dict[str, Any]:
    """As JSON, all that the estimate needs besides the runs. So it is the same on any machine."""
    sample, weights = pool.sample, pool.sample.weights
    spread = pool.capped_weights**2 * pool.doubts * (1 - inclusion) / np.maximum(inclusion, 1e-300)
    found = {
        "probability": pool.probability,
        "pool_variance": sample.variance_of_sum(pool.controls),
        "variance": min(float(spread.sum()), pool.doubtful_mass**2),
        "weights": (weights[drawn] / inclusion[drawn]).tolist(),
        "inclusion": inclusion[drawn].tolist(),
        "controls": pool.controls[drawn].tolist(),
    }
    if pool.tail is None:
        return found
    excesses = pool.excesses / (pool.slope or 1)
    return found | {
        "tail": pool.tail,
        "limit": pool.limit,
        "slope": pool.slope,
        "excess": float(weights @ excesses),
        "excess_variance": sample.variance_of_sum(excesses),
        "excesses": excesses[drawn].tolist(),
    }


def _corrected(forecast: dict[str, Any], residuals: Floats) -> tuple[float, float]:
    """The weighted sum of the residuals, and its variance."""
    terms = np.array(forecast["weights"]) * residuals
    return float(terms.sum()), float(terms**2 @ (1 - np.array(forecast["inclusion"])))


def check_of(
    forecast: dict[str, Any], fails: Bools, levels: Floats, is_valid: Bools
) -> Check | None:
    """None if neither the surrogate nor the runs found a failure. `levels` serve a quantile.

    Where a run has no value, the surrogate stands in.
    """
    if "tail" in forecast:
        fails = levels > forecast["limit"]
    residuals = np.where(is_valid, fails - np.array(forecast["controls"]), 0)
    correction, variance = _corrected(forecast, residuals)
    base = forecast["probability"]
    probability = min(max(base + correction, _LEAST_LEFT * base), 1.0)
    if base + correction < probability:
        variance = max(variance, base**2)
    if probability <= 0:
        return None
    variance = max(variance, forecast["variance"]) + forecast["pool_variance"]
    error = float(np.hypot(np.sqrt(variance) / probability, _LEAST_ERROR))
    expected = np.sqrt(forecast["variance"] + forecast["pool_variance"]) / (base or probability)
    values, errors = np.array([[np.log(probability), np.nan, np.nan], [error, np.nan, np.nan]])
    if "tail" in forecast:
        tail, limit, slope = forecast["tail"], forecast["limit"], forecast["slope"]
        excesses = np.maximum(levels - limit, 0) / (slope or 1)
        correction, variance = _corrected(
            forecast, np.where(is_valid, excesses - forecast["excesses"], 0)
        )
        shift = np.log(probability / tail)
        # For an exponential tail, this mends a guess of the quantile that is off.
        beyond = (forecast["excess"] + correction) / probability
        values[:] = (
            np.log(tail),
            limit + slope * shift,
            limit + slope * shift + (slope or 1) * beyond,
        )
        spread = np.sqrt(variance + forecast["excess_variance"]) / probability
        errors[1:] = slope * error, np.hypot(slope * error, (slope or 1) * spread)
    forecast_error = float(np.hypot(expected, error if error > _REFUTED else _LEAST_ERROR))
    return Check(values, errors, forecast_error, 0, len(fails), int((abs(residuals) > 0.5).sum()))


def by_surrogate(pool: Pool) -> Check | None:
    """With no runs, its error is all the mass that it doubts."""
    nothing = np.zeros(0, dtype=np.int64)
    forecast = forecast_of(pool, nothing, np.zeros(len(pool.controls)))
    return check_of(forecast, nothing > 0, np.zeros(0), nothing > 0)


def combined(checks: Sequence[Check]) -> Check | None:
    """The inverse-variance mean of the recent rounds that agree with the last sound one.

    An earlier round may have lacked a mode.
    """
    if not checks:
        return None
    recent = [check for check in checks if check.position >= _RECENT * checks[-1].position]
    last = ([check for check in recent if check.forecast < _REFUTED] or recent)[-1]
    kept = [
        check
        for check in recent
        if not (
            abs(check.values - last.values) > _AGREEMENT * np.hypot(check.errors, last.errors)
        ).any()
    ]
    weights = np.array([check.forecast for check in kept]) ** -2.0
    shares = weights[:, None] / weights.sum()
    values = (shares * [check.values for check in kept]).sum(axis=0)
    errors = np.hypot.reduce(shares * [check.errors for check in kept], axis=0)
    counts = sum(check.n_points for check in kept), sum(check.n_wrong for check in kept)
    return Check(values, errors, float(weights.sum() ** -0.5), last.position, *counts)


def reconciled(checked: Check, final: Check | None) -> Check:
    """The inverse-variance mean with the estimate of the surrogate that has seen all the runs.

    The last runs may have shown it a mode that no pool had. If the two disagree, the runs
    give the estimate, and the gap adds to its error.
    """
    if final is None:
        return checked
    gaps, together = final.values - checked.values, np.hypot(checked.errors, final.errors) + 1e-300
    is_apart = abs(gaps[0]) > _AGREEMENT * together[0] or abs(gaps[1]) > _AGREEMENT * together[1]
    if is_apart:
        allowed = gaps * min(1, _WIDEST_GAP / (abs(gaps[0]) + 1e-300))
        return checked._replace(errors=np.hypot(checked.errors, allowed))
    values = checked.values + gaps * (checked.errors / together) ** 2
    # Both rest on the same runs, so the mean is no surer than the better.
    return checked._replace(values=values, errors=np.minimum(checked.errors, final.errors))


def beside_atoms(check: Check | None, levels: Floats, tail: float) -> Check | None:
    """A quantile's estimate takes the output to be continuous. If the runs' nearest `levels`
    repeat, the quantile may be any of those, and its error grows to reach them."""
    values, counts = np.unique(levels[np.isfinite(levels)], return_counts=True)
    if check is None:
        if len(values) != 1:
            return None
        return Check(np.array([np.log(tail), *values, *values]), np.zeros(3), 0)
    above = int(np.searchsorted(values, check.values[1]))
    nearest = slice(max(above - 1, 0), above + 1)
    gap = abs(values[nearest] - check.values[1])[counts[nearest] > 1].max(initial=0)
    return check._replace(errors=np.maximum(check.errors, [0, gap / 2, gap / 2]))
