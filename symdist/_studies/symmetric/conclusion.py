"""A run under a kernel, and its `Result`."""

from __future__ import annotations

from typing import Any

import numpy as np

from symdist._designs.design import orbits_of
from symdist._numerics.types import frozen
from symdist._run.session import Session
from symdist._solving.posterior import condition
from symdist._studies import doubts
from symdist._studies.integral.result import Details, Result, Round
from symdist._studies.integral.rule import rule_from
from symdist._studies.request import Request
from symdist._studies.symmetric import related, small_groups
from symdist._studies.symmetric.inherited_result import inherited_result
from symdist._studies.symmetric.models import by_kernel, error_terms
from symdist._studies.symmetric.models.account import diagnostics_of
from symdist._studies.symmetric.models.fit import Fit
from symdist._studies.symmetric.observed import Observed
from symdist._studies.symmetric.part_of_design import PartOfDesign
from symdist._studies.symmetric.rounds import grow
from symdist._studies.symmetric.stage import Stage

#: Heavy tails are warned of once they may hold this share of the integral.
_TAIL_ERROR = 1e-3
_TIES = (
    "The integrand jumps where inputs tie with each other or with their centres, as x[0] < x[1] "
    "does, and a symmetric design has most of its points there. The estimate is biased, and the "
    "interval has been widened. Give a tie the mean of the values on its two sides; or, if the "
    "values are noisy, state that with noise."
)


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


def _doubts(request: Request, stage: Stage, status: str, dropped: int) -> tuple[list[str], float]:
    """What the user should be warned of, and a relative error to add to the error bar."""
    found, slack = [], 0.0
    measure, observed, posterior = request.integrand.measure, stage.observed, stage.fit.posterior
    met = stage.meets(request)
    if observed.all_zero:
        found.append(doubts.ALL_ZERO)
    elif request.strict and not met.all():
        margin = stage.margin[~met].max() * measure.mass
        found.append(doubts.missed_tolerance(request, margin, stage.n_evaluations, status))
    if measure.stepped_parts:
        names = ", ".join(measure.names[columns[0]] for columns, _ in measure.stepped_parts)
        found.append(doubts.NOT_SUMMED.format(inputs=f"({names:.200})"))
    if error_terms.ties_matter(stage.fit):
        found.append(_TIES)
    if dropped:
        found.append(doubts.dropped_orbits(request, dropped))
    if observed.ratios is not None:
        masses = posterior.solution.weights.T @ observed.ratios
        mass = float(masses[abs(masses - 1).argmax()])
        poor = doubts.lost_mass(measure, mass)
        tolerable = np.maximum(posterior.std / 2, _TAIL_ERROR * abs(posterior.estimate))
        if poor is not None:
            found.append(poor)
            slack = abs(mass - 1)
        elif (observed.heavy_tails > tolerable).any():
            found.append(doubts.NARROW_REFERENCE)
    return found, slack


def _result(session: Session, stages: list[Stage], status: str) -> Result:
    request, stage = session.request, stages[-1]
    measure, observed = request.integrand.measure, stage.observed
    mass, separable = measure.mass, request.outputs is not None
    dropped = len(session.evaluator.failed_orbits)
    found, slack = _doubts(request, stage, status, dropped)
    found += related.doubts_of(request, stages[0].fit.problem)
    fit = error_terms.with_lost_mass(stage.fit, slack)
    posterior = fit.posterior

    def shown(array: Any) -> Any:
        return frozen(mass * (array if separable else array[0]))

    std = observed.shape.sizes(posterior.std)
    covariance = None
    if separable:
        variance = posterior.solution.variance
        correlation = variance / np.sqrt(np.diag(variance)) / np.sqrt(np.diag(variance))[:, None]
        with np.errstate(invalid="ignore"):
            scaled = (correlation * (mass * std.T[..., None]) * (mass * std.T[..., None, :])).T
        covariance = frozen((scaled + scaled.swapaxes(0, 1)) / 2)
    notes = doubts.notes_of(session, dropped, found)
    history = tuple(
        Round(
            s.n_evaluations,
            shown(s.observed.shape.values(s.fit.posterior.estimate)),
            shown(s.margin),
        )
        for s in stages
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
        doubts.failures_of(session),
        Details(
            frozen(observed.shape.values(observed.data.means)),
            measure.names,
            request.outputs,
            notes,
        ),
    )
    return small_groups.result_on_runs(result, observed)


def symmetric_result(session: Session) -> Result:
    if session.request.small_groups:
        stages, status = small_groups.run(session)
    elif session.request.related is not None:
        stages, status = related.run(session)
    elif (problem := session.request.problem) is None:
        inherited = inherited_result(session)
        if inherited is not None:
            return inherited
        stages, status = grow(session)
    else:
        session.estimate_anew = PartOfDesign(session, problem).update
        observed = session.observe(problem)
        stages, status = (
            [Stage.of(session, observed, _fit_fixed(session, observed))],
            "fixed_design",
        )
    return _result(session, stages, status)
