"""Terms for model misspecification, which add in quadrature to "model" and "rounding"."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symdist._numerics.types import Floats
from symdist._orbits.generators import Orbits
from symdist._solving.posterior import Observations
from symdist._studies.symmetric.models import ties, unseen
from symdist._studies.symmetric.models.fit import Fit
from symdist._studies.symmetric.models.lengthscale_fit import Trials
from symdist._studies.symmetric.models.null_rules import polynomial_error
from symdist._studies.symmetric.models.spectral import State
from symdist._surrogates.estimate import ErrorBudget

#: "calibration" multiplies a fitted `Spectral` model's error by this; set on benchmarks/cases.py.
_SPECTRAL_FACTOR = 4.0
#: Likewise for hyperparameters from a grid search.
_STATIONARY_FACTOR = 3.0
#: Likewise for the standard error of randomised QMC.
_REPLICATES_FACTOR = 1.5
#: Orbit means that all agree prove nothing until there are this many.
FEWEST_TO_TRUST = 12
#: In more dimensions, an orbit off the axes has over 100,000 points, and is not waited for.
_MOST_PAIRED = 224
#: From this many points on, an interval is finite.
_FEWEST_POINTS = 10
#: The fewest degrees of freedom for which Student's t has a mean.
_LEAST_DOF = 2
#: last_move = 0.7 min(1, 20 new std / old std) |change of the estimate|.
_SHARE_OF_MOVE = 0.7
#: The 20 in that formula: a steeper fall in the error discounts the change.
_STEEP_FALL = 20.0
#: "axes" applies if the one-dimensional fit finds this many times the full model's error.
_AXES_THRESHOLD = 10.0


def of_model(fit: Fit, data: Observations) -> Fit:
    """`fit` with the terms for fitted hyperparameters. A given kernel gets none."""
    state, model = fit.state, fit.budget.terms["model"]
    if isinstance(state, State):
        orbits = fit.problem.orbits
        parameters = _inflation(model, np.sqrt(state.variance_ratio))
        fit = fit.plus(
            parameters=parameters,
            calibration=_inflation(np.hypot(model, parameters), _SPECTRAL_FACTOR),
            higher_orders=unseen.higher_orders(orbits, state, data.means),
            singular_faces=unseen.singular_faces(fit.problem.reference, orbits, data.means),
            few_orbits=np.inf if _agree_by_chance(fit, data) else 0.0,
        )
    elif isinstance(state, Trials):
        with np.errstate(all="ignore"):
            factor = np.fmax(state.error / fit.posterior.std, 1)
        fit = fit.plus(parameters=_inflation(fit.posterior.std, factor))
        fit = fit.plus(calibration=_inflation(fit.posterior.std, _STATIONARY_FACTOR))
    return fit if fit.posterior.dof else fit.plus(few_orbits=np.inf)


def of_round(fit: Fit, data: Observations, ratios: Floats | None, previous: Fit | None) -> Fit:
    """`fit` with the terms that any model needs.

    `ratios` (J,) are the orbit means of the measure's density ratio, if it has one, and `previous`
    is the last round's fit.
    """
    problem = fit.problem
    fit = fit.plus(
        last_move=_last_move(fit, previous),
        heavy_tails=unseen.heavy_tails(problem.reference, problem.orbits, ratios, data.means),
        # Zeros give nothing to scale an error by, and a peak may be hiding.
        few_orbits=np.inf if data.all_zero else 0.0,
    )
    return _scaled_by_values(fit, data)


def with_null_rules(fit: Fit, data: Observations) -> Fit:
    """For a given design: polynomial rules replace the values' range where they bound the error."""
    terms = dict(fit.budget.terms)
    if not (is_guess(fit) and fit.problem.is_plain and len(fit.problem.orbits) < FEWEST_TO_TRUST):
        return fit
    error = polynomial_error(fit.problem, fit.posterior.solution.weights[:, 0], data)
    guess = terms.pop("few_orbits")
    is_known = np.isfinite(guess) & (error < guess)
    return fit.with_budget(ErrorBudget(terms)).plus(
        few_orbits=np.where(is_known, 0, guess), null_rules=np.where(is_known, error, 0)
    )


def _scaled_by_values(fit: Fit, data: Observations) -> Fit:
    """With too few orbits to estimate the amplitude, scale the error by the values' range."""
    posterior, orbits = fit.posterior, fit.problem.orbits
    unidentified = ~np.isfinite(posterior.std) | (posterior.dof < _LEAST_DOF)
    if sum(orbits.sizes) < _FEWEST_POINTS or not (unidentified & (data.spread > 0)).any():
        return fit
    # One or two orbits show how a few inputs act, and the effects of all of them add up.
    inputs = max(1.0, np.sqrt(orbits.dim) / 2) if len(orbits) < 3 else 1.0
    estimate = posterior.estimate
    reach = np.maximum(estimate - data.means.min(axis=0), data.means.max(axis=0) - estimate)
    scale = np.where(data.spread > 0, np.hypot(reach, inputs * data.spread / 4), np.inf)
    terms = {name: np.where(np.isfinite(term), term, 0) for name, term in fit.budget.terms.items()}
    budget = ErrorBudget(terms).plus(few_orbits=np.where(unidentified, scale, 0))
    posterior = replace(posterior, dof=max(posterior.dof, _LEAST_DOF))
    return replace(fit, posterior=posterior).with_budget(budget)


def is_guess(fit: Fit) -> bool:
    """Whether an error bar rests on the values' range alone, which is no ground to stop on."""
    return "few_orbits" in fit.budget.terms


def of_replicates(fit: Fit, data: Observations, model: Fit, earlier: Observations) -> Fit:
    """A randomised QMC estimate with its terms. It follows a `model` of the `earlier` orbits."""
    fit = fit.plus(calibration=_inflation(fit.budget.terms["model"], _REPLICATES_FACTOR))
    if earlier.spread.shape != data.spread.shape:  # The values have turned complex.
        return fit
    weights = model.posterior.solution.weights[:, 0]
    return fit.plus(rare_values=unseen.rare_values(weights, earlier.means, data))


def with_axes(fit: Fit, line: Fit) -> Fit:
    """`line` is the one-dimensional fit to the axes. Its error counts once for each input."""
    error = fit.problem.orbits.dim * line.posterior.std
    is_missed = np.isfinite(error) & (error > _AXES_THRESHOLD * fit.posterior.std)
    return fit.plus(axes=np.where(is_missed, error, 0))


def with_ties(fit: Fit, twins: Orbits, data: Observations) -> Fit:
    """`data` are those of the fit's orbits, and then of the `twins` of some of them."""
    return fit.plus(ties=ties.bias(fit, twins, data))


def ties_matter(fit: Fit) -> bool:
    return bool(np.any(fit.budget.terms.get("ties", 0.0) > fit.posterior.std / 2))


def with_other_weights(fit: Fit, weights: Floats, data: Observations) -> Fit:
    """The estimate by other weights (J,), whose distance from the fit's own adds to the error."""
    own, estimate = fit.posterior, weights[None] @ data.means
    solution = replace(own.solution, weights=weights[:, None])
    other = replace(fit, posterior=replace(own, solution=solution, estimate=estimate), others=())
    return other.plus(other_weights=abs(estimate - own.estimate))


def with_lost_mass(fit: Fit, share: float) -> Fit:
    """For weights that miss the mass of a reweighted measure by this share."""
    return fit.plus(lost_mass=share * abs(fit.posterior.estimate))


def _inflation(error: Floats, factor: Floats | float) -> Floats:
    """error sqrt(factor^2 - 1), which in quadrature multiplies `error` by `factor`."""
    excess = np.sqrt(factor - 1) * np.sqrt(factor + 1)
    return np.asarray(np.where(excess > 0, error, 0) * excess)


def _agree_by_chance(fit: Fit, data: Observations) -> bool:
    """Whether the orbit means all agree, on too few orbits to tell that they always would."""
    orbits, state = fit.problem.orbits, fit.state
    too_many_pairs = orbits.dim > _MOST_PAIRED and data.spread[state.column] > 0
    paired = orbits.orders.max() >= min(orbits.dim, 2) or too_many_pairs
    return bool(state.flat and not (paired and len(orbits) >= FEWEST_TO_TRUST))


def _last_move(fit: Fit, previous: Fit | None) -> Floats | float:
    if previous is None or previous.posterior.estimate.shape != fit.posterior.estimate.shape:
        return 0.0
    old, new = previous.posterior, fit.posterior
    with np.errstate(all="ignore"):
        share = _SHARE_OF_MOVE * np.fmin(1, _STEEP_FALL * new.std / old.std)
    return np.asarray(share * abs(new.estimate - old.estimate))
