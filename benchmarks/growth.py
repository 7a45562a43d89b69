"""What the automatic mode itself costs, from a small integral to ten million evaluations."""

from __future__ import annotations

from typing import Any

import numpy as np
from measure import best_of, fresh, seconds, show
from scipy import stats

import symdist as sd

DIM = 100
WEIGHTS = 1 / np.arange(1, DIM + 1)
_RUN = """
import growth, measure
took = measure.seconds(lambda: growth.run({name!r}, {budget}))
print(json.dumps([took, measure.peak_megabytes()]))
"""


def smooth(x: Any) -> Any:
    return 1 / (1.1 + np.sin(x @ WEIGHTS) / 2)


def rough(x: Any) -> Any:
    return np.maximum(np.exp(0.3 * x @ WEIGHTS) + 0.1 * x[:, 3] * x[:, 5] - 1, 0)


def slowly_decaying(x: Any) -> Any:
    """It keeps a grid ahead of the nets, and short of rounding, however long the run."""
    return 1 / (1.7 + x @ WEIGHTS**2)


CASES = {"grid": (slowly_decaying, sd.Uniform(-1, 1, dim=DIM)), "net": (rough, sd.Normal(DIM))}


def run(name: str, budget: int) -> None:
    result = sd.integrate(*CASES[name], max_evaluations=budget)
    assert result.status == "max_evaluations" and name in result.rule.diagnostics["method"]


def small_integrals() -> None:
    def beam(x: Any) -> Any:
        return x[:, 0] * x[:, 1] ** 3 / (3 * x[:, 2] + 1e3 * x[:, 0] ** 0.5)

    cube = sd.Uniform(0, 1, dim=3)
    inputs = [stats.norm(1000, 100), stats.uniform(1.9, 0.2), stats.lognorm(0.1, scale=2e5)]
    cases = {
        "exponential": (lambda x: np.exp(x.sum(axis=1)), cube),
        "corner peak": (lambda x: 1 / (1 + x @ [0.5, 0.3, 0.2]), cube),
        "beam": (beam, inputs),
    }
    for name, case in cases.items():
        (took,) = best_of(10, lambda case=case: sd.integrate(*case, rtol=1e-6))
        show(f"3 inputs to rtol=1e-6, {name}, ms", 1e3 * took, "<= 50")


def main() -> None:
    small_integrals()
    mixed = [stats.uniform(-1, 2), stats.norm(0, 0.3), stats.triang(0.3, -1, 2)] * DIM
    for name, f in (("smooth", smooth), ("rough", rough)):
        took = seconds(lambda f=f: sd.integrate(f, mixed[:DIM], max_evaluations=10_000))
        show(f"10,000 evaluations of {DIM} mixed inputs, {name}, seconds", took, "<= 3")
    for name in CASES:
        small, large = (fresh(_RUN.format(name=name, budget=n)) for n in (10**6, 10**7))
        detail = f"{large[0]:.0f} s, {large[1]:,.0f} MB"
        show(
            f"{name}: time at 10 million evaluations / at 1 million",
            large[0] / small[0],
            "<= 13",
            detail,
        )
        show(f"{name}: peak memory likewise", large[1] / small[1], "<= 10")
