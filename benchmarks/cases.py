"""Integrands with known integrals: Genz's families, functions of normal inputs, UQTestFuns."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import integrate, special, stats

import symdist as sd

DIMENSIONS = (2, 3, 5, 8, 10, 14, 20)
ENGINEERING = "OTLCircuit Piston WingWeight Ishigami Friedman6D Dette8D RobotArm Borehole Sulfur"


@dataclass(frozen=True)
class Case:
    name: str
    f: Callable[[Any], Any]
    measure: Any
    #: None if it has to be computed.
    truth: float | None
    smooth: bool = True


def genz(dim: int, rng: np.random.Generator) -> Iterator[Case]:
    """Genz's difficulties, each scaled by a random factor between 1/3 and 1."""
    box, u = sd.Uniform(0, 1, dim=dim), rng.uniform(0.1, 0.9, dim)

    def slopes(difficulty: float) -> Any:
        a = rng.random(dim)
        return a * difficulty * rng.uniform(1 / 3, 1) / a.sum()

    a = slopes(9.0)
    truth = (np.exp(2j * np.pi * u[0]) * np.prod(np.expm1(1j * a) / (1j * a))).real
    yield Case(f"oscillatory {dim}", lambda x: np.cos(2 * np.pi * u[0] + x @ a), box, truth)
    b = slopes(7.25)
    truth = np.prod((np.arctan(b * (1 - u)) + np.arctan(b * u)) / b)
    yield Case(f"product peak {dim}", lambda x: 1 / (1 + (b * (x - u)) ** 2).prod(1), box, truth)
    c = slopes(1.85)
    t, weights = special.roots_genlaguerre(150, dim)
    truth = weights @ special.exprel(-np.outer(t, c)).prod(1) / weights.sum()
    yield Case(f"corner peak {dim}", lambda x: (1 + x @ c) ** -(dim + 1.0), box, truth)
    d = slopes(7.03)
    truth = np.prod((special.erf(d * (1 - u)) + special.erf(d * u)) * math.sqrt(np.pi) / (2 * d))
    yield Case(f"gaussian {dim}", lambda x: np.exp(-((d * (x - u)) ** 2).sum(1)), box, truth)
    e = slopes(10.0)
    truth = np.prod(-(np.expm1(-e * u) + np.expm1(-e * (1 - u))) / e)
    yield Case(f"continuous {dim}", lambda x: np.exp(-abs(x - u) @ e), box, truth, False)
    g, edge = slopes(4.3), np.where(np.arange(dim) < 2, u, 1)
    truth = np.prod(np.expm1(g * edge) / g)
    yield Case(
        f"discontinuous {dim}", lambda x: np.exp(x @ g) * (x <= edge).all(1), box, truth, False
    )


def normal(dim: int, rng: np.random.Generator) -> Iterator[Case]:
    measure, shift = sd.Normal(dim), rng.uniform(-0.7, 0.7)
    w = rng.random(dim) * rng.uniform(0.6, 1) ** np.arange(dim)
    w /= np.linalg.norm(w)

    def ridge(name: str, g: Callable[[Any], Any], smooth: bool = True) -> Case:
        halves = [(-12, shift), (shift, 12)]
        quad = [
            integrate.quad(lambda z: g(z) * stats.norm.pdf(z), *h, epsabs=1e-13) for h in halves
        ]
        return Case(f"{name} {dim}", lambda x: g(x @ w), measure, quad[0][0] + quad[1][0], smooth)

    s = rng.uniform(0.2, 1.0)
    yield ridge("lognormal", lambda z: np.exp(s * z))
    yield ridge("logistic", lambda z: special.expit(1.5 * s * z + shift + 1))
    yield ridge(
        "geometric call", lambda z: np.maximum(np.exp(0.3 * z) - np.exp(0.3 * shift), 0), False
    )
    yield ridge("digital", lambda z: 1.0 * (z > shift), False)
    c = (w * rng.uniform(0.4, 1.2)) ** 2 / 2
    truth = np.prod(np.exp(-c * shift**2 / (1 + 2 * c)) / np.sqrt(1 + 2 * c))
    yield Case(f"bell {dim}", lambda x: np.exp(-((x - shift) ** 2) @ c), measure, truth)


def engineering() -> Iterator[Case]:
    import uqtestfuns

    def frozen(kind: str, p: Any) -> Any:
        if kind == "uniform":
            return stats.uniform(p[0], p[1] - p[0])
        return {"normal": stats.norm(*p), "lognormal": stats.lognorm(p[1], scale=np.exp(p[0]))}[
            kind
        ]

    for name in ENGINEERING.split():
        model = getattr(uqtestfuns, name)()
        inputs = [frozen(m.distribution, m.parameters) for m in model.prob_input.marginals]
        yield Case(name, model, inputs, None, name != "RobotArm")


@cache
def all_cases(seed: int) -> list[Case]:
    rng = np.random.default_rng(seed)
    families = [case for dim in DIMENSIONS for make in (genz, normal) for case in make(dim, rng)]
    return families + list(engineering())
