"""Maxima of sums, as in project networks and series systems, and probabilities of failure."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from adaptive_grid import Array
from scipy import signal, special, stats

from .problem import (
    Problem,
    beta,
    gumbel,
    lognormal,
    normals,
    padded,
    shuffled,
    triangular,
    uniform,
    weibull,
)
from .quadrature import converged, fine_rule, mean_of, panels

LATTICE_POINTS = 2**16


@dataclass(frozen=True)
class Stage:
    """Tasks or other stages, done side by side or one after another."""

    parts: tuple[Any, ...]
    parallel: bool


def together(*parts: Any) -> Stage:
    return Stage(parts, parallel=True)


def in_turn(*parts: Any) -> Stage:
    return Stage(parts, parallel=False)


def tasks(stage: Any) -> list[Any]:
    if not isinstance(stage, Stage):
        return [stage]
    return [task for part in stage.parts for task in tasks(part)]


def duration(stage: Any, columns: Iterator[Array]) -> Array:
    if not isinstance(stage, Stage):
        return next(columns)
    parts = [duration(part, columns) for part in stage.parts]
    return reduce(np.maximum if stage.parallel else np.add, parts)


def masses(stage: Any, spacing: float, count: int) -> Array:
    """The distribution of the duration, with each task rounded to a multiple of `spacing`."""
    if not isinstance(stage, Stage):
        return np.diff(stage.cdf(spacing * (np.arange(count + 1) - 0.5)))
    parts = [masses(part, spacing, count) for part in stage.parts]
    if stage.parallel:
        return np.diff(np.cumsum(parts, axis=1).prod(0), prepend=0)
    return reduce(lambda a, b: signal.fftconvolve(a, b)[:count], parts)


def project(name: str, plan: Stage, horizon: float) -> Problem:
    """The mean duration of a plan that all but surely ends before `horizon`."""

    def mean(count: int) -> float:
        spacing = horizon / count
        return spacing * np.arange(count) @ masses(plan, spacing, count)

    return Problem(
        name,
        "maximum",
        lambda x: duration(plan, iter(x.T)),
        tasks(plan),
        False,
        solve=lambda: converged(mean, LATTICE_POINTS),
    )


def house() -> Problem:
    shell = together(in_turn(triangular(4, 6, 12), lognormal(5, 0.3)), beta(2, 4, 7, 20))
    services = together(triangular(3, 5, 9), uniform(3, 8), in_turn(weibull(2, 3), uniform(1, 4)))
    return project(
        "house project", in_turn(triangular(2, 3, 6), shell, services, lognormal(2, 0.2)), 120
    )


def programme() -> Problem:
    rng = np.random.default_rng(8)

    def task() -> Any:
        size = rng.lognormal(1, 0.6)
        return (
            triangular(0.6 * size, size, 2 * size) if rng.random() < 0.5 else lognormal(size, 0.3)
        )

    phases = [together(*(in_turn(*(task() for _ in range(5))) for _ in range(4))) for _ in range(4)]
    return shuffled(project("programme of projects", in_turn(*phases), 300))


def weakest_link() -> Problem:
    """The least margin among members that each have a strength and a weight, and share a load."""
    members, load = 7, gumbel(3, 0.8)
    strengths, shares = np.linspace(9, 12, members), np.linspace(0.8, 1.4, members)
    scatter, weight = np.linspace(1.2, 0.6, members), stats.norm(1.5, 0.3)

    def margin(x: Array) -> Array:
        return (x[:, 1 : 1 + members] - x[:, 1 + members :] - shares * x[:, :1]).min(1)

    def mean(count: int) -> float:
        loads, weights = fine_rule(load, count)
        t, lengths = panels(np.linspace(-50, 20, 4 * count + 1))
        centres = strengths - weight.mean() - shares * loads[:, None, None]
        survival = special.ndtr((centres - t[:, None]) / np.hypot(scatter, weight.std())).prod(2)
        return weights @ survival @ lengths - 50

    inputs = [load, *map(stats.norm, strengths, scatter), *[weight] * members]
    return Problem(
        "weakest link", "maximum", margin, inputs, False, solve=lambda: converged(mean, 12)
    )


def overload() -> Problem:
    strength, load = weibull(8, 10), gumbel(5, 1.3)

    def mean(count: int) -> float:
        return mean_of(load.sf, strength, count)

    return Problem(
        "overload",
        "step",
        lambda x: 1.0 * (x[:, 1] > x[:, 0]),
        [strength, load],
        False,
        solve=lambda: converged(mean, 40),
    )


def buckling() -> Problem:
    inputs = [gumbel(1.4, 0.35), lognormal(2.4, 0.1), lognormal(1, 0.05), lognormal(1, 0.08)]
    inputs += [lognormal(1, 0.03)]
    powers = np.array([1, 3, 1, -2])

    def fails(x: Array) -> Array:
        return 1.0 * (x[:, 0] > (x[:, 1:] ** powers).prod(1))

    def mean(count: int) -> float:
        # The critical load is a product of lognormals, and so lognormal.
        std = math.hypot(*(powers * [one.args[0] for one in inputs[1:]]))
        median = math.prod([one.median() for one in inputs[1:]] ** powers)
        return mean_of(inputs[0].sf, stats.lognorm(std, scale=median), count)

    return padded(
        Problem("buckling", "step", fails, inputs, False, solve=lambda: converged(mean, 40)), 10
    )


def curved_limit() -> Problem:
    """Failure beyond a parabolic surface, whose axis and bend lie along no input."""
    dim, distance, curvature = 100, 2.4, 0.15
    directions = (
        np.random.default_rng(9).normal(size=(dim, 2)) / np.arange(1, dim + 1)[:, None] ** 0.7
    )
    frame = np.linalg.qr(directions)[0]

    def fails(z: Array) -> Array:
        along, across = (z @ frame).T
        return 1.0 * (along > distance - curvature * across**2)

    def mean(count: int) -> float:
        return mean_of(lambda z: special.ndtr(curvature * z**2 - distance), stats.norm(), count)

    return shuffled(
        Problem(
            "curved limit state",
            "step",
            fails,
            normals(dim),
            False,
            solve=lambda: converged(mean, 40),
        )
    )


def problems() -> list[Problem]:
    return [house(), programme(), weakest_link(), overload(), buckling(), curved_limit()]
