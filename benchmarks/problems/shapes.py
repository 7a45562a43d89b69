"""Products with decaying effects, smooth or kinked, and radial functions."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from adaptive_grid import Array
from scipy import stats

from .problem import (
    Integrand,
    Problem,
    beta,
    gumbel,
    lognormal,
    normals,
    shuffled,
    triangular,
    uniform,
    weibull,
)
from .quadrature import converged, fine_rule, mean_of, panels


def product(
    name: str, factors: Integrand, inputs: list[Any], kinks: Array | None = None
) -> Problem:
    """`factors` maps (n, dim) to (n, dim), column by column; `kinks` has one for each input."""
    smooth = kinks is None

    def mean(count: int) -> float:
        rules = [
            fine_rule(one, count, [] if smooth else [kinks[j]]) for j, one in enumerate(inputs)
        ]
        # Kinks and modes add panels, so the rules differ in length.
        nodes = np.tile([one.median() for one in inputs], (max(len(x) for x, _ in rules), 1))
        weights = np.zeros_like(nodes)
        for j, (x, w) in enumerate(rules):
            nodes[: len(x), j], weights[: len(x), j] = x, w
        sums = (weights * factors(nodes)).T
        return math.prod(math.fsum(s) / math.fsum(w) for s, w in zip(sums, weights.T, strict=True))

    kind = "product" if smooth else "kinked product"
    return Problem(
        name, kind, lambda x: factors(x).prod(1), inputs, smooth, solve=lambda: converged(mean, 40)
    )


def radial(name: str, profile: Integrand, centre: Array, kink: float | None = None) -> Problem:
    """A function of the distance of standard normal inputs from `centre`."""
    dim, offset = len(centre), centre @ centre
    squared = stats.ncx2(dim, offset) if offset else stats.chi2(dim)

    def mean(count: int) -> float:
        edges = np.linspace(0, math.sqrt(dim + offset) + 10, count + 1)
        r, weights = panels(np.union1d(edges, [kink or 0]))
        return weights @ (profile(r) * 2 * r * squared.pdf(r**2))

    def f(z: Array) -> Array:
        return profile(np.linalg.norm(z - centre, axis=1))

    return Problem(name, "radial", f, normals(dim), kink is None, solve=lambda: converged(mean, 40))


def peaks() -> Problem:
    widths, centres = 2.5 * 0.7 ** np.arange(12), np.random.default_rng(5).uniform(0.2, 0.8, 12)
    return product(
        "product of peaks", lambda x: 1 / (1 + (widths * (x - centres)) ** 2), [uniform(0, 1)] * 12
    )


def efficiencies() -> Problem:
    kinds = [
        lognormal(1, 0.4),
        weibull(2, 1),
        beta(2, 4, 0, 3),
        gumbel(1, 0.3),
        triangular(0, 1, 3),
    ]
    losses = 0.8 / np.arange(1, 41) ** 1.5
    return shuffled(product("product of efficiencies", lambda x: 1 / (1 + losses * x), kinds * 8))


def waves() -> Problem:
    sizes, phases = 0.9 / np.arange(1, 201), np.random.default_rng(6).uniform(0, 2 * np.pi, 200)
    return product(
        "product of waves", lambda x: 1 + sizes * np.sin(3 * x + phases), [uniform(0, 1)] * 200
    )


def sobol_g() -> Problem:
    damping = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])

    def factors(x: Array) -> Array:
        return (abs(4 * x - 2) + damping) / (1 + damping)

    return product("sobol g", factors, [uniform(0, 1)] * 8, np.full(8, 0.5))


def deratings() -> Problem:
    inputs = [stats.norm(1, 0.5), lognormal(1, 0.5), uniform(0, 2)] * 12
    slopes, limits = 1.5 / np.arange(1, 37) ** 1.3, np.random.default_rng(7).uniform(0.6, 1.5, 36)

    def factors(x: Array) -> Array:
        return np.exp(-slopes * np.maximum(x - limits, 0))

    return shuffled(product("product of deratings", factors, inputs, limits))


def scaled_bump() -> Problem:
    scales = 0.5 / np.arange(1, 26) ** 1.5

    def given_rate(t: Array) -> Array:
        # (1 + q)^-2 is the mean of exp(-t q) over a gamma distribution of shape 2.
        return np.exp(-np.log1p(2 * t[:, None] * scales).sum(1) / 2)

    def mean(count: int) -> float:
        return mean_of(given_rate, stats.gamma(2), count)

    return shuffled(
        Problem(
            "scaled bump",
            "radial",
            lambda z: (1 + z**2 @ scales) ** -2,
            normals(25),
            True,
            solve=lambda: converged(mean, 40),
        )
    )


def cone() -> Problem:
    """A cone about the centre, cut off where it reaches zero."""
    return radial("shifted cone", lambda r: np.maximum(2.5 - r, 0), np.array([0.7, -0.3, 0.1]), 2.5)


def problems() -> list[Problem]:
    keister = radial("keister", lambda r: np.cos(r / math.sqrt(2)), np.zeros(9))
    shifted = radial("shifted multiquadric", lambda r: np.sqrt(4 + r**2), np.linspace(1.2, -0.4, 6))
    products = [peaks(), efficiencies(), waves(), sobol_g(), deratings()]
    return [*products, keister, shifted, scaled_bump(), cone()]
