"""How an automatic run treats its discrete inputs: by a sum alone, or beside a search."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from symdist._designs.design import Design
from symdist._designs.small_orbits import steps_of
from symdist._measures.base import Measure
from symdist._measures.strata import Strata
from symdist._points.steps import Step
from symdist._studies.cubature import enumeration
from symdist._studies.cubature.acquisition import summed_inputs
from symdist._studies.cubature.models.rare_values import rare_values
from symdist._studies.cubature.models.run_data import RARE
from symdist._studies.cubature.study import AdaptiveCubature, RepeatedCubature
from symdist._studies.cubature.summation import NoSummation, strata_in, summation_for
from symdist._studies.protocol import Study
from symdist._studies.request import Request

#: A sum over more values than this is put off while a search tries to meet the tolerance,
_LONG_SUM = 1024
#: on this share of as many points,
_TRIAL_SHARE = 1 / 8
#: if the budget leaves it so many.
_SMALLEST_TRIAL = 64
#: A store's choice of strata is kept if the budget allows the other inputs so many points.
_FEWEST_POINTS = 4

_OTHER_INPUTS = (
    "The design was made for other discrete or fixed inputs than these: {measure!r:.200}. Their "
    "values and probabilities must be the same. Leave out design and rule."
)


def _summation(request: Request, first_stored: Callable[[], Sequence[Step] | None]) -> NoSummation:
    """That of the store's plan if there is one, so that its values are used."""
    measure = request.measure
    if request.known is not None:  # Known values are of single strata, and cannot be summed.
        return summation_for(measure, summed_inputs.fixed_inputs(measure))
    if measure.discrete_parts and (planned := first_stored()):
        stored = summation_for(measure, strata_in(measure, planned))
        if stored.uncrossed(planned) and _FEWEST_POINTS * stored.size <= request.budget:
            return stored
    is_stated = request.tolerance.is_stated
    strata = summed_inputs.strata_beside_others(measure, request.budget, is_stated)
    return summation_for(measure, strata)


def _trial(request: Request, strata: Strata) -> Request | None:
    """The search to try before the sum."""
    count = enumeration.first_count(request, strata)
    budget = min(int(_TRIAL_SHARE * count), request.budget - count)
    if not request.tolerance.is_stated or count <= _LONG_SUM or budget < _SMALLEST_TRIAL:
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


def automatic_study(request: Request, first_stored: Callable[[], Sequence[Step] | None]) -> Study:
    """`first_stored` gives the first round of the store's plan."""
    measure, design = request.measure, request.design
    if design is not None and enumeration.is_enumeration(design):
        return enumeration.Enumeration(request, _given_strata(measure, design))
    if design is not None:
        return RepeatedCubature(request, _given_summation(measure, design), design)
    strata = summed_inputs.strata_alone(measure, request.budget)
    if strata is None:
        return AdaptiveCubature(request, _summation(request, first_stored))
    whole_sum, trial = enumeration.Enumeration(request, strata), _trial(request, strata)
    if trial is None:
        return whole_sum
    return AdaptiveCubature(trial, _summation(trial, first_stored), fallback=whole_sum)
