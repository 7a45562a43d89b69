"""Poles, kinks and peaks, beside SciPy for up to three inputs and beside vegas for more.

`python benchmarks/peaks.py tuning` shows each case of the set that may be tuned on. The
baselines' errors are kept in the file `--peers`, by problem and then by budget. `--fill` adds
those that it lacks, and measures nothing else.
"""

from __future__ import annotations

import argparse
import json
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from local import ASIDE, TUNING, Problem, baselines
from measure import RESULTS, show
from threadpoolctl import threadpool_limits

import symdist as sd

SETS = {"tuning": TUNING, "aside": ASIDE}
SCIPY_DIMENSIONS = 3
VEGAS_BUDGETS = (10_000, 100_000)
VEGAS_SEEDS = 3
# Relative errors below this count as equal.
FLOOR = 1e-9
KEPT = RESULTS / "peaks_peers.json"


def error(problem: Problem, estimates: Any) -> float:
    """The root mean square relative error: floored, and infinite if it is not a number."""
    found = np.sqrt(np.mean((np.asarray(estimates) / problem.exact - 1) ** 2))
    return np.inf if np.isnan(found) else max(float(found), FLOOR)


def run_peer(problem: Problem) -> list[dict[str, Any]]:
    """One entry for each budget. SciPy's budget is the number of evaluations that it made."""
    if problem.dim <= SCIPY_DIMENSIONS:
        estimate, count = baselines.scipy_rule(problem)
        peer = "quad" if problem.dim == 1 else "cubature"
        return [{"peer": peer, "budget": count, "error": error(problem, estimate)}]
    entries = []
    for budget in VEGAS_BUDGETS:
        estimates = [baselines.vegas(problem, budget, seed)[0] for seed in range(VEGAS_SEEDS)]
        entries.append({"peer": "vegas", "budget": budget, "error": error(problem, estimates)})
    return entries


def fill(path: Path, problems: list[Problem]) -> dict[str, Any]:
    """Run the baselines that the file lacks."""
    kept = json.loads(path.read_text()) if path.exists() else {}
    for problem in problems:
        if problem.name not in kept:
            with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
                kept[problem.name] = run_peer(problem)
            # Another process may be reading the file.
            draft = path.with_suffix(".draft")
            draft.write_text(json.dumps(kept, indent=1))
            draft.replace(path)
    return kept


def run_case(problem: Problem, entry: dict[str, Any]) -> dict[str, Any]:
    """A run that stops at a value which is not finite has an infinite error, and no interval."""
    peer, budget = entry["peer"], entry["budget"]
    started = time.perf_counter()
    with threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = sd.integrate(problem.f, problem.measure, max_evaluations=budget, seed=0)
            estimate, (low, high), count = result.estimate, result.interval(), result.n_evaluations
        except sd.IntegrandError:
            estimate, low, high, count = np.nan, np.nan, np.nan, 0
    return {
        "problem": problem.name,
        "group": f"vegas, {budget:,}" if peer == "vegas" else "SciPy",
        "error": error(problem, estimate),
        "half_width": float((high - low) / abs(2 * problem.exact)),
        "peer_error": entry["error"],
        "budget": budget,
        "evaluations": count,
        "holds": bool(low <= problem.exact <= high),
        "warned": any(issubclass(one.category, sd.AccuracyWarning) for one in caught),
        "seconds": time.perf_counter() - started,
    }


def run_set(path: Path, problems: list[Problem]) -> pd.DataFrame:
    kept = fill(path, problems)
    table = pd.DataFrame([run_case(one, entry) for one in problems for entry in kept[one.name]])
    return table.assign(ratio=table.error / table.peer_error)


def report(table: pd.DataFrame) -> None:
    for group, part in table.groupby("group"):
        mean, worst = ("<= 1", "") if group == "SciPy" else ("<= 0.3", "<= 10")
        for label, *figures in (
            ("error / baseline's, geometric mean", np.exp(np.log(part.ratio).mean()), mean),
            ("median of that ratio", part.ratio.median()),
            ("worst", part.ratio.max(), worst, part.problem[part.ratio.idxmax()]),
            ("share lost", (part.ratio > 1).mean(), "", f"of {len(part)}"),
        ):
            show(f"{group}: {label}", *figures)
    show("share of intervals that hold", table.holds.mean(), ">= 0.93", f"of {len(table)}")
    show("share that miss with no warning", (~table.holds & ~table.warned).mean())


def main() -> None:
    for which, title in (("aside", "Kept aside"), ("tuning", "Tuned on")):
        print(title)
        table = run_set(KEPT, SETS[which])
        table.to_csv(RESULTS / f"peaks_{which}.csv", index=False)
        report(table)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", choices=SETS, nargs="?", default="tuning")
    parser.add_argument("--peers", type=Path, default=KEPT, help="the baselines' errors")
    parser.add_argument("--only", nargs="+", default=[], metavar="NAME")
    parser.add_argument("--fill", action="store_true")
    chosen = parser.parse_args()
    named = {problem.name: problem for problem in SETS[chosen.set]}
    if unknown := set(chosen.only) - set(named):
        parser.error(f"{chosen.set} has no {', '.join(unknown)}: choose from {', '.join(named)}")
    problems = [named[name] for name in chosen.only or named]
    chosen.peers.parent.mkdir(exist_ok=True)
    if chosen.fill:
        fill(chosen.peers, problems)
    else:
        cases = run_set(chosen.peers, problems)
        print(cases.drop(columns="group").to_string(index=False, float_format="{:.2g}".format))
        report(cases)
