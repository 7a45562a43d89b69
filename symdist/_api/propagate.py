"""The entry point for the spread of an output."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from symdist._api.integrate import run_call, take_run_options
from symdist._api.study_call import Terms, require_function_for_store, study_call
from symdist._limits import MOST_PROPAGATED_POINTS, at_most
from symdist._run.session import Call
from symdist._studies.known import as_known
from symdist._studies.problems import require_design
from symdist._studies.propagation.groups import checked_groups
from symdist._studies.propagation.members import FamilyPropagation
from symdist._studies.propagation.propagation import Propagation
from symdist._studies.propagation.questions import Question
from symdist._studies.propagation.study import PropagationStudy
from symdist._studies.request import Tolerance

_TERMS = Terms(
    command="propagate",
    usual_budget=500,
    usual_tolerance=Tolerance(1e-4),
    budget_with_tolerance=20_000,
    most_points=MOST_PROPAGATED_POINTS,
    if_too_many="Far fewer give a surrogate its full accuracy; for the mean alone, use integrate.",
    refused=("kernel", "degree", "rule"),
    if_refused="fits a model of its own. Leave it out, or use integrate.",
    if_listed="all the outputs, as an array or a dict.",
    is_by_member=True,
)
#: Times a family's members, the least budget: enough for a first fit, and a check of it.
_FEWEST_FOR_MEMBER = 10


def _require_room(budget: int, n_members: int) -> None:
    if budget < (least := _FEWEST_FOR_MEMBER * n_members):
        raise ValueError(
            f"max_evaluations is {budget:,}, but propagate runs all {n_members:,} members of over "
            f"at each of its own points, and needs {_FEWEST_FOR_MEMBER} points. Give at least "
            f"{least:,}, list fewer values, or use integrate for the means alone."
        )


def propagation_call(
    f: Any,
    inputs: Any,
    questions: tuple[Question, ...] = (),
    groups: Any = None,
    stochastic: bool = False,
    **options: Any,
) -> Call:
    """`options` are those of `integral_call`."""
    if not isinstance(stochastic, bool | np.bool_):
        raise TypeError(f"stochastic is {stochastic!r:.100}. Give True or False.")
    if stochastic and options.get("noise") is not None:
        raise ValueError(
            "noise and stochastic contradict each other. noise is an error in the values, which is "
            "kept out of the spread; with stochastic, the scatter counts in it. Leave one out."
        )
    for name in ("design", "known") if options.get("over") is not None else ():
        if options.get(name) is not None:
            raise ValueError(
                f"{name} cannot go with over, which chooses the points that all members share. "
                "Leave one of them out, or have one function return an array of all the members."
            )
    design = options.pop("design", None)
    call = study_call(_TERMS, f, inputs, **options)
    request, budget = call.request, call.request.budget
    groups = checked_groups(groups, request.measure)
    if design is not None:
        require_design(request.measure, design)
        if request.known is not None:
            raise ValueError("design and known both give the points. Leave one of them out.")
        budget = MOST_PROPAGATED_POINTS if options.get("max_evaluations") is None else budget
        at_most("The design's number of points", design.n_points, budget, "Use a smaller design.")
    if request.family is not None:
        _require_room(budget, request.family.size)
    if stochastic and request.known is not None:
        request = replace(
            request, known=as_known(request.measure, options["known"], is_random=True)
        )
    request = replace(request, budget=budget, design=design, stochastic=bool(stochastic))
    study = PropagationStudy if request.family is None else FamilyPropagation
    return replace(call, request=request, make_study=lambda s: study(s.request, questions, groups))


def propagate(
    f: Any, inputs: Any, *, groups: Any = None, stochastic: bool = False, **options: Any
) -> Propagation:
    """How much the output of `f` varies, which inputs cause that, and a surrogate of `f`.

    It takes the options of `integrate`, except `kernel`, `degree` and `rule`. These differ:

    Parameters
    ----------
    stochastic : bool, optional
        The model is random. Its scatter is learnt, counts in the spread, and has the `noise_share`.
    groups : dict, optional
        As in `{"soil": ["c", "phi"]}`: inputs that get one index together, under that name.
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
    run = take_run_options(options, _TERMS.refused, ("stochastic", "groups"))
    require_function_for_store(f, run.get("store"))
    return run_call(
        propagation_call(f, inputs, groups=groups, stochastic=stochastic, **options), **run
    )
