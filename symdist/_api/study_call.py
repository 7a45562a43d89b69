"""What the entry points that choose their own points have in common: checks, and a budget."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from symdist._api.request import integral_call
from symdist._errors import whole
from symdist._limits import MOST_PROPAGATED_INPUTS, at_most
from symdist._measures.base import Measure
from symdist._measures.standard import as_measure
from symdist._run.session import Call
from symdist._studies.request import Tolerance


@dataclass(frozen=True)
class Terms:
    """An entry point's defaults and limits, and its words for what it refuses."""

    command: str
    #: If the user gives neither a budget nor a tolerance.
    usual_budget: int
    usual_tolerance: Tolerance
    budget_with_tolerance: int
    most_points: int
    if_too_many: str
    #: The options of a rule that it does not take, and the end of the sentence that says so.
    refused: tuple[str, ...]
    if_refused: str
    #: What one function should return, in place of a list of them.
    if_listed: str
    #: Whether the default budgets are for each member of a family.
    is_by_member: bool = False


def require_probability(measure: Measure, command: str) -> None:
    if measure.has_density or not measure.reference.is_product:
        raise ValueError(
            f"{command} cannot take the inputs {measure!r:.200}. Give scipy.stats distributions, "
            "Normal, Uniform, Empirical or Correlated."
        )
    if measure.mass != 1 or measure.has_weights:
        raise ValueError(
            f"The inputs {measure!r:.200} are no probability distribution, so the output has no "
            "spread. Leave out normalized=False."
        )
    remedy = "Fix the inputs that matter least, or use integrate for the mean alone."
    at_most("The number of inputs", measure.dim, MOST_PROPAGATED_INPUTS, remedy)


def _no_function(x: Any) -> Any:
    raise AssertionError("A run with no function has no budget.")


def require_function_for_store(f: Any, store: Any) -> None:
    if f is None and store is not None:
        raise TypeError(
            "f is None, but a store belongs to a function. Pass the one that filled it, with "
            "max_evaluations=0 so that it is never called."
        )


def study_call(terms: Terms, f: Any, inputs: Any, **options: Any) -> Call:
    """With its budget and tolerance settled, but not its study. `options` are `integral_call`'s."""
    measure = as_measure(inputs)
    require_probability(measure, terms.command)
    for name in terms.refused:
        if options.get(name) is not None:
            raise ValueError(
                f"{name} belongs to a rule for the mean, and {terms.command} {terms.if_refused}"
            )
    if isinstance(f, Mapping | list | tuple):
        raise TypeError(
            f"f lists {len(f):,} functions, but {terms.command} takes one. Have one function "
            f"return {terms.if_listed}"
        )
    given = options.pop("max_evaluations", None)
    if f is None and options.get("known") is not None and not given:
        f, given = _no_function, 0
    call = integral_call(f, measure, max_evaluations=terms.usual_budget, **options)
    request, tolerance = call.request, call.request.tolerance
    has_limit = tolerance.is_stated or given is not None
    if given is None:
        budget = terms.budget_with_tolerance if tolerance.is_stated else terms.usual_budget
        if terms.is_by_member and request.family is not None:
            budget = min(budget * request.family.size, terms.most_points)
    else:
        budget = whole("max_evaluations", given, 0)
    at_most("max_evaluations", budget, terms.most_points, terms.if_too_many)
    tolerance = tolerance if has_limit else terms.usual_tolerance
    return replace(
        call, request=replace(request, budget=budget, tolerance=tolerance, has_limit=has_limit)
    )
