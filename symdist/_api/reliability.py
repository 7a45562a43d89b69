"""The entry point for small failure probabilities and far quantiles."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from symdist._api.integrate import run_call, take_run_options
from symdist._api.study_call import Terms, study_call
from symdist._errors import unknown
from symdist._limits import MOST_RELIABILITY_MEMBERS, MOST_RELIABILITY_POINTS, at_most
from symdist._run.session import Call
from symdist._studies.reliability.criterion import Criterion
from symdist._studies.reliability.reliability import Reliability
from symdist._studies.reliability.study import ReliabilityStudy
from symdist._studies.request import Tolerance

_TERMS = Terms(
    command="reliability",
    usual_budget=500,
    usual_tolerance=Tolerance(0.02),
    budget_with_tolerance=5000,
    most_points=MOST_RELIABILITY_POINTS,
    if_too_many="Give fewer, or set rtol.",
    refused=("design", "kernel", "degree", "rule"),
    if_refused="chooses its own points. Leave it out, or bring values in as known.",
    if_listed="a dict of the outputs, and give a dict of limits.",
)
_TERMS_OF_QUANTILE = replace(_TERMS, usual_tolerance=Tolerance(0.001))
_ON_FAILURE = "raise", "drop", "exceeds"


def reliability_call(
    f: Any, inputs: Any, above: Any = None, below: Any = None, quantile: Any = None, **options: Any
) -> Call:
    """`options` are those of `integral_call`."""
    on_failure = options.pop("on_failure", "raise")
    if on_failure not in _ON_FAILURE:
        raise ValueError(unknown("on_failure", on_failure, _ON_FAILURE))
    criterion = Criterion.of(above, below, quantile, on_failure == "exceeds")
    terms = _TERMS if quantile is None else _TERMS_OF_QUANTILE
    dropping = "raise" if on_failure == "raise" else "drop"
    call = study_call(terms, f, inputs, on_failure=dropping, **options)
    request = replace(call.request, has_limit=True)
    if request.family is not None:
        remedy = "Give fewer values, and interpolate the index between them."
        at_most("The members of over", request.family.size, MOST_RELIABILITY_MEMBERS, remedy)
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
    run = take_run_options(options, _TERMS.refused, ("above", "below", "quantile"))
    return run_call(reliability_call(f, inputs, above, below, quantile, **options), **run)
