"""Small probabilities of failure, beside the best of three baselines on each case.

`python benchmarks/reliability.py tuning` shows each case of the set that may be tuned on.
"""

from __future__ import annotations

import argparse
import math
import multiprocessing
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from measure import RESULTS, fresh, peak_megabytes, show
from rare import baselines, shapes
from rare.baselines import BUDGETS, SETS, log_error
from rare.problem import Problem
from threadpoolctl import threadpool_limits

import symdist as sd


def observed(problem: Problem, budget: int) -> tuple[Any, dict[str, Any]]:
    """The models take microseconds, so the seconds are the study's own."""
    started = time.perf_counter()
    with threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = sd.reliability(
            problem.f, problem.inputs, above=problem.limit, max_evaluations=budget
        )
    return result, {
        "warned": any(issubclass(one.category, sd.AccuracyWarning) for one in caught),
        "seconds": time.perf_counter() - started,
    }


def run_case(which: str, number: int, budget: int) -> dict[str, Any]:
    problem = SETS[which]()[number]
    result, seen = observed(problem, budget)
    estimate = float(result.probability.estimate)
    low, high = map(float, result.probability.interval())
    with threadpool_limits(1):
        peers = baselines.errors(problem, budget)
    error = log_error(estimate, problem.truth)
    return {
        "problem": problem.name,
        "dim": len(problem.inputs),
        "truth": problem.truth,
        "budget": budget,
        "symdist": error,
        **peers,
        "ratio": error / min(peers.values()),
        "holds": low - problem.doubt <= problem.truth <= high + problem.doubt,
        "width": (high - low) / 2 / estimate if estimate > 0 else math.inf,
        **seen,
    }


def run_set(which: str) -> pd.DataFrame:
    calls = [(which, number, budget) for budget in BUDGETS for number in range(len(SETS[which]()))]
    with multiprocessing.get_context("spawn").Pool() as pool:
        return pd.DataFrame(pool.starmap(run_case, calls, 1))


def report(table: pd.DataFrame) -> None:
    for budget, part in table.groupby("budget"):
        ratios, errors = part.ratio, part.symdist
        mean = np.exp(np.log(ratios).mean())
        for label, *figures in (
            ("error / the best baseline's, geometric mean", mean, "<= 0.6"),
            ("median of that ratio", ratios.median(), "", f"worst {ratios.max():.2g}"),
            ("share lost", (ratios > 1).mean(), "", f"{len(part)} problems"),
            ("median error", errors.median(), "", f"worst {errors.max():.2g}"),
            ("share off twofold", (errors > math.log(2)).mean(), "<= 0.05"),
            ("share of 95% intervals that hold", part.holds.mean(), ">= 0.92"),
            ("median half-width / estimate", part.width.median(), "<= 0.1"),
        ):
            show(f"{budget:,}: {label}", *figures)


def cost(budget: int, dim: int) -> tuple[float, float]:
    """Seconds and peak megabytes, for a process that does nothing else."""
    problem = shapes.paraboloid(dim, 4, 0.1).at("timed", 1e-5)
    return observed(problem, budget)[1]["seconds"], peak_megabytes()


def report_cost() -> None:
    small, large = (
        fresh(f"from reliability import cost; print(json.dumps(cost{sizes}))")
        for sizes in ((200, 10), (2000, 100))
    )
    show("own seconds for 200 evaluations of 10 inputs", small[0], "<= 10")
    show("own seconds for 2,000 evaluations of 100 inputs", large[0], "<= 60")
    show("peak megabytes for 2,000 evaluations of 100 inputs", large[1], "<= 1000")


def main() -> None:
    print("Kept aside")
    table = run_set("aside")
    table.to_csv(RESULTS / "reliability.csv", index=False)
    report(table)
    print("Tuned on")
    report(run_set("tuning"))
    report_cost()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", choices=SETS)
    cases = run_set(parser.parse_args().set)
    print(cases.to_string(float_format="{:.2g}".format))
    report(cases)
    report_cost()
