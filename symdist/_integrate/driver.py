"""A run from start to finish."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from symdist._designs.design import orbits_of
from symdist._errors import AccuracyWarning
from symdist._integrate import small_groups
from symdist._integrate.columns import Observed
from symdist._integrate.request import Request, require_within
from symdist._integrate.result import STATUSES, Details, Result, Round
from symdist._integrate.result_tables import to_tables
from symdist._integrate.rule import frozen, rule_from
from symdist._integrate.session import Session
from symdist._integrate.symmetric_rounds import grow
from symdist._integrate.symmetric_step import Step
from symdist._measures.density_ratio import DensityRatio
from symdist._measures.reference import FAR
from symdist._modelling.symmetric import by_kernel, error_terms
from symdist._modelling.symmetric.account import diagnostics_of
from symdist._modelling.symmetric.fit import Fit
from symdist._numerics.types import Floats
from symdist._solving.posterior import condition

#: A density ratio must integrate to 1; a larger miss than this shows a poor reference.
_MASS_ERROR = 0.02
_LEAST_OVERLAP = 0.02
#: Heavy tails are warned of once they may hold this share of the integral.
_TAIL_ERROR = 1e-3


def check(request: Request) -> None:
    """Everything that can be refused before a store or a cluster is touched."""
    if request.small_groups:
        small_groups.first_problem(request)
    if request.problem is not None:
        request.problem.reference.check(request.problem.orbits)
        require_within(request.problem, request.budget, "evaluate", "raise max_evaluations")
        by_kernel.check(request.problem, request.max_memory)


def _fit_fixed(session: Session, observed: Observed) -> Fit:
    rule, problem, data = session.request.rule, observed.problem, observed.data
    if rule is not None and rule._solved is not None and not rule._is_tailored:
        solved, solution = rule._solved
        if (solved.reference, solved.orbits) == (problem.reference, problem.orbits):
            return error_terms.of_model(Fit.of(problem, condition(solution, data)), data)
    fit = by_kernel.infer(problem, data, session.backend.map)
    if rule is not None and rule._is_tailored and orbits_of(rule.design) == problem.orbits:
        # Its model was another integrand's, so a new one has to judge its weights.
        weights = rule.weights / problem.orbits.inverse_sizes
        return error_terms.with_other_weights(fit, weights / weights.sum(), data)
    return fit


def _doubts(request: Request, step: Step, status: str, dropped: int) -> tuple[list[str], float]:
    """What the user should be warned of, and a relative error to add to the error bar."""
    doubts, slack = [], 0.0
    measure, observed = request.integrand.measure, step.observed
    if observed.all_zero:
        doubts.append(
            "The integrand was zero at every point, so nothing bounds the error. If it has a peak "
            "or a rare event, move the measure there with Reweighted."
        )
    elif request.strict and not (met := step.meets(request)).all():
        doubts.append(
            f"The tolerance (rtol={request.rtol:g}, atol={request.atol:g}) was missed: the 95% "
            f"interval is ± {step.margin[~met].max() * measure.mass:.1e} after "
            f"{step.n_evaluations:,} evaluations. It stopped because {STATUSES[status]}."
            + " An integral near zero needs atol."
            * (not request.atol and status == "precision")
        )
    if error_terms.ties_matter(step.fit):
        doubts.append(
            "The integrand jumps where inputs tie with each other or with their centres, as "
            "x[0] < x[1] does, and a symmetric design has most of its points there. The estimate "
            "is biased, and the interval has been widened. Give a tie the mean of the values on "
            "its two sides; or, if the values are noisy, state that with noise."
        )
    if dropped:
        where = f" All lie beyond {FAR:g} standard deviations." * (not request.drop)
        doubts.append(
            f"{dropped} of the orbits held failed points and were dropped; see failures.{where}"
        )
    if observed.ratios is not None:
        assert isinstance(measure, DensityRatio)
        reason, slack = _poor_reference(measure, step, observed.ratios)
        doubts += [f"The reference is poor for this target: {reason}"] * bool(reason)
    return doubts, slack


def _poor_reference(measure: DensityRatio, step: Step, ratios: Floats) -> tuple[str, float]:
    posterior, tails = step.fit.posterior, step.observed.heavy_tails
    masses = posterior.solution.weights.T @ ratios
    mass, overlap = masses[abs(masses - 1).argmax()], measure.overlap()
    if abs(mass - 1) > _MASS_ERROR or overlap < _LEAST_OVERLAP:
        return (
            f"the weights give the target a mass of {mass:.4g}, not 1, and {overlap:.1%} of the "
            "reference's points are effective. Use a reference nearer the target and no narrower, "
            "or more points, and check that the target is the logarithm of a normalised density."
        ), float(abs(mass - 1))
    if (tails > np.maximum(posterior.std / 2, _TAIL_ERROR * abs(posterior.estimate))).any():
        return (
            "the target's tails reach well beyond the points. Use a wider reference or, for "
            "independent inputs, a list of scipy.stats distributions."
        ), 0.0
    return "", 0.0


def _result(session: Session, steps: list[Step], status: str) -> tuple[Result, list[str]]:
    request, step = session.request, steps[-1]
    measure, observed = request.integrand.measure, step.observed
    mass, separable = measure.mass, request.outputs is not None
    dropped = len(session.evaluator.failed_orbits)
    doubts, slack = _doubts(request, step, status, dropped)
    fit = error_terms.with_lost_mass(step.fit, slack)
    posterior = fit.posterior

    def shown(array: Any) -> Any:
        return frozen(mass * (array if separable else array[0]))

    std = observed.sizes(posterior.std)
    covariance = None
    if separable:
        variance = posterior.solution.variance
        correlation = variance / np.sqrt(np.diag(variance)) / np.sqrt(np.diag(variance))[:, None]
        with np.errstate(invalid="ignore"):
            scaled = (correlation * (mass * std.T[..., None]) * (mass * std.T[..., None, :])).T
        covariance = frozen((scaled + scaled.swapaxes(0, 1)) / 2)
    function = request.integrand.functions[0]
    notes = {
        "integrand": getattr(function, "__qualname__", None) or f"{function!r:.300}",
        "measure": f"{measure!r:.2000}",
        "dropped_orbits": dropped,
        "failed_points": session.evaluator.n_failed,
        "warnings": "\n".join(doubts),
    }
    history = tuple(
        Round(s.n_evaluations, shown(s.observed.values(s.fit.posterior.estimate)), shown(s.margin))
        for s in steps
    )
    result = Result(
        history[-1].estimate,
        shown(std),
        posterior.dof,
        covariance,
        session.needed,
        status,
        rule_from(fit.problem, posterior.solution, mass, separable, diagnostics_of(fit, mass)),
        history,
        tuple(sorted(session.evaluator.failures, key=lambda failure: failure.point)),
        Details(
            frozen(observed.values(observed.data.means)), measure.names, request.outputs, notes
        ),
    )
    return small_groups.result_on_runs(result, observed), doubts


def run(session: Session) -> Result:
    if session.request.small_groups:
        steps, status = small_groups.run(session)
    elif (problem := session.request.problem) is None:
        steps, status = grow(session)
    else:
        observed = session.observe(problem)
        steps, status = [Step.of(session, observed, _fit_fixed(session, observed))], "fixed_design"
    result, doubts = _result(session, steps, status)
    if session.checkpoint is not None:
        to_tables(result).write(session.checkpoint.location)
        session.checkpoint.finished = True
    for doubt in doubts:
        warnings.warn(doubt, AccuracyWarning, stacklevel=3)
    return result
