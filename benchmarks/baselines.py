"""The errors of two established methods: an adaptive sparse grid, and scrambled Sobol points.

`python benchmarks/baselines.py tuning 100 1000 10000` fills the cache in benchmarks/results/.
"""

from __future__ import annotations

import argparse
import json
import math
from pathlib import Path

import numpy as np
from adaptive_grid import nested_axis, refine
from problems import Problem, kept_aside, reference, tuning
from problems.quadrature import sobol_means

CACHE = Path(__file__).parent / "results" / "baselines"
#: The grid's error changes sign as it grows, so it is averaged from this share of the budget.
WINDOW = 0.85
SEEDS = 16


def adaptive_grid_error(problem: Problem, budget: int) -> float:
    """The root mean square of the grid's absolute errors at the budgets in the window."""
    history = refine(problem.f, [nested_axis(one) for one in problem.inputs], budget)
    estimates = history.between(math.ceil(WINDOW * budget), budget)
    return math.sqrt(np.mean((estimates - reference(problem)[0]) ** 2))


def sobol_error(problem: Problem, budget: int) -> float:
    """The root mean square absolute error at the largest power of two within the budget."""
    estimates = sobol_means(problem.f, problem.inputs, budget.bit_length() - 1, range(SEEDS))
    return math.sqrt(np.mean((estimates - reference(problem)[0]) ** 2))


def errors(problem: Problem, budget: int) -> tuple[float, float]:
    """The absolute errors of the grid and of Sobol points, cached until the reference changes."""
    path = CACHE / f"{problem.name.replace(' ', '-')}-{budget}.json"
    value = reference(problem)[0]
    entry = json.loads(path.read_text()) if path.exists() else {}
    if entry.get("reference") != value:
        grid, sobol = adaptive_grid_error(problem, budget), sobol_error(problem, budget)
        entry = {"reference": value, "grid": grid, "sobol": sobol}
        CACHE.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(entry))
    return entry["grid"], entry["sobol"]


def main() -> None:
    sets = {"tuning": tuning, "aside": kept_aside}
    parser = argparse.ArgumentParser(description="Print the baselines' relative errors.")
    parser.add_argument("set", choices=sets)
    parser.add_argument("budgets", type=int, nargs="+")
    arguments = parser.parse_args()
    print(f"{'':34} dim    doubt  grid and Sobol at each of {arguments.budgets}")
    for problem in sets[arguments.set]():
        value, doubt = reference(problem)
        found = [error for budget in arguments.budgets for error in errors(problem, budget)]
        columns = "  ".join(f"{error / abs(value):.1e}" for error in [doubt, *found])
        print(f"{problem.name:34} {len(problem.inputs):3}  {columns}", flush=True)


if __name__ == "__main__":
    main()
