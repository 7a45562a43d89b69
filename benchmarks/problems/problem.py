"""A problem, its stored reference value, and ways to describe its inputs."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from adaptive_grid import Array
from scipy import stats

Integrand = Callable[[Array], Array]
#: A value, and a bound on its absolute error.
Reference = tuple[float, float]

REFERENCES = Path(__file__).with_name("references.json")


@dataclass(frozen=True, eq=False)
class Problem:
    """The mean of `f`, which maps (n, dim) to (n,), over independent inputs."""

    name: str
    kind: str
    f: Integrand = field(repr=False)
    #: Frozen distributions from scipy.stats.
    inputs: list[Any] = field(repr=False)
    smooth: bool
    #: Computes the reference afresh, which can take seconds; `reference` reads the stored one.
    solve: Callable[[], Reference] = field(repr=False, kw_only=True)


def reference(problem: Problem) -> Reference:
    """The integral, and a bound on the absolute error of that value."""
    entry = json.loads(REFERENCES.read_text())[problem.name]
    return entry["value"], entry["doubt"]


def shuffled(problem: Problem) -> Problem:
    """The same integral, with the inputs in an order that says nothing of their importance."""
    order = np.random.default_rng(list(problem.name.encode())).permutation(len(problem.inputs))
    back = np.argsort(order)
    inputs = [problem.inputs[j] for j in order]
    return replace(problem, f=lambda x: problem.f(x[:, back]), inputs=inputs)


def padded(problem: Problem, dim: int) -> Problem:
    """The same integral, with idle inputs up to `dim` in all, shuffled among the others."""
    active = len(problem.inputs)
    kinds = [uniform(0, 1), stats.norm(10, 2), lognormal(1, 0.2), triangular(1, 2, 4)]
    inputs = problem.inputs + [kinds[j % len(kinds)] for j in range(dim - active)]
    return shuffled(replace(problem, f=lambda x: problem.f(x[:, :active]), inputs=inputs))


def normals(dim: int) -> list[Any]:
    return [stats.norm()] * dim


def uniform(low: float, high: float) -> Any:
    return stats.uniform(low, high - low)


def triangular(low: float, mode: float, high: float) -> Any:
    return stats.triang((mode - low) / (high - low), low, high - low)


def beta(a: float, b: float, low: float, high: float) -> Any:
    return stats.beta(a, b, low, high - low)


def truncated(mean: float, std: float, low: float, high: float) -> Any:
    return stats.truncnorm((low - mean) / std, (high - mean) / std, mean, std)


def lognormal(mean: float, variation: float) -> Any:
    """`variation` is the standard deviation over the mean."""
    ratio = 1 + variation**2
    return stats.lognorm(math.sqrt(math.log(ratio)), scale=mean / math.sqrt(ratio))


def gumbel(mean: float, std: float) -> Any:
    scale = std * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def weibull(shape: float, scale: float) -> Any:
    return stats.weibull_min(shape, scale=scale)
