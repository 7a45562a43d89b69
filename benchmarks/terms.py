"""How many intervals hold with each term of the automatic mode's error budget left out."""

from __future__ import annotations

import math
import multiprocessing
import warnings
from collections import Counter
from functools import cache

from hazards import Hazard, hazards
from measure import show
from problems import reference, tuning
from scipy import stats
from threadpoolctl import threadpool_limits

import symdist as sd

BUDGETS = (10, 30, 100, 300, 1000, 3000, 10_000)


@cache
def cases() -> list[tuple[Hazard, float]]:
    """Each with the doubt in its true value."""
    found = [(hazard, 0.0) for hazard in hazards()]
    for problem in tuning():
        truth, doubt = reference(problem)
        found.append((Hazard(problem.name, problem.f, problem.inputs, truth), doubt))
    return found


def needed_terms(number: int, budget: int) -> tuple[bool, dict[str, bool]]:
    """Whether the interval holds, and for each term whether it does so only with that term."""
    case, doubt = cases()[number]
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = sd.integrate(case.f, case.measure, max_evaluations=budget, **case.options)
    terms, error = result.rule.diagnostics["error_budget"], abs(result.estimate - case.truth)
    factor = stats.t(result.dof).ppf(0.975)

    def holds(without: str | None) -> bool:
        rest = math.hypot(*(term for name, term in terms.items() if name != without))
        return bool(error <= factor * rest + doubt)

    return holds(None), {name: holds(None) and not holds(name) for name in terms}


def main() -> None:
    calls = [(number, budget) for number in range(len(cases())) for budget in BUDGETS]
    with multiprocessing.get_context("spawn").Pool() as pool:
        runs = pool.starmap(needed_terms, calls, 1)
    held, lost = sum(holds for holds, _ in runs), Counter[str]()
    for _, needs in runs:
        lost.update({name: int(needed) for name, needed in needs.items()})
    show("intervals that hold", held, "", f"of {len(runs)}")
    for name in sorted(lost):
        show(f"  fewer without {name}", lost[name], ">= 1")
