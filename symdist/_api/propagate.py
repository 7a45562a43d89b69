"""The entry point for the spread of an output."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from symdist._api.integrate import run_call, take_run_options
from symdist._api.request import integral_call
from symdist._errors import whole
from symdist._limits import MOST_PROPAGATED_INPUTS, MOST_PROPAGATED_POINTS, at_most
from symdist._measures.base import Measure
from symdist._measures.standard import as_measure
from symdist._run.session import Call
from symdist._studies.problems import require_design
from symdist._studies.propagation.members import FamilyPropagation
from symdist._studies.propagation.propagation import Propagation
from symdist._studies.propagation.questions import Question
from symdist._studies.propagation.study import PropagationStudy
from symdist._studies.request import Tolerance

_BUDGET_WITH_TOLERANCE = 20_000
#: If the user gives neither a budget nor a tolerance.
_USUAL_BUDGET = 500
_USUAL_RTOL = 1e-4
#: Times a family's members, the least budget: enough for a first fit, and a check of it.
_FEWEST_FOR_MEMBER = 10
_OF_A_RULE = "kernel", "degree", "rule"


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


def _require_room(budget: int, n_members: int) -> None:
    if budget < (least := _FEWEST_FOR_MEMBER * n_members):
        raise ValueError(
            f"max_evaluations is {budget:,}, but propagate runs all {n_members:,} members of over "
            f"at each of its own points, and needs {_FEWEST_FOR_MEMBER} points. Give at least "
            f"{least:,}, list fewer values, or use integrate for the means alone."
        )


def no_function(x: Any) -> Any:
    raise AssertionError("A run with no function has no budget.")


def propagation_call(
    f: Any, inputs: Any, questions: tuple[Question, ...] = (), **options: Any
) -> Call:
    """`options` are those of `integral_call`."""
    measure = as_measure(inputs)
    require_probability(measure, "propagate")
    for name in _OF_A_RULE:
        if options.get(name) is not None:
            raise ValueError(
                f"{name} belongs to a rule for the mean, and propagate fits a model of its own. "
                "Leave it out, or use integrate."
            )
    for name in ("design", "known") if options.get("over") is not None else ():
        if options.get(name) is not None:
            raise ValueError(
                f"{name} cannot go with over, which chooses the points that all members share. "
                "Leave one of them out, or have one function return an array of all the members."
            )
    if isinstance(f, Mapping | list | tuple):
        raise TypeError(
            f"f lists {len(f):,} functions, but propagate takes one. Have one function return all "
            "the outputs, as an array or a dict."
        )
    given = options.pop("max_evaluations", None)
    if f is None and options.get("known") is not None and not given:
        f, given = no_function, 0
    design = options.pop("design", None)
    call = integral_call(f, measure, max_evaluations=_USUAL_BUDGET, **options)
    request = call.request
    budget = _BUDGET_WITH_TOLERANCE if request.tolerance.is_stated else _USUAL_BUDGET
    budget = min(budget * (request.family.size if request.family else 1), MOST_PROPAGATED_POINTS)
    if given is not None:
        budget = whole("max_evaluations", given, 0)
    elif not request.tolerance.is_stated:
        request = replace(request, tolerance=Tolerance(_USUAL_RTOL))
    if design is not None:
        require_design(measure, design)
        if request.known is not None:
            raise ValueError("design and known both give the points. Leave one of them out.")
        budget = MOST_PROPAGATED_POINTS if given is None else budget
        at_most("The design's number of points", design.n_points, budget, "Use a smaller design.")
    remedy = "Far fewer give a surrogate its full accuracy; for the mean alone, use integrate."
    at_most("max_evaluations", budget, MOST_PROPAGATED_POINTS, remedy)
    if request.family is not None:
        _require_room(budget, request.family.size)
    has_limit = request.tolerance.is_stated or given is not None
    request = replace(request, budget=budget, design=design, has_limit=has_limit)
    study = PropagationStudy if request.family is None else FamilyPropagation
    return replace(call, request=request, make_study=lambda s: study(s.request, questions))


def propagate(f: Any, inputs: Any, **options: Any) -> Propagation:
    """How much the output of `f` varies, which inputs cause that, and a surrogate of `f`.

    It takes the options of `integrate`, except `kernel`, `degree` and `rule`. These differ:

    Parameters
    ----------
    over : dict, optional
        All members are run at the same points, and each call counts towards `max_evaluations`,
        whose default is then for each member. The family's axes come before the output's own.
    rtol, atol : float, optional
        Stop once they hold for both the mean and the standard deviation.
    max_evaluations : int, optional
        By default 20,000 with a tolerance, and otherwise 500 with an rtol of 1e-4. With 0, only the
        values that are in `store` or `known` are used.
    store : path or URL, optional
        The values of an `integrate` run in it are used too, and count towards the budget. With no
        budget or tolerance, none are added to them.
    known : (points, values), optional
        With these, `f` may be None.
    """
    run = take_run_options(options, _OF_A_RULE)
    if f is None and run.get("store") is not None:
        raise TypeError(
            "f is None, but a store belongs to a function. Pass the one that filled it, with "
            "max_evaluations=0 so that it is never called."
        )
    return run_call(propagation_call(f, inputs, **options), **run)
