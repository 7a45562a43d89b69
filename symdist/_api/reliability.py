"""The entry point for small failure probabilities and far quantiles."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from symdist._api.integrate import run_call, take_run_options
from symdist._api.propagate import no_function, require_probability
from symdist._api.request import integral_call
from symdist._errors import unknown, whole
from symdist._limits import MOST_RELIABILITY_MEMBERS, MOST_RELIABILITY_POINTS, at_most
from symdist._measures.standard import as_measure
from symdist._run.session import Call
from symdist._studies.reliability.criterion import Criterion
from symdist._studies.reliability.reliability import Reliability
from symdist._studies.reliability.study import ReliabilityStudy
from symdist._studies.request import Tolerance

_BUDGET_WITH_TOLERANCE = 5000
#: If the user gives neither a budget nor a tolerance: of a probability, and of a quantile.
_USUAL_BUDGET, _USUAL_RTOL, _QUANTILE_RTOL = 500, 0.02, 0.001
_OF_A_RULE = "design", "kernel", "degree", "rule"
_ON_FAILURE = "raise", "drop", "exceeds"


def reliability_call(
    f: Any, inputs: Any, above: Any = None, below: Any = None, quantile: Any = None, **options: Any
) -> Call:
    """`options` are those of `integral_call`."""
    on_failure = options.pop("on_failure", "raise")
    if on_failure not in _ON_FAILURE:
        raise ValueError(unknown("on_failure", on_failure, _ON_FAILURE))
    criterion = Criterion.of(above, below, quantile, on_failure == "exceeds")
    measure = as_measure(inputs)
    require_probability(measure, "reliability")
    for name in _OF_A_RULE:
        if options.get(name) is not None:
            raise ValueError(
                f"{name} belongs to a rule for the mean, and reliability chooses its own points. "
                "Leave it out, or bring values in as known."
            )
    if isinstance(f, Mapping | list | tuple):
        raise TypeError(
            f"f lists {len(f):,} functions, but reliability takes one. Have one function return a "
            "dict of the outputs, and give a dict of limits."
        )
    given = options.pop("max_evaluations", None)
    if f is None and options.get("known") is not None and not given:
        f, given = no_function, 0
    dropping = "raise" if on_failure == "raise" else "drop"
    call = integral_call(f, measure, max_evaluations=_USUAL_BUDGET, on_failure=dropping, **options)
    request = call.request
    budget = _BUDGET_WITH_TOLERANCE if request.tolerance.is_stated else _USUAL_BUDGET
    if given is not None:
        budget = whole("max_evaluations", given, 0)
    elif not request.tolerance.is_stated:
        rtol = _USUAL_RTOL if quantile is None else _QUANTILE_RTOL
        request = replace(request, tolerance=Tolerance(rtol))
    at_most("max_evaluations", budget, MOST_RELIABILITY_POINTS, "Give fewer, or set rtol.")
    if request.family is not None:
        remedy = "Give fewer values, and interpolate the index between them."
        at_most("The members of over", request.family.size, MOST_RELIABILITY_MEMBERS, remedy)
    request = replace(request, budget=budget, has_limit=True)
    return replace(
        call, request=request, make_study=lambda s: ReliabilityStudy(s.request, criterion)
    )


def reliability(
    f: Any,
    inputs: Any,
    *,
    above: Any = None,
    below: Any = None,
    quantile: Any = None,
    **options: Any,
) -> Reliability:
    """The probability that the output of `f` passes a limit, or a far quantile of it.

    It takes the options of `integrate`, except `design`, `kernel`, `degree` and `rule`.

    Parameters
    ----------
    above, below : float or dict, optional
        A run fails if its output is greater than `above` or less than `below`. A dict has limits by
        output, and fails if any is passed. So does an array, if any of its numbers passes.
    quantile : float or dict, optional
        In place of limits: a level such as 0.9999, or a dict with that of one output.
    rtol, atol : float, optional
        For the probability, or for the quantile.
    max_evaluations : int, optional
        By default 5,000 with a tolerance, and otherwise 500 with an rtol of 0.02, or of 0.001 for a
        quantile. Values in `known`, or from other studies in `store`, cost none of it.
    on_failure : {"raise", "drop", "exceeds"}
        With "exceeds", a run that crashes has passed the limit.
    over : dict, optional
        The figures are given for each of these values of a parameter, from one surrogate.
    """
    run = take_run_options(options, _OF_A_RULE, ("above", "below", "quantile"))
    return run_call(reliability_call(f, inputs, above, below, quantile, **options), **run)
