"""The plain call on problems with unlike inputs, beside the better of two baselines.

`python benchmarks/models.py tuning` shows each case of the set that may be tuned on.
"""

from __future__ import annotations

import argparse
import math
import multiprocessing
import warnings
from typing import Any

import baselines
import pandas as pd
from matplotlib.figure import Figure
from measure import RESULTS, show
from problems import kept_aside, reference, tuning
from threadpoolctl import threadpool_limits

import symdist as sd

SETS = {"aside": kept_aside, "tuning": tuning}
BUDGETS = (100, 1000, 10_000)
LARGE_BUDGET = 1_000_000


def run_case(which: str, number: int, budget: int) -> dict[str, Any]:
    problem = SETS[which]()[number]
    truth, doubt = reference(problem)
    with threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = sd.integrate(problem.f, problem.inputs, max_evaluations=budget)
        peers = baselines.errors(problem, budget)
    error, margin = abs(result.estimate - truth), float(result.history[-1].half_width)
    # No method gets credit for being closer than the truth is known.
    ours, grid, sobol = (max(each, doubt) / abs(truth) for each in (error, *peers))
    return {
        "problem": problem.name,
        "dim": len(problem.inputs),
        "smooth": problem.smooth,
        "budget": budget,
        "symdist": ours,
        "adaptive grid": grid,
        "Sobol": sobol,
        "ratio": ours / min(grid, sobol),
        "holds": error <= margin + doubt,
        "width": max(margin, doubt) / max(error, doubt),
        "warned": any(issubclass(one.category, sd.AccuracyWarning) for one in caught),
        "finite": math.isfinite(margin),
        "symmetry": result.rule.diagnostics["symmetry"],
    }


def run_set(which: str, budgets: tuple[int, ...]) -> pd.DataFrame:
    count = len(SETS[which]())
    calls = [(which, number, budget) for number in range(count) for budget in budgets]
    with multiprocessing.get_context("spawn").Pool() as pool:
        return pd.DataFrame(pool.starmap(run_case, calls, 1))


def report(table: pd.DataFrame) -> None:
    for budget, part in table.groupby("budget"):
        for name, smooth, most in (("smooth", True, 0.15), ("rough", False, 0.3)):
            target = "" if budget in (100, LARGE_BUDGET) else f"<= {most}"
            ratios = part.ratio[part.smooth == smooth]
            detail = f"lost {(ratios > 1).sum()} of {len(ratios)}, worst {ratios.max():.2g}"
            label = f"{budget:,}, {name}: median error / the better baseline's"
            show(label, ratios.median(), target, detail)
    usual = table[table.budget < LARGE_BUDGET]
    show("share of ratios above 10", (usual.ratio > 10).mean(), "<= 0.05", f"{len(usual)} runs")
    show("share of 95% intervals that hold", usual.holds.mean(), ">= 0.93")
    show("median half-width / error", usual.width.median(), "<= 15")
    show("share of runs with a warning", usual.warned.mean(), "<= 0.05")
    show("share of intervals that are finite", usual.finite.mean())
    if len(usual) < len(table):
        large = table[table.budget == LARGE_BUDGET]
        show(f"{LARGE_BUDGET:,}: share of intervals that hold", large.holds.mean())


def draw(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for axes, smooth in zip(figure.subplots(1, 2), (True, False), strict=True):
        part = table[table.smooth == smooth]
        for name in ("symdist", "adaptive grid", "Sobol"):
            axes.loglog(part.groupby("budget")[name].median(), "o-", label=name)
        kind = "Smooth" if smooth else "Kinks or steps"
        axes.set(title=f"{kind} ({part.problem.nunique()} problems)", xlabel="evaluations")
    figure.axes[0].set_ylabel("median relative error")
    figure.axes[0].legend()
    return figure


def main() -> None:
    print("Kept aside")
    table = run_set("aside", (*BUDGETS, LARGE_BUDGET))
    table.to_csv(RESULTS / "models.csv", index=False)
    draw(table).savefig(RESULTS / "models.png", dpi=110)
    report(table)
    print("Tuned on")
    report(run_set("tuning", BUDGETS))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", choices=SETS)
    cases = run_set(parser.parse_args().set, BUDGETS)
    print(cases.to_string(float_format="{:.2g}".format))
    report(cases)
