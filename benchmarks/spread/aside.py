"""Other models of the same kinds. They judge a method only while nothing is tuned on them."""

from __future__ import annotations

import numpy as np
from adaptive_grid import Array
from problems import engineering, fields
from problems.problem import beta, gumbel, lognormal, triangular, truncated, uniform, weibull
from scipy import special, stats

from .model import Model


def friedman(name: str) -> Model:
    """Five inputs matter, and five are idle."""

    def response(x: Array) -> Array:
        a, b, c, d, e = x.T[[7, 2, 4, 0, 9]]
        return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e

    return Model(name, "analytic", response, [uniform(0, 1)] * 10)


def welch_like(name: str) -> Model:
    """A few strong, curved or interacting inputs among many weak ones."""
    slopes = np.random.default_rng(92).normal(0, 0.15, 20)

    def response(x: Array) -> Array:
        a, b, c, d, e, g, h = x.T[[11, 0, 3, 19, 4, 18, 12]]
        strong = 5 * a / (1 + b) + 5 * (c - d) ** 2 + e + 40 * g**3 - 5 * g
        return strong + 0.25 * h**2 + x @ slopes

    return Model(name, "analytic", response, [uniform(-0.5, 0.5)] * len(slopes))


def steel_column(name: str) -> Model:
    """The margin between the yield stress and the stress in a column that is slightly bent."""
    length = 7500

    def margin(x: Array) -> Array:
        strength, dead, snow, live, breadth, thickness, height, bow, modulus = x.T
        load, area = dead + snow + live, breadth * thickness
        critical = np.pi**2 * modulus * area * height**2 / (2 * length**2)
        return strength - load / area * (0.5 + bow / height * critical / (critical - load))

    inputs = [lognormal(400, 0.09), stats.norm(5e5, 5e4), gumbel(6e5, 9e4), gumbel(6e5, 9e4)]
    inputs += [lognormal(300, 0.02), lognormal(20, 0.1), lognormal(300, 0.02), stats.norm(30, 10)]
    return Model(name, "engineering", margin, [*inputs, weibull(25, 2.1e5)])


def pipe_loss(name: str) -> Model:
    """The head lost along a rough pipe, with Haaland's friction factor. One input is idle."""

    def head(x: Array) -> Array:
        roughness, flow, _, diameter, viscosity, length, fittings = x.T
        speed = 4 * flow / (np.pi * diameter**2)
        argument = (roughness / (3.7 * diameter)) ** 1.11 + 6.9 * viscosity / (speed * diameter)
        friction = (1.8 * np.log10(argument)) ** -2
        return (friction * length / diameter + fittings) * speed**2 / (2 * engineering.GRAVITY)

    inputs = [lognormal(3e-4, 0.6), gumbel(0.05, 0.009), stats.norm(1000, 2)]
    inputs += [beta(4, 2, 0.17, 0.21), triangular(0.8e-6, 1.1e-6, 1.6e-6), uniform(380, 420)]
    return Model(name, "engineering", head, [*inputs, uniform(4, 14)])


def predator_prey(name: str) -> Model:
    """The prey after most of a cycle of the Lotka-Volterra equations."""

    def prey(x: Array) -> Array:
        growth, death, start = x.T.copy()

        def slope(state: Array) -> Array:
            hunted, hunters = state
            return np.array([hunted * (growth - hunters), hunters * (hunted - death)])

        return engineering.runge_kutta(slope, np.array([start, np.full(len(x), 0.5)]), 6, 24)[0]

    inputs = [uniform(0.8, 1.3), lognormal(1, 0.12), truncated(1.5, 0.2, 0.9, 2.1)]
    return Model(name, "ode", prey, inputs)


def uneven_beam(name: str) -> Model:
    """The tip deflection of a cantilever whose stiffness is a random field."""
    terms, cells = 14, 32
    modes = 0.45 * fields.sine_modes(terms, 1.3, cells)
    arm = 1 - fields.midpoints(cells)

    def deflection(x: Array) -> Array:
        compliance = 1 / (1 + x[:, :terms] @ modes) / cells
        return x[:, -2] * (compliance @ arm**2) + x[:, -1] * (compliance @ arm**3) / 2

    inputs = [uniform(-1, 1)] * terms + [gumbel(1, 0.12), lognormal(1.5, 0.15)]
    return Model(name, "field", deflection, inputs)


def fragility(name: str) -> Model:
    """The share of a building's value that a storm destroys."""

    def loss(x: Array) -> Array:
        wind, exposure, capacity, dispersion = x.T
        return special.ndtr(np.log(wind * exposure / capacity) / dispersion)

    inputs = [gumbel(34, 5), triangular(0.8, 1, 1.25), lognormal(42, 0.12), beta(3, 3, 0.15, 0.35)]
    return Model(name, "threshold", loss, inputs)


def portal_frame(name: str) -> Model:
    """The load factor at which the first of three plastic mechanisms forms."""

    def factor(x: Array) -> Array:
        a, b, c, d, e, sideways, vertical = x.T
        sway, sag = (a + b + d + e) / (5 * sideways), (b + 2 * c + d) / (5 * vertical)
        combined = (a + 2 * c + 2 * d + e) / (5 * (sideways + vertical))
        return np.minimum(np.minimum(sway, sag), combined)

    inputs = [lognormal(135, 0.1)] * 5 + [gumbel(48, 13), lognormal(45, 0.3)]
    return Model(name, "maximum", factor, inputs)


def models() -> list[Model]:
    makers = [steel_column, predator_prey, welch_like, portal_frame]
    makers += [friedman, fragility, uneven_beam, pipe_loss]
    return [make(f"aside {number}") for number, make in enumerate(makers, 1)]
