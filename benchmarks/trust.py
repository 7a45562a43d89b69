"""How often an interval misses with no warning, on problems that are made to deceive it.

`python benchmarks/trust.py tuning` shows each kind of the set that may be tuned on. For scripts,
`run_integrate`, `run_propagate` and `run_over` each take a `deceptive.case` and return a dict.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import deceptive
import numpy as np
import pandas as pd
from deceptive.cases import PROBABILITIES, Integral, Spread, from_cube
from measure import RESULTS, show
from scipy import stats
from threadpoolctl import threadpool_limits

import symdist as sd

#: Each is a budget and an `rtol`.
SETTINGS = {
    "integrate": ((200, None), (1000, None), (8000, None), (30_000, 1e-3)),
    "propagate": ((60, None), (200, None), (400, 1e-2)),
    "over": ((3000, None), (10_000, 1e-2)),
}
DRAWS = 4
REPLICATES = 8
#: A miss by more than this many half-widths is gross.
GROSS = 3
FIGURES = ("mean", "std", *(f"q{p}" for p in PROBABILITIES), "tail")
SHARES = {
    "warned": ("share of runs with a warning", "<= 0.35"),
    "silent": ("share of silent misses", "<= 0.06"),
    "gross": ("share of silent misses by over three half-widths", "<= 0.01"),
}
MEDIANS = {"error": "median relative error", "width": "median half-width / error"}


def judged(estimate: Any, interval: Any, truth: Any, doubt: Any, warned: bool) -> dict[str, Any]:
    """Shares and medians over the entries. A half-width is that on the side of the truth."""
    estimate, (low, high) = np.asarray(estimate), map(np.asarray, interval)
    error = np.maximum(abs(estimate - truth), doubt)
    half = np.where(truth > estimate, high - estimate, estimate - low)
    holds = error <= half + doubt
    return {
        "holds": np.mean(holds),
        "silent": np.mean(~holds) * (not warned),
        "gross": np.mean(~(error <= GROSS * half + doubt)) * (not warned),
        "error": np.median(error / abs(truth)),
        "width": np.median(half / error),
    }


def observed(study: Callable[..., Any], case: Any, **options: Any) -> tuple[Any, dict[str, Any]]:
    started = time.perf_counter()
    with threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = study(case.f, case.inputs, **options)
    said = [str(one.message) for one in caught if issubclass(one.category, sd.AccuracyWarning)]
    return result, {
        "dim": len(case.inputs),
        "evaluations": result.n_evaluations,
        "status": result.status,
        "seconds": time.perf_counter() - started,
        "warned": bool(said),
        "warning": " | ".join(said),
    }


def run_integrate(
    case: Integral, budget: int, rtol: float | None = None, **options: Any
) -> dict[str, Any]:
    result, row = observed(sd.integrate, case, max_evaluations=budget, rtol=rtol, **options)
    row["method"] = result.rule.diagnostics.get("method")
    return row | judged(result.estimate, result.interval(), case.truth, case.doubt, row["warned"])


def run_over(
    case: Integral, budget: int, rtol: float | None = None, **options: Any
) -> dict[str, Any]:
    return run_integrate(case, budget, rtol, over=case.over, **options)


def run_propagate(
    case: Spread, budget: int, rtol: float | None = None, **options: Any
) -> dict[str, Any]:
    """Keys such as "std holds" are of one figure, and those such as "holds" of them all."""
    result, row = observed(sd.propagate, case, max_evaluations=budget, rtol=rtol, **options)
    found = [result.mean, result.std, *map(result.quantile, PROBABILITIES)]
    found.append(result.probability(above=case.limit))
    each = {
        name: judged(
            one.estimate, one.interval(), case.truth[name], case.doubt[name], row["warned"]
        )
        for name, one in zip(FIGURES, found, strict=True)
    }
    for key in each["mean"]:
        row |= {f"{name} {key}": each[name][key] for name in FIGURES}
        row[key] = (np.median if key in MEDIANS else np.mean)([one[key] for one in each.values()])
    return row


def run_sobol(
    case: Integral, budget: int, rtol: float | None = None, seed: int = 0
) -> dict[str, Any]:
    """Scrambled Sobol replicates, doubled from 32 points each until they meet any tolerance."""
    most, dim = budget // REPLICATES, len(case.inputs)
    rngs = np.random.default_rng(seed).spawn(REPLICATES)
    nets = [stats.qmc.Sobol(dim, seed=rng, bits=52).random_base2(most.bit_length()) for rng in rngs]
    values = case.f(from_cube(case.inputs, np.vstack([net[:most] for net in nets])))
    count = min(32, most) if rtol else most
    while True:
        means = values.reshape(REPLICATES, most)[:, :count].mean(axis=1)
        mean, half = means.mean(), stats.t.ppf(0.975, REPLICATES - 1) * stats.sem(means)
        if count == most or half < rtol * abs(mean):
            return judged(mean, (mean - half, mean + half), case.truth, case.doubt, False)
        count = min(2 * count, most)


RUNS = {"integrate": run_integrate, "propagate": run_propagate, "over": run_over}


def run_case(which: str, study: str, kind: str, draw: int) -> list[dict[str, Any]]:
    """A row for each setting."""
    case, rows = deceptive.case(which, study, kind, draw), []
    for budget, rtol in SETTINGS[study]:
        row = {"kind": kind, "draw": draw, "budget": budget, "rtol": rtol}
        row |= RUNS[study](case, budget, rtol)
        if study == "integrate":
            row |= {f"sobol {key}": v for key, v in run_sobol(case, budget, rtol, draw).items()}
        rows.append(row)
    return rows


def run_set(
    which: str, study: str, draws: int = DRAWS, kinds: str = "", processes: int = 1
) -> pd.DataFrame:
    chosen = [kind for kind in deceptive.kinds(which, study) if kinds in kind]
    jobs = [(which, study, kind, draw) for kind in chosen for draw in range(draws)]
    if processes == 1:
        cases = [run_case(*job) for job in jobs]
    else:
        with ProcessPoolExecutor(processes) as pool:
            cases = list(pool.map(run_case, *zip(*jobs, strict=True)))
    return pd.DataFrame([row for case in cases for row in case])


def print_kinds(table: pd.DataFrame) -> None:
    averages = dict.fromkeys(SHARES, "mean") | dict.fromkeys(MEDIANS, "median")
    averages |= {f"sobol {key}": average for key, average in averages.items()}
    averages |= {f"{name} holds": "mean" for name in FIGURES}
    summary = table.groupby("kind", sort=False).agg(
        {k: v for k, v in averages.items() if k in table}
    )
    print(summary.to_string(float_format="{:.2g}".format))


def report(study: str, table: pd.DataFrame) -> None:
    def line(what: str, key: str, average: str, target: str = "") -> None:
        parts = table.groupby("budget")[key].agg(average)
        detail = ", ".join(f"{value:.2g} at {budget}" for budget, value in parts.items())
        show(what, table[key].agg(average), target, detail)

    print(f"{study}: {len(table)} runs; those with the largest budget have a tolerance")
    for prefix in ("", "sobol "):
        for key, (what, target) in SHARES.items():
            if prefix + key in table:
                line(prefix.title() + what, prefix + key, "mean", "" if prefix else target)
        for key, what in MEDIANS.items():
            if prefix + key in table:
                line(prefix.title() + what, prefix + key, "median")
    for name in FIGURES if study == "propagate" else ():
        line(f"{name}: share of 95% intervals that hold", f"{name} holds", "mean", ">= 0.9")


def main() -> None:
    for which, title in (("aside", "Kept aside"), ("tuning", "Tuned on")):
        print(title)
        for study in RUNS:
            table = run_set(which, study)
            table.to_csv(RESULTS / f"trust_{which}_{study}.csv", index=False)
            report(study, table)
    print("Written after the audit")
    report("integrate", run_set("fresh", "integrate"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", choices=deceptive.SETS)
    parser.add_argument("study", nargs="?", choices=RUNS)
    parser.add_argument("--draws", type=int, default=DRAWS, help="cases of each kind")
    parser.add_argument("--kinds", default="", help="only those whose names contain this")
    parser.add_argument("--processes", type=int, default=1)
    given = parser.parse_args()
    studies = ["integrate"] if given.set == "fresh" else RUNS
    for name in [given.study] if given.study else studies:
        if any(given.kinds in kind for kind in deceptive.kinds(given.set, name)):
            runs = run_set(given.set, name, given.draws, given.kinds, given.processes)
            if given.set == "tuning":
                print_kinds(runs)
            report(name, runs)
