"""The errors of three established methods for rare events, each within a budget of evaluations.

`PYTHONPATH=benchmarks python -m rare.baselines tuning` fills the cache in benchmarks/results/.
"""

from __future__ import annotations

import argparse
import json
import math
from pathlib import Path

import numpy as np

import rare
from rare.learner import active_learning
from rare.problem import Problem, from_scores
from rare.simulation import CHAIN, form_sampling, subset_simulation

CACHE = Path(__file__).parents[1] / "results" / "rare"
SETS = {"aside": rare.aside, "tuning": rare.tuning}
BUDGETS = (200, 2000)
#: Each method's runs on a case. The learner's take seconds each.
SEEDS = {"FORM": 16, "subset": 16, "learner": 3}
#: No error counts as less than this.
FLOOR = 0.01
#: Nor as more than this, which is the error of an estimate of 0.
CEILING = 10.0


def log_error(estimate: float, truth: float) -> float:
    """|log(estimate / truth)|, between the floor and the ceiling."""
    return min(max(abs(math.log(estimate / truth)), FLOOR), CEILING) if estimate > 0 else CEILING


def estimate(method: str, problem: Problem, budget: int, seed: int) -> float:
    dim, rng, spent = len(problem.inputs), np.random.default_rng([seed, budget]), 0

    def margin(scores: np.ndarray) -> np.ndarray:
        nonlocal spent
        spent += len(scores)
        if spent > budget:
            raise RuntimeError(f"{method} took {spent} evaluations of {budget} on {problem.name}")
        return problem.f(from_scores(problem.inputs, scores)) - problem.limit

    if method == "subset":
        # It is told how many levels it needs, which a user would have to guess.
        levels = math.ceil(-math.log(problem.truth, CHAIN) - 0.1)
        size = int(budget / (1 + (levels - 1) * (1 - 1 / CHAIN)))
        return subset_simulation(margin, dim, size, levels, rng)[0]
    return {"FORM": form_sampling, "learner": active_learning}[method](margin, dim, budget, rng)


def errors(problem: Problem, budget: int) -> dict[str, float]:
    """Each method's geometric mean of errors over seeds, cached until the problem changes."""
    path = CACHE / f"{problem.name.replace(',', '').replace(' ', '-')}-{budget}.json"
    entry = json.loads(path.read_text()) if path.exists() else {}
    identity = f"{problem.limit} {problem.truth:.3g}"
    if entry.get("problem") != identity:
        entry = {"problem": identity}
    CACHE.mkdir(parents=True, exist_ok=True)
    for method, seeds in SEEDS.items():
        found = entry.setdefault(method, [])
        for seed in range(len(found), seeds):
            found.append(float(estimate(method, problem, budget, seed)))
            path.write_text(json.dumps(entry))
    logs = {name: [math.log(log_error(p, problem.truth)) for p in entry[name]] for name in SEEDS}
    return {name: math.exp(np.mean(each)) for name, each in logs.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Print the baselines' errors.")
    parser.add_argument("set", choices=SETS)
    for one in SETS[parser.parse_args().set]():
        for most in BUDGETS:
            figures = "  ".join(f"{name} {error:.3f}" for name, error in errors(one, most).items())
            print(f"{one.name:<26}{most:>6}  {figures}", flush=True)
