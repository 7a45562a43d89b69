"""Evidence and posterior means, beside the best of three baselines on each case.

`python benchmarks/inference.py tuning` shows each case of the set that may be tuned on. The
baselines take far longer than symdist, so their estimates are kept in the file `--peers`.
`--fill` adds those that it lacks, and measures nothing else.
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
from measure import RESULTS, show
from posteriors import ASIDE, TUNING, Problem, baselines
from threadpoolctl import threadpool_limits

import symdist as sd

SETS = {"tuning": TUNING, "aside": ASIDE}
BUDGETS = (500, 5_000, 50_000)
CALIBRATION_BUDGETS = (100, 300)
# Errors below these count as equal: in the log evidence, and in the worst mean as a share of
# its posterior standard deviation.
FLOORS = {"evidence": 0.002, "means": 0.01}
PEERS = {"laplace": baselines.laplace, "nautilus": baselines.nautilus, "pyvbmc": baselines.pyvbmc}
KEPT = RESULTS / "inference_peers.json"


def errors(problem: Problem, log_evidence: float, means: Any) -> dict[str, float]:
    """Floored, and infinite for an estimate that is not a number."""
    truth = problem.reference()
    found = {
        "evidence": abs(log_evidence - truth.log_evidence),
        "means": np.max(np.abs(means - truth.means) / truth.stds),
    }
    return {
        kind: np.inf if np.isnan(error) else max(float(error), FLOORS[kind])
        for kind, error in found.items()
    }


def read(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text()) if path.exists() else {}


def allowance(peer: str, budget: int) -> int:
    """PyVBMC stops by itself within a few hundred evaluations, so one run serves all budgets."""
    return BUDGETS[0] if peer == "pyvbmc" else budget


def key(peer: str, problem: Problem, budget: int) -> str:
    return f"{peer} {problem.name} {allowance(peer, budget)}"


def fill(path: Path, which: str, peers: Any, budgets: Any) -> None:
    """Run the baselines that the file lacks, the cheap ones first."""
    problems = sorted(SETS[which], key=lambda problem: len(problem.priors))
    for budget, peer, problem in ((b, p, q) for b in budgets for p in peers for q in problems):
        name = key(peer, problem, budget)
        too_many = peer == "pyvbmc" and len(problem.priors) > baselines.VBMC_DIMENSIONS
        if too_many or name in read(path):
            continue
        started = time.process_time()
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            log_evidence, means = PEERS[peer](problem, allowance(peer, budget))
        seconds = time.process_time() - started
        entry = {"log_evidence": float(log_evidence), "means": means.tolist(), "seconds": seconds}
        # Another process may be reading the file.
        draft = path.with_suffix(".draft")
        draft.write_text(json.dumps(read(path) | {name: entry}))
        draft.replace(path)
        print(f"{name}: {seconds:.1f} s", flush=True)


def observed(problem: Problem, budget: int, calibrate: bool = False) -> dict[str, Any]:
    """The likelihoods take microseconds, so the seconds are the study's own."""
    options = {"max_evaluations": budget, "seed": 0}
    started = time.perf_counter()
    with threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if calibrate:
            options |= {"data": problem.data, "data_std": problem.data_std}
            result = sd.calibrate(problem.model, problem.model_priors, **options)
        else:
            result = sd.infer(problem.log_likelihood, problem.priors, **options)
    seconds = time.perf_counter() - started
    truth = problem.reference()

    def share_held(figure: Any, value: Any) -> float:
        low, high = figure.interval()
        return float(np.mean((low <= value) & (value <= high)))

    return {
        "problem": problem.name,
        "budget": budget,
        **errors(problem, float(result.log_evidence.estimate), np.asarray(result.mean.estimate)),
        "evidence_holds": share_held(result.log_evidence, truth.log_evidence),
        "means_holds": share_held(result.mean, truth.means),
        "warned": any(issubclass(one.category, sd.AccuracyWarning) for one in caught),
        "seconds": seconds,
    }


def run_case(problem: Problem, budget: int, kept: dict[str, Any]) -> dict[str, Any]:
    row = observed(problem, budget)
    peers = {
        peer: errors(problem, entry["log_evidence"], entry["means"])
        for peer in PEERS
        if (entry := kept.get(key(peer, problem, budget)))
    }
    for kind in FLOORS:
        best = min(found[kind] for found in peers.values())
        row |= {f"{kind}_baseline": best, f"{kind}_ratio": row[kind] / best}
    return row | {"peers": " ".join(peers)}


def run_set(path: Path, which: str, budgets: Any) -> pd.DataFrame:
    fill(path, which, ["laplace"], budgets)
    kept = read(path)
    return pd.DataFrame([run_case(one, budget, kept) for budget in budgets for one in SETS[which]])


def run_calibrations(which: str) -> pd.DataFrame:
    problems = [problem for problem in SETS[which] if problem.model]
    return pd.DataFrame(
        [
            observed(one, budget, calibrate=True)
            for budget in CALIBRATION_BUDGETS
            for one in problems
        ]
    )


def report_trust(label: str, part: pd.DataFrame) -> None:
    for kind in FLOORS:
        held = np.maximum(part[f"{kind}_holds"], part.warned).mean()
        show(f"{label}: {kind}, share of intervals that hold or warn", held, ">= 0.92")
    show(f"{label}: share of runs that warn", part.warned.mean(), "<= 0.2")


def report(table: pd.DataFrame) -> None:
    for budget, part in table.groupby("budget"):
        counts = ", ".join(f"{peer} on {part.peers.str.contains(peer).sum()}" for peer in PEERS)
        print(f"{budget:,}: {len(part)} problems; {counts}")
        for kind in FLOORS:
            ratios = part[f"{kind}_ratio"]
            for label, *figures in (
                ("error / baseline's, geometric mean", np.exp(np.log(ratios).mean()), "<= 0.5"),
                ("median of that ratio", ratios.median(), "", f"worst {ratios.max():.2g}"),
                ("share lost", (ratios > 1).mean()),
            ):
                show(f"{budget:,}: {kind}, {label}", *figures)
        report_trust(f"{budget:,}", part)


def report_calibrations(table: pd.DataFrame) -> None:
    for budget, part in table.groupby("budget"):
        label = f"calibrate, {budget}"
        for kind in FLOORS:
            worst = f"worst {part[kind].max():.2g}"
            show(f"{label}: {kind}, median error", part[kind].median(), "", worst)
        report_trust(label, part)


def report_cost() -> None:
    problem = next(problem for problem in TUNING if len(problem.priors) == 10)
    small, large = (observed(problem, budget)["seconds"] for budget in (5_000, 50_000))
    show("own seconds for 5,000 evaluations of 10 parameters", small, "<= 20")
    show("own seconds for 50,000 evaluations of 10 parameters", large, "<= 200")


def main() -> None:
    for which, title in (("aside", "Kept aside"), ("tuning", "Tuned on")):
        print(title)
        fill(KEPT, which, PEERS, BUDGETS)
        table = run_set(KEPT, which, BUDGETS)
        table.to_csv(RESULTS / f"inference_{which}.csv", index=False)
        report(table)
        report_calibrations(run_calibrations(which))
    report_cost()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", choices=SETS)
    parser.add_argument("--peers", type=Path, default=KEPT, help="the baselines' estimates")
    parser.add_argument("--fill", nargs="+", choices=PEERS)
    parser.add_argument("--budgets", nargs="+", type=int, default=BUDGETS)
    chosen = parser.parse_args()
    chosen.peers.parent.mkdir(exist_ok=True)
    if chosen.fill:
        fill(chosen.peers, chosen.set, chosen.fill, chosen.budgets)
    else:
        cases = run_set(chosen.peers, chosen.set, chosen.budgets)
        print(cases.to_string(float_format="{:.2g}".format))
        report(cases)
        cases = run_calibrations(chosen.set)
        print(cases.to_string(float_format="{:.2g}".format))
        report_calibrations(cases)
        report_cost()
