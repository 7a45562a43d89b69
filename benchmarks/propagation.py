"""`propagate` on models with 3 to 20 inputs, beside sparse polynomial chaos, and its own cost.

`python benchmarks/propagation.py tuning` shows each case of the set that may be tuned on.
"""

from __future__ import annotations

import argparse
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from measure import RESULTS, fresh, peak_megabytes, show
from spread import PROBABILITY, SETS, Model, chaos, reference, test_sample, tuning
from spread.model import Figure, root_mean_square
from threadpoolctl import threadpool_limits

import symdist as sd

BUDGETS = (100, 500)
LEVEL = 0.95
#: The half-width of a normal interval at `LEVEL`, in standard deviations.
NORMAL_WIDTH = 1.96
#: The figures that have targets, by their keys in `chaos.errors`.
JUDGED = {
    "std": "standard deviation",
    "total_order": "total indices",
    "quantile": "95% quantile",
    "surrogate": "surrogate",
}
UNJUDGED = {"mean": "mean", "first_order": "first-order indices"}
#: It has 20 inputs, none of them idle, and costs next to nothing to evaluate.
TIMED_MODEL = "Morris-like"
TIMED_BUDGET, MEDIUM_BUDGET, LARGE_BUDGET = 500, 10_000, 100_000


def figures(result: Any) -> dict[str, Any]:
    return {
        "mean": result.mean,
        "std": result.std,
        "first_order": result.first_order,
        "total_order": result.total_order,
        "quantile": result.quantile(PROBABILITY),
    }


def share_held(found: Any, truth: Figure) -> float:
    low, high = map(np.asarray, found.interval(LEVEL))
    return float(np.mean((low <= truth.value + truth.doubt) & (truth.value - truth.doubt <= high)))


def run_case(model: Model, budget: int) -> list[dict[str, Any]]:
    """A row for each figure. Errors are over the output's std, except those of the indices."""
    truth, (x, values) = reference(model), test_sample(model)
    with threadpool_limits(1), warnings.catch_warnings(record=True, action="always") as caught:
        result = sd.propagate(model.f, model.inputs, max_evaluations=budget)
        errors, held = {}, {}
        for name, found in figures(result).items():
            true = getattr(truth, name)
            unit = 1 if name.endswith("order") else truth.std.value
            errors[name] = root_mean_square(np.asarray(found.estimate) - true.value) / unit
            held[name] = share_held(found, true)
        predicted, std = map(np.asarray, result.predict(x))
    errors["surrogate"] = root_mean_square(predicted - values) / truth.std.value
    held["surrogate"] = np.mean(abs(predicted - values) <= NORMAL_WIDTH * std)
    peer, floors = chaos.errors(model, budget), chaos.floors(model)
    rows = []
    for name, error in errors.items():
        row = {"model": model.name, "dim": model.dim, "budget": budget, "figure": name}
        row |= {"symdist": error, "holds": held[name], "warned": bool(caught)}
        if name in JUDGED:
            # No method gets credit for being closer than the truth is known. An estimate that is
            # not a number counts as infinitely wrong, since pandas would skip it.
            ours = np.inf if np.isnan(error) else max(error, floors[name])
            theirs = max(peer[name], floors[name])
            row |= {"symdist": ours, "chaos": theirs, "ratio": ours / theirs}
        rows.append(row)
    return rows


def run_set(which: str) -> pd.DataFrame:
    cases = [run_case(model, budget) for model in SETS[which]() for budget in BUDGETS]
    return pd.DataFrame([row for case in cases for row in case])


def by_budget(table: pd.DataFrame, column: str, average: Any) -> str:
    averages = table.groupby("budget")[column].agg(average)
    return ", ".join(f"{value:.2g} at {budget}" for budget, value in averages.items())


def report(table: pd.DataFrame) -> None:
    for budget, part in table.groupby("budget"):
        for name, label in JUDGED.items():
            ratios = part.ratio[part.figure == name]
            detail = f"lost {np.mean(ratios > 1):.0%}, worst {ratios.max():.2g}"
            what = f"{budget}, {label}: median error / polynomial chaos's"
            show(what, ratios.median(), "<= 0.5", detail)
    found = table[table.figure != "surrogate"]
    show("share of runs with a warning", found.warned.mean(), "<= 0.05")
    show("share of silent misses", ((1 - found.holds) * ~found.warned).mean(), "<= 0.06")
    for name, label in (JUDGED | UNJUDGED).items():
        part, target = table[table.figure == name], ">= 0.9" if name in JUDGED else ""
        detail = by_budget(part, "holds", "mean")
        show(f"{label}: share of 95% intervals that hold", part.holds.mean(), target, detail)


def cost(budget: int) -> tuple[float, float]:
    """The seconds outside `f` to get every figure and interval, and the peak megabytes."""
    model = next(one for one in tuning() if one.name == TIMED_MODEL)
    inside = []

    def timed(x: Any) -> Any:
        started = time.perf_counter()
        values = model.f(x)
        inside.append(time.perf_counter() - started)
        return values

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        started = time.perf_counter()
        result = sd.propagate(timed, model.inputs, max_evaluations=budget)
        for found in figures(result).values():
            found.interval(LEVEL)
        return time.perf_counter() - started - sum(inside), peak_megabytes()


def report_cost() -> None:
    (small, _), medium, large = (
        fresh(f"from propagation import cost; print(json.dumps(cost({budget})))")
        for budget in (TIMED_BUDGET, MEDIUM_BUDGET, LARGE_BUDGET)
    )
    show(f"own seconds for {TIMED_BUDGET} evaluations of 20 inputs", small, "<= 10")
    sizes = f"at {LARGE_BUDGET:,} evaluations / at {MEDIUM_BUDGET:,}"
    show(f"own time {sizes}", large[0] / medium[0], "<= 13", f"{large[0]:.3g} s")
    show(f"peak memory {sizes}", large[1] / medium[1], "<= 10", f"{large[1]:.0f} MB")


def main() -> None:
    print("Kept aside")
    table = run_set("aside")
    table.to_csv(RESULTS / "propagation.csv", index=False)
    report(table)
    print("Tuned on")
    report(run_set("tuning"))
    report_cost()


def print_cases(table: pd.DataFrame) -> None:
    for name, label in JUDGED.items():
        part = table[table.figure == name].drop(columns="figure")
        wide = part.pivot(index=["model", "dim"], columns="budget").swaplevel(axis=1)
        print(f"{label}\n{wide[list(BUDGETS)].to_string(float_format='{:.2g}'.format)}\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", choices=SETS)
    cases = run_set(parser.parse_args().set)
    print_cases(cases)
    report(cases)
