"""Recompute problems/references.json, and check each value against plain Sobol points.

`python benchmarks/references.py tuning` redoes a set; names after it restrict that to a few.
"""

from __future__ import annotations

import argparse
import json
import math
import time

import numpy as np
from adaptive_grid import from_normal
from problems import Problem, kept_aside, tuning
from problems.problem import REFERENCES
from problems.quadrature import sobol_means

CHECK_SEEDS = range(100, 112)
CHECK_POWER = 13
#: The distance from the Sobol mean, in standard errors, at which a reference is refused.
REFUSED = 4.5
#: No reference is trusted beyond this relative error.
ROUNDING = 2e-15
#: In standard deviations: just beyond the last Genz-Keister node.
REACH = 9.02


def finite_on_axes(problem: Problem) -> bool:
    ends = np.array([from_normal(one, np.array([-REACH, 0, REACH])) for one in problem.inputs]).T
    on_axis = np.eye(len(problem.inputs), dtype=bool)
    points = np.vstack([np.where(on_axis, end, ends[1]) for end in ends[::2]])
    return bool(np.isfinite(problem.f(points)).all())


def distance_from_sobol(problem: Problem, value: float, doubt: float) -> float:
    means = sobol_means(problem.f, problem.inputs, CHECK_POWER, CHECK_SEEDS)
    return abs(means.mean() - value) / (means.std(ddof=1) / math.sqrt(len(means)) + doubt)


def main() -> None:
    sets = {"tuning": tuning, "aside": kept_aside}
    parser = argparse.ArgumentParser(description="Recompute the reference values.")
    parser.add_argument("set", choices=sets)
    parser.add_argument("names", nargs="*")
    arguments = parser.parse_args()
    stored = json.loads(REFERENCES.read_text()) if REFERENCES.exists() else {}
    refused = []
    for problem in sets[arguments.set]():
        if arguments.names and problem.name not in arguments.names:
            continue
        start = time.perf_counter()
        value, doubt = map(float, problem.solve())
        doubt = max(doubt, ROUNDING * abs(value))
        distance = distance_from_sobol(problem, value, doubt)
        print(
            f"{problem.name:34} {value:12.6g}  relative doubt {doubt / abs(value):.0e}  "
            f"{distance:4.1f} standard errors from Sobol  {time.perf_counter() - start:4.1f} s",
            flush=True,
        )
        if distance < REFUSED and finite_on_axes(problem):
            stored[problem.name] = {"value": value, "doubt": float(f"{doubt:.2g}")}
            REFERENCES.write_text(json.dumps(stored, indent=1) + "\n")
        else:
            refused.append(problem.name)
    if refused:
        raise SystemExit(f"Far from Sobol's mean, or not finite on an axis: {', '.join(refused)}")


if __name__ == "__main__":
    main()
