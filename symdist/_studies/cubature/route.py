"""How an automatic run treats its discrete inputs: by a sum alone, or beside a search."""

from __future__ import annotations

from dataclasses import replace

from symdist._designs.design import Design
from symdist._designs.small_orbits import steps_of
from symdist._measures.base import Measure
from symdist._measures.strata import Strata
from symdist._run.session import Session
from symdist._studies.cubature import enumeration, rounds
from symdist._studies.cubature.acquisition import summed_inputs
from symdist._studies.cubature.conclusion import searched_result
from symdist._studies.cubature.models.evidence import RARE
from symdist._studies.cubature.models.rare_values import rare_values
from symdist._studies.cubature.state import AutomaticRun
from symdist._studies.cubature.summation import NoSummation, strata_in, summation_for
from symdist._studies.integral.result import Result
from symdist._studies.request import Request

#: Before a sum over more values than this, a net may meet the tolerance on this share of them,
#: if the budget leaves it so many points.
_LONG_SUM, _TRIAL_SHARE, _SMALLEST_TRIAL = 1024, 1 / 8, 64
#: A store's choice of strata is kept if the budget allows the other inputs so many points.
_FEWEST_POINTS = 4

_OTHER_INPUTS = (
    "The design was made for other discrete or fixed inputs than these: {measure!r:.200}. Their "
    "values and probabilities must be the same. Leave out design and rule."
)


def _strata_alone(request: Request) -> Strata | None:
    return summed_inputs.strata_alone(request.integrand.measure, request.budget)


def _fresh_summation(request: Request) -> NoSummation:
    measure = request.integrand.measure
    if request.known is not None:  # Known values are of single strata, and cannot be summed.
        return summation_for(measure, summed_inputs.fixed_inputs(measure))
    strata = summed_inputs.strata_beside_others(measure, request.budget, request.strict)
    return summation_for(measure, strata)


def _summation(session: Session, request: Request) -> NoSummation:
    """That of the store's plan if there is one, so that its values are used."""
    measure, plan = request.integrand.measure, session.plan
    planned = plan.planned(0) if plan is not None and measure.discrete_parts else None
    if planned and request.known is None:
        stored = summation_for(measure, strata_in(measure, planned))
        if stored.uncrossed(planned) and _FEWEST_POINTS * stored.size <= request.budget:
            return stored
    return _fresh_summation(request)


def _trial(request: Request, strata: Strata) -> Request | None:
    """The search to try before the sum."""
    count = enumeration.first_count(request, strata)
    budget = min(int(_TRIAL_SHARE * count), request.budget - count)
    if not request.strict or count <= _LONG_SUM or budget < _SMALLEST_TRIAL:
        return None
    return replace(request, budget=budget)


def _given_summation(measure: Measure, design: Design) -> NoSummation:
    steps = steps_of(design)
    summation = summation_for(measure, strata_in(measure, steps))
    tried = [mass for step in steps if step.purpose == RARE for mass in step.detail["masses"]]
    rare = [value.mass for value in rare_values(summation.measure)]
    if not summation.uncrossed(steps) or (rare and rare != tried):
        raise ValueError(_OTHER_INPUTS.format(measure=measure))
    return summation


def _given_strata(measure: Measure, design: Design) -> Strata:
    strata = enumeration.strata_of(measure, design)
    if strata is None:
        raise ValueError(_OTHER_INPUTS.format(measure=measure))
    return strata


def check_design(measure: Measure, design: Design) -> None:
    """Refuse one that an earlier run made for other discrete inputs."""
    if enumeration.is_enumeration(design):
        _given_strata(measure, design)
    else:
        _given_summation(measure, design)


def opening_size(request: Request) -> tuple[int, int]:
    """The orbits and the points of the first round."""
    strata = _strata_alone(request)
    trial = request if strata is None else _trial(request, strata)
    if trial is not None:
        return rounds.opening_size(trial, _fresh_summation(trial))
    assert strata is not None
    count = enumeration.first_count(request, strata)
    return count, count


def automatic_result(session: Session) -> Result:
    request, measure = session.request, session.request.integrand.measure
    if request.design is not None:
        if enumeration.is_enumeration(request.design):
            return enumeration.enumerated_result(session, _given_strata(measure, request.design))
        summation = _given_summation(measure, request.design)
        return searched_result(AutomaticRun(session, request, summation))
    strata = _strata_alone(request)
    if strata is None:
        return searched_result(AutomaticRun(session, request, _summation(session, request)))
    trial = _trial(request, strata)
    if trial is not None:
        result = searched_result(AutomaticRun(session, trial, _summation(session, trial)))
        if result.status == "converged":
            return result
    return enumeration.enumerated_result(session, strata)
