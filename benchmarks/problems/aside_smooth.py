"""Smooth problems kept aside. Tune nothing on them; their names give nothing away."""

from __future__ import annotations

import math

import numpy as np
from adaptive_grid import Array
from scipy import special, stats

from .engineering import runge_kutta
from .fields import midpoints
from .problem import (
    Problem,
    Reference,
    beta,
    gumbel,
    lognormal,
    normals,
    padded,
    shuffled,
    triangular,
    truncated,
    uniform,
    weibull,
)
from .quadrature import converged, exact, fine_rule, gridded, tensored
from .shapes import product, radial


def heat_exchanger(name: str) -> Problem:
    def duty(x: Array) -> Array:
        inner, outer, fouling, area, flow, steam, inlet = x.T
        units = area / (1 / inner + 1 / outer + fouling) / (4.18 * flow)
        return 4.18 * flow * (steam - inlet) * -np.expm1(-units)

    inputs = [lognormal(3, 0.25), truncated(8, 2, 3, 14), weibull(1.8, 0.2), uniform(9.5, 10.5)]
    inputs += [beta(4, 2, 1, 5), stats.norm(120, 3), triangular(5, 12, 25)]
    return padded(tensored(name, "engineering", duty, inputs, [16, 16, 21, 7, 21, 2, 2]), 12)


def footing(name: str) -> Problem:
    """The load on a strip footing over its bearing capacity."""

    def utilisation(x: Array) -> Array:
        friction, cohesion, density, depth, width, dead, live = x.T
        angle = np.radians(friction)
        tangent = np.tan(angle)
        surcharge = np.exp(np.pi * tangent) * np.tan(np.pi / 4 + angle / 2) ** 2
        soil = density * (depth * surcharge + width * (surcharge - 1) * tangent)
        return (dead + live) / (width * (cohesion * (surcharge - 1) / tangent + soil))

    inputs = [uniform(24, 36), lognormal(12, 0.4), stats.norm(18, 0.9), uniform(0.8, 1.4)]
    inputs += [stats.norm(2, 0.05), stats.norm(500, 50), gumbel(250, 80)]
    return padded(tensored(name, "engineering", utilisation, inputs, [16, 28, 9, 12, 7, 2, 2]), 45)


def predators(name: str) -> Problem:
    def prey(x: Array) -> Array:
        growth, death, start = x.T.copy()

        def slope(logs: Array) -> Array:
            hunted, hunters = np.exp(logs)
            return np.array([growth * (1 - hunted / 5) - hunters, 0.6 * hunted - death])

        return np.exp(runge_kutta(slope, np.log([start, np.full(len(x), 0.5)]), 6, 40)[0])

    inputs = [uniform(0.8, 1.3), truncated(0.7, 0.12, 0.3, 1.1), lognormal(1.5, 0.2)]
    return tensored(name, "ode", prey, inputs, [28, 28, 48])


def drug_level(name: str) -> Problem:
    """Two compartments, with absorption from the gut and an elimination that saturates."""

    def concentration(x: Array) -> Array:
        absorbed, uptake, capacity, half, outward, inward, volume, residue, assay = x.T.copy()

        def slope(state: Array) -> Array:
            gut, blood, tissue = state
            exchange = outward * blood - inward * tissue
            cleared = capacity * blood / (half * volume + blood)
            return np.array([-uptake * gut, uptake * gut - exchange - cleared, exchange])

        start = np.array([100 * absorbed, residue, residue])
        return assay * runge_kutta(slope, start, 6, 30)[1] / volume

    inputs = [beta(8, 3, 0, 1), lognormal(0.8, 0.25), lognormal(12, 0.2), uniform(2, 5)]
    inputs += [triangular(0.1, 0.2, 0.4), lognormal(0.15, 0.2), stats.norm(20, 1.5)]
    inputs += [stats.gamma(3, scale=1), stats.norm(1, 0.03)]
    return shuffled(gridded(name, "ode", concentration, inputs, 300_000))


def layered_wall(name: str) -> Problem:
    """The effective conductivity of an affine field in a hierarchy of hat functions."""
    x = midpoints(64)
    hats = [
        0.45 ** (level + 1) * np.maximum(1 - abs(2 ** (level + 1) * x - 2 * k - 1), 0)
        for level in range(5)
        for k in range(2**level)
    ]
    modes = np.array(hats)

    def conductivity(y: Array) -> Array:
        return 1 / (1 / (0.9 + 0.4 * x + y @ modes)).mean(1)

    return gridded(name, "field", conductivity, [uniform(-1, 1)] * len(modes), 600_000)


def aquifer(name: str) -> Problem:
    """The energy stored by a known flux in a lognormal field whose logarithm is Brownian."""
    dim, x = 150, midpoints(200)
    frequencies = np.pi * (np.arange(dim)[:, None] + 0.5)
    modes = 1.1 * math.sqrt(2) * np.sin(frequencies * x) / frequencies
    squared_flux = (1 + 0.5 * np.cos(3 * np.pi * x)) ** 2 / len(x)

    def solve() -> Reference:
        return exact(np.exp((modes**2).sum(0) / 2) @ squared_flux)

    return shuffled(
        Problem(
            name,
            "field",
            lambda z: np.exp(-z @ modes) @ squared_flux,
            normals(dim),
            True,
            solve=solve,
        )
    )


def crossed_logit(name: str) -> Problem:
    """Pupils crossed with two tasks, each with a normal effect."""
    rng, pupils, task_std, pupil_std = np.random.default_rng(21), 14, 0.3, 0.45
    base = rng.normal(0.2, 0.8, (pupils, 2))
    signs = np.where(rng.random(base.shape) < special.expit(base), 1, -1)
    at_zero = special.expit(signs * base)

    def terms(tasks: Array, abilities: Array) -> Array:
        effects = task_std * tasks[:, None, :] + pupil_std * abilities[:, :, None]
        return (special.expit(signs * (base + effects)) / at_zero).prod(2)

    def mean(order: int) -> float:
        z, w = special.roots_hermitenorm(order)
        w = w / w.sum()
        given = [[(w @ terms(np.array([[a, b]]), z[:, None])).prod() for a in z] for b in z]
        return w @ given @ w

    return Problem(
        name,
        "likelihood",
        lambda z: terms(z[:, :2], z[:, 2:]).prod(1),
        normals(2 + pupils),
        True,
        solve=lambda: converged(mean, 48),
    )


def probit_regression(name: str) -> Problem:
    """The evidence for five coefficients under their priors."""
    rng = np.random.default_rng(22)
    covariates = rng.normal(size=(5, 12)) * np.array([1, 1, 0.7, 0.4, 0.2])[:, None]
    signed = covariates * np.sign(0.3 * covariates[0] + rng.normal(size=12))

    def ratio(x: Array) -> Array:
        return (2 * special.ndtr(x @ signed)).prod(1)

    inputs = [
        stats.norm(0.2, 0.35),
        stats.norm(0, 0.25),
        uniform(-0.5, 0.5),
        *[stats.norm(0, 0.3)] * 2,
    ]
    return tensored(name, "likelihood", ratio, inputs, [37, 28, 16, 16, 12])


def count_series(name: str) -> Problem:
    """Poisson counts whose log rate is an autoregression, driven by the inputs."""
    months, memory, noise = 60, 0.5, 0.07
    expected = 2 + np.sin(np.arange(months) * np.pi / 6)
    counts = np.random.default_rng(23).poisson(expected)

    def log_ratio(state: Array, month: int) -> Array:
        return counts[month] * state - expected[month] * np.expm1(state)

    def ratio(z: Array) -> Array:
        state, total = np.zeros(len(z)), np.zeros(len(z))
        for month in range(months):
            state = memory * state + noise * z[:, month]
            total += log_ratio(state, month)
        return np.exp(total)

    def mean(count: int) -> float:
        x, spacing = np.linspace(-14 * noise, 14 * noise, 2 * count + 1, retstep=True)
        transition = spacing * stats.norm.pdf(x, memory * x[:, None], noise)
        mass = np.eye(len(x))[count]
        for month in range(months):
            mass = mass @ transition * np.exp(log_ratio(x, month))
        return mass.sum()

    return Problem(
        name, "likelihood", ratio, normals(months), True, solve=lambda: converged(mean, 50)
    )


def attenuation(name: str) -> Problem:
    """Light through layers that each absorb by a power of their thickness."""
    inputs = [uniform(0.2, 1.8), lognormal(1, 0.3), stats.gamma(4, scale=0.25)] * 25
    depths = 0.7 * 0.85 ** np.arange(len(inputs))
    return shuffled(product(name, lambda x: np.exp(-depths * x**1.5), inputs))


def plume(name: str) -> Problem:
    """A Gaussian plume, seen from a point whose offset and scale differ along each axis."""
    widths, offsets = np.array([1.1, 0.25, 0.7, 0.1, 0.45]), np.array([0.5, -1, 0.2, 1.5, -0.6])

    def mean(count: int) -> float:
        z, w = fine_rule(stats.norm(), count)
        return (w @ np.exp(-((widths * (z[:, None] - offsets)) ** 2) / 2)).prod()

    def density(z: Array) -> Array:
        return np.exp(-((widths * (z - offsets)) ** 2).sum(1) / 2)

    return Problem(name, "radial", density, normals(5), True, solve=lambda: converged(mean, 20))


def softened_potential(name: str) -> Problem:
    return radial(name, lambda r: np.log(6 + r**2), np.zeros(7))


MODELS = (
    heat_exchanger,
    footing,
    predators,
    drug_level,
    layered_wall,
    aquifer,
    crossed_logit,
    probit_regression,
    count_series,
    attenuation,
    plume,
    softened_potential,
)
