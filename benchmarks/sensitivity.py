"""The indices of `propagate` against closed forms, beside SALib's, and their cost."""

from __future__ import annotations

import itertools
import math
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from measure import show
from propagation import TIMED_MODEL
from SALib.analyze import sobol as analysis
from SALib.sample import sobol as sampling
from SALib.test_functions import Ishigami, Sobol_G
from scipy import stats
from spread import tuning
from spread.model import root_mean_square
from threadpoolctl import threadpool_limits

import symdist as sd

#: SALib's base sample. Both methods get this times (2 inputs + 2) evaluations.
BASE_SAMPLE = 32
SEEDS = (1, 2)
TIMED_BUDGET = 4000
SALIB_KEYS = {"first_order": "S1", "total_order": "ST", "second_order": "S2"}


class Case(NamedTuple):
    name: str
    f: Callable[[Any], Any]
    inputs: Any
    dim: int
    #: Var E[f | these inputs], in closed form.
    closed: Callable[[list[int]], float]
    #: Of uniform inputs, for SALib.
    bounds: tuple[float, float] | None = None


def cases() -> Iterator[Case]:
    parts = {(0,): (1 + np.pi**4 / 50) ** 2 / 2, (1,): 49 / 8, (0, 2): 0.08 * np.pi**8 / 225}

    def of_ishigami(u: list[int]) -> float:
        return sum(part for at, part in parts.items() if set(at) <= set(u))

    box = -np.pi, np.pi
    yield Case("Ishigami", Ishigami.evaluate, sd.Uniform(*box, dim=3), 3, of_ishigami, box)
    a = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])

    def of_g(u: list[int]) -> float:
        return np.prod(1 + 1 / (3 * (1 + a[u]) ** 2)) - 1

    yield Case("Sobol G", Sobol_G.evaluate, sd.Uniform(0, 1, dim=8), 8, of_g, (0, 1))
    slopes = np.array([0.6, -0.4, 0.3, 0.1])
    for rho in (0.0, 0.6):
        cov = rho ** abs(np.subtract.outer(np.arange(4), np.arange(4)))

        def linear(u: list[int], cov: Any = cov) -> float:
            return (cov @ slopes)[u] @ np.linalg.solve(cov[np.ix_(u, u)], (cov @ slopes)[u])

        def exponential(u: list[int], linear: Any = linear) -> float:
            return np.expm1(linear(u))

        inputs = sd.Normal(cov=cov)
        yield Case(f"linear, {rho}", lambda x: x @ slopes, inputs, 4, linear)
        yield Case(f"lognormal, {rho}", lambda x: np.exp(x @ slopes), inputs, 4, exponential)


def truths(case: Case) -> dict[str, Any]:
    every, dim = list(range(case.dim)), case.dim

    def closed(*u: int) -> float:
        return case.closed(list(u)) / case.closed(every) if u else 0.0

    first, shapley = np.array([closed(j) for j in every]), np.zeros(dim)
    for j, size in itertools.product(every, every):
        for u in itertools.combinations(set(every) - {j}, size):
            shapley[j] += (closed(*u, j) - closed(*u)) / (dim * math.comb(dim - 1, size))
    pairs = [closed(i, j) - first[i] - first[j] for i, j in itertools.combinations(every, 2)]
    total = np.array([1 - closed(*(set(every) - {j})) for j in every])
    return {"first_order": first, "total_order": total, "second_order": pairs, "shapley": shapley}


def by_salib(case: Case, seed: int) -> Any:
    names = [f"x{j}" for j in range(case.dim)]
    problem = {"num_vars": case.dim, "names": names, "bounds": [case.bounds] * case.dim}
    values = case.f(sampling.sample(problem, BASE_SAMPLE, seed=seed))
    return analysis.analyze(problem, values, seed=seed)


def flat(values: Any) -> Any:
    """Of a matrix, the part above the diagonal."""
    return values[np.triu_indices(len(values), 1)] if np.ndim(values) == 2 else values


def run_case(case: Case, seed: int) -> Iterator[dict[str, Any]]:
    budget = BASE_SAMPLE * (2 * case.dim + 2)
    result = sd.propagate(case.f, case.inputs, max_evaluations=budget, seed=seed)
    peer = by_salib(case, seed) if case.bounds else None
    is_dependent = case.name.endswith("0.6")
    for name, truth in truths(case).items():
        if is_dependent and name != "shapley":
            continue
        found = getattr(result, name)
        low, high = map(flat, found.interval())
        row = {"case": case.name, "figure": name}
        row["error"] = root_mean_square(flat(found.estimate) - truth)
        row["holds"] = np.mean((low - 1e-14 <= truth) & (truth <= high + 1e-14))
        if peer and name in SALIB_KEYS:
            row["SALib"] = root_mean_square(flat(peer[SALIB_KEYS[name]]) - truth)
        yield row


def report_cost() -> None:
    model = next(one for one in tuning() if one.name == TIMED_MODEL)
    started = time.process_time()
    result = sd.propagate(model.f, model.inputs, max_evaluations=TIMED_BUDGET)
    result.total_order.interval()
    what = f"CPU seconds for {TIMED_BUDGET:,} evaluations of 20 inputs"
    show(what, time.process_time() - started, "<= 8")
    tied = sd.Correlated([stats.uniform()] * 20, 0.3)
    dependent = sd.propagate(model.f, tied, max_evaluations=400)
    for label, each in (("independent", result), ("dependent", dependent)):
        started = time.process_time()
        each.shapley.interval()
        what = f"CPU seconds for Shapley effects of 20 {label} inputs"
        show(what, time.process_time() - started, "<= 5")


def main() -> None:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        rows = [row for case in cases() for seed in SEEDS for row in run_case(case, seed)]
        table = pd.DataFrame(rows)
        print(table.groupby(["case", "figure"]).mean().to_string(float_format="{:.2g}".format))
        for name, part in table.groupby("figure"):
            show(f"{name}: share of 95% intervals that hold", part.holds.mean(), ">= 0.9")
        report_cost()


if __name__ == "__main__":
    main()
