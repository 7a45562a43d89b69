"""Recompute references.json, without symdist.

From benchmarks/, `python -m spread.references tuning` redoes a set; names after it restrict that
to a few. Moments and indices are computed twice, by pick-freeze on scrambled Sobol points and on a
tensor Gauss grid. The two must agree, and the one with the smaller doubt is stored.
"""

from __future__ import annotations

import argparse
import json
import math
import time
from collections.abc import Iterator
from functools import reduce

import numpy as np
from adaptive_grid import Array
from problems.quadrature import (
    BATCH,
    GAUSS_ORDERS,
    REFERENCE_SEEDS,
    SOBOL_BITS,
    STANDARD_ERRORS,
    gauss_axis,
)
from scipy import stats
from threadpoolctl import threadpool_limits

from . import SETS
from .model import PROBABILITY, REFERENCES, Figure, Model, root_mean_square, test_sample

#: For each seed.
PICK_FREEZE_POINTS = 2**15
QUANTILE_POINTS = 2**18
GRID_POINTS = 3_000_000
#: The lines through random points along which an input's Gauss rules are tried.
PROBE_LINES = 64
#: The error allowed to sums of millions of terms, in units of the output's std.
ROUNDING = 1e-12
#: The distance between the two methods, in summed doubts, at which a reference is refused.
REFUSED = 2

#: Nodes and weights.
Rule = tuple[Array, Array]


def active_inputs(model: Model) -> list[int]:
    """The inputs whose change moves the output anywhere in the test sample."""
    x, values = test_sample(model)
    changed = (np.where(chosen, x[::-1], x) for chosen in np.eye(model.dim, dtype=bool))
    return [j for j, points in enumerate(changed) if not np.array_equal(model.f(points), values)]


def without_idle(model: Model, active: list[int]) -> Model:
    medians = np.array([one.median() for one in model.inputs])

    def f(x: Array) -> Array:
        full = np.repeat(medians[:, None], len(x), axis=1)
        full[active] = x.T
        return model.f(full.T)

    return Model(model.name, model.kind, f, [model.inputs[j] for j in active])


def sobol_batches(dim: int, count: int, seed: int) -> Iterator[Array]:
    engine = stats.qmc.Sobol(dim, bits=SOBOL_BITS, seed=seed)
    return (engine.random(BATCH) for _ in range(count // BATCH))


def over_seeds(estimates: list[Array] | list[float]) -> Figure:
    error = np.std(estimates, axis=0, ddof=1) / math.sqrt(len(estimates))
    return Figure(np.mean(estimates, axis=0), STANDARD_ERRORS * error)


def pick_freeze(model: Model, seed: int) -> tuple[Array, Array]:
    """First-order indices by Saltelli's estimator, and total ones by Jansen's."""
    batches = []
    for unit in sobol_batches(2 * model.dim, PICK_FREEZE_POINTS, seed):
        kept, other = model.points(unit[:, ::2]), model.points(unit[:, 1::2])
        mixed = (np.where(chosen, other, kept) for chosen in np.eye(model.dim, dtype=bool))
        batches.append([model.f(kept), model.f(other), *map(model.f, mixed)])
    values = np.hstack(batches)
    changes, variance = values[2:] - values[0], values[:2].var()
    first = (changes * (values[1] - values[:2].mean())).mean(1)
    return first / variance, (changes**2).mean(1) / (2 * variance)


def by_sobol(model: Model) -> dict[str, Figure]:
    runs = []
    for seed in REFERENCE_SEEDS:
        batches = sobol_batches(model.dim, QUANTILE_POINTS, seed)
        values = np.concatenate([model.f(model.points(unit)) for unit in batches])
        first, total = pick_freeze(model, seed)
        runs.append(
            {
                "mean": values.mean(),
                "std": values.std(),
                "first_order": first,
                "total_order": total,
                "quantile": np.quantile(values, PROBABILITY, method="hazen"),
            }
        )
    return {name: over_seeds([one[name] for one in runs]) for name in runs[0]}


def gauss_rules(model: Model) -> list[list[Rule]]:
    """For each input, a rule of each of `GAUSS_ORDERS`."""
    return [
        [(nodes, axis.differences[level][level]) for level, nodes in enumerate(axis.nodes)]
        for axis in map(gauss_axis, model.inputs)
    ]


def rule_errors(model: Model, j: int, rules: list[Rule]) -> Array:
    """How far each rule for input `j` is from the finest, on the centred output's square."""
    x, values = test_sample(model)
    squares = []
    for nodes, weights in rules:
        points = np.repeat(x[:PROBE_LINES], len(nodes), axis=0)
        points[:, j] = np.tile(nodes, PROBE_LINES)
        squares.append((model.f(points) - values.mean()).reshape(PROBE_LINES, -1) ** 2 @ weights)
    return abs(np.array(squares) - squares[-1]).mean(1)


def grid_levels(model: Model, rules: list[list[Rule]]) -> list[int]:
    """Refine the input whose next coarser rule is worst, since that sets the doubt."""
    errors = [rule_errors(model, j, one) for j, one in enumerate(rules)]
    levels = [1] * model.dim
    while True:
        worst = max(range(model.dim), key=lambda j: errors[j][levels[j] - 1])
        finer = [level + (j == worst) for j, level in enumerate(levels)]
        if max(finer) == len(GAUSS_ORDERS):
            return levels
        if math.prod(GAUSS_ORDERS[level] for level in finer) > GRID_POINTS:
            return levels
        levels = finer


def on_grid(model: Model, rules: list[Rule]) -> dict[str, Array]:
    """The exact analysis of variance of the model on a tensor grid."""
    shape = [len(nodes) for nodes, _ in rules]
    size, batches = math.prod(shape), []
    for start in range(0, size, BATCH):
        where = np.unravel_index(np.arange(start, min(start + BATCH, size)), shape)
        columns = [nodes[index] for (nodes, _), index in zip(rules, where, strict=True)]
        batches.append(model.f(np.array(columns).T))
    values = np.concatenate(batches)
    masses = reduce(np.kron, [weights for _, weights in rules])
    mean = (masses * values).sum()
    values -= mean
    variance = (masses * values**2).sum()
    first, total = np.zeros((2, model.dim))
    for j, (_, weights) in enumerate(rules):
        around = (math.prod(shape[:j]), shape[j], -1)
        lines, line_masses = values.reshape(around), masses.reshape(around)
        first[j] = weights @ ((line_masses * lines).sum((0, 2)) / weights) ** 2
        total[j] = (line_masses * (lines - (weights @ lines)[:, None]) ** 2).sum()
    indices = {"first_order": first / variance, "total_order": total / variance}
    return {"mean": mean, "std": np.sqrt(variance), **indices}


def by_grid(model: Model) -> dict[str, Figure]:
    """Doubted by the grid that is one level coarser in every input. Empty if that is too crude."""
    rules = gauss_rules(model)
    levels = grid_levels(model, rules)
    if min(levels) == 1:
        return {}
    fine = on_grid(model, [one[level] for one, level in zip(rules, levels, strict=True)])
    coarse = on_grid(model, [one[level - 1] for one, level in zip(rules, levels, strict=True)])
    figures = {}
    for name, value in fine.items():
        unit = 1 if name.endswith("order") else fine["std"]
        # One index can agree on both grids by chance, so none is doubted less than their mean.
        change = abs(value - coarse[name])
        figures[name] = Figure(value, np.maximum(change, change.mean()) + ROUNDING * unit)
    return figures


def solve(model: Model) -> dict[str, Figure]:
    active = active_inputs(model)
    core = without_idle(model, active)
    figures = by_sobol(core)
    # Two Gauss grids say little about their error at a kink.
    gridded = {} if model.kind in ("kink", "maximum") else by_grid(core)
    for name, figure in gridded.items():
        sampled = figures[name]
        if np.any(abs(figure.value - sampled.value) > REFUSED * (figure.doubt + sampled.doubt)):
            raise SystemExit(f"{model.name}: the grid and Sobol points disagree on {name}")
        figures[name] = min(figure, sampled, key=lambda one: root_mean_square(one.doubt))
    spread_out = np.eye(model.dim)[:, active]
    for name in ("first_order", "total_order"):
        figures[name] = Figure(spread_out @ figures[name].value, spread_out @ figures[name].doubt)
    return figures


def store(name: str, figures: dict[str, Figure]) -> None:
    stored = json.loads(REFERENCES.read_text()) if REFERENCES.exists() else {}
    two_digits = np.vectorize(lambda doubt: float(f"{doubt:.2g}"))
    stored[name] = {
        key: {"value": figure.value.tolist(), "doubt": two_digits(figure.doubt).tolist()}
        for key, figure in figures.items()
    }
    lines = [f" {json.dumps(key)}: {json.dumps(entry)}" for key, entry in stored.items()]
    REFERENCES.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main() -> None:
    parser = argparse.ArgumentParser(description="Recompute the reference values.")
    parser.add_argument("set", choices=SETS)
    parser.add_argument("names", nargs="*")
    arguments = parser.parse_args()
    for model in SETS[arguments.set]():
        if arguments.names and model.name not in arguments.names:
            continue
        started = time.process_time()
        with threadpool_limits(1):
            figures = solve(model)
        store(model.name, figures)
        std = figures["std"]
        print(
            f"{model.name:20} doubts: std {std.doubt / std.value:.0e}, "
            f"total indices {root_mean_square(figures['total_order'].doubt):.0e}, "
            f"quantile {figures['quantile'].doubt / std.value:.0e}  "
            f"{time.process_time() - started:4.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    main()
