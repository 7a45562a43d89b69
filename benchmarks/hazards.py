"""Integrands that are made to deceive an error bar: steps, rare events, tails and failures."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

import symdist as sd

DRAWS = 6


@dataclass(frozen=True)
class Hazard:
    name: str
    f: Callable[[Any], Any]
    measure: Any
    truth: float
    options: dict[str, Any] = field(default_factory=dict)


def _drawn(rng: np.random.Generator) -> Iterator[Hazard]:
    edge, level, power = rng.uniform(0.05, 0.95), rng.uniform(2, 3.3), rng.uniform(0.2, 0.7)
    shape, rate = rng.uniform(1.2, 2.5), rng.uniform(1, 2.5)
    cube, normal, growth = sd.Uniform(0, 1, dim=3), sd.Normal(3), np.e - 1
    yield Hazard("step", lambda x: x[:, 0] < edge, cube, edge)
    yield Hazard("jump", lambda x: x[:, 1] + (x[:, 0] < edge), cube, edge + 0.5)
    yield Hazard(
        "rare event", lambda x: 1 + 1e3 * (x[:, 0] > level), normal, 1 + 1e3 * stats.norm.sf(level)
    )
    yield Hazard("pole", lambda x: x[:, 0] ** -power + (x[:, 1] < 0.5), cube, 1 / (1 - power) + 0.5)
    yield Hazard("Pareto", lambda x: x[:, 0], [stats.pareto(shape)], shape / (shape - 1))
    call = np.exp(rate**2 / 2) * stats.norm.cdf(rate) - 0.5
    yield Hazard("steep call", lambda x: np.maximum(np.exp(rate * x[:, 0]) - 1, 0), normal, call)
    yield Hazard(
        "failures",
        lambda x: np.where(x[:, 0] > 0.9 + edge / 12, np.nan, np.exp(x[:, 0]) * (x[:, 1] < edge)),
        cube,
        growth * edge,
        {"on_failure": "drop", "retries": 0},
    )
    yield Hazard(
        "five digits",
        lambda x: np.round(1 + edge * np.exp(x[:, 2]), 4),
        cube,
        1 + edge * growth,
        {"digits": 5},
    )


def hazards() -> list[Hazard]:
    rng = np.random.default_rng(0)
    return [hazard for _ in range(DRAWS) for hazard in _drawn(rng)]
