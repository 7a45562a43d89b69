"""Engineering formulas with idle inputs, and ordinary differential equations."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from adaptive_grid import Array
from scipy import stats

from .problem import (
    Problem,
    beta,
    gumbel,
    lognormal,
    padded,
    shuffled,
    triangular,
    truncated,
    uniform,
    weibull,
)
from .quadrature import gridded, tensored

GRAVITY = 9.81


def borehole() -> Problem:
    def flow(x: Array) -> Array:
        well, reach, upper, high, lower, low, length, conductivity = x.T
        logarithm = np.log1p(reach / well)
        resistance = 1 + 2 * length * upper / (logarithm * well**2 * conductivity) + upper / lower
        return 2 * np.pi * upper * (high - low) / (logarithm * resistance)

    inputs = [truncated(0.1, 0.0162, 0.05, 0.15), stats.lognorm(1.0056, scale=np.exp(7.71))]
    inputs += [uniform(63070, 115600), uniform(990, 1110), uniform(63.1, 116), uniform(700, 820)]
    inputs += [uniform(1120, 1680), uniform(9855, 12045)]
    return gridded("borehole", "engineering", flow, inputs)


def wing_weight() -> Problem:
    def weight(x: Array) -> Array:
        area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x.T
        cosine = np.cos(np.radians(sweep))
        shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
        loading = fuel**0.0035 * pressure**0.006 * (load * gross) ** 0.49
        return 0.036 * area**0.758 * shape * loading + area * paint

    inputs = [uniform(150, 200), uniform(220, 300), uniform(6, 10), uniform(-10, 10)]
    inputs += [uniform(16, 45), uniform(0.5, 1), uniform(0.08, 0.18), uniform(2.5, 6)]
    inputs += [uniform(1700, 2500), uniform(0.025, 0.08)]
    return padded(gridded("wing weight", "engineering", weight, inputs, 1_000_000), 20)


def piston() -> Problem:
    def cycle(x: Array) -> Array:
        mass, area, start, spring, pressure, ambient, gas = x.T
        force = pressure * area + 2 * GRAVITY * mass - spring * start / area
        energy = pressure * start * ambient / gas
        volume = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * energy) - force)
        return 2 * np.pi * np.sqrt(mass / (spring + area**2 * energy / volume**2))

    inputs = [triangular(30, 40, 60), beta(2, 3, 0.005, 0.02), uniform(0.002, 0.01)]
    inputs += [lognormal(3000, 0.25), stats.norm(1e5, 3000), uniform(290, 296)]
    inputs += [truncated(350, 5, 340, 360)]
    return padded(tensored("piston", "engineering", cycle, inputs, [9, 21, 16, 21, 7, 4, 5]), 9)


def river_level() -> Problem:
    def level(x: Array) -> Array:
        discharge, friction, downstream, upstream, length, width = x.T
        slope = (upstream - downstream) / length
        return downstream - 49 + (discharge / (width * friction * np.sqrt(slope))) ** 0.6

    inputs = [gumbel(1335, 350), truncated(30, 8, 15, np.inf), triangular(49, 50, 51)]
    inputs += [triangular(54, 55, 56), triangular(4990, 5000, 5010), triangular(295, 300, 305)]
    return padded(gridded("river level", "engineering", level, inputs), 8)


def cantilever() -> Problem:
    def deflection(x: Array) -> Array:
        vertical, sideways, modulus, width, height, length = x.T
        bending = np.hypot(vertical / height**2, sideways / width**2)
        return 4 * length**3 * bending / (modulus * width * height)

    inputs = [gumbel(1000, 200), stats.norm(500, 100), lognormal(2.9e7, 0.08)]
    inputs += [stats.norm(2.5, 0.08), stats.norm(3.8, 0.1), uniform(98, 102)]
    return padded(gridded("cantilever", "engineering", deflection, inputs), 60)


def turbine_fatigue() -> Problem:
    def damage(x: Array) -> Array:
        wind, turbulence, exponent, strength = x.T
        return ((20 + 30 * turbulence * wind) / strength) ** exponent

    inputs = [weibull(2.1, 9), lognormal(0.14, 0.2), beta(3, 3, 2.5, 4), weibull(14, 90)]
    return padded(tensored("turbine fatigue", "engineering", damage, inputs, [48, 21, 16, 48]), 5)


def runge_kutta(slope: Callable[[Array], Array], state: Array, time: float, steps: int) -> Array:
    """The state (components, n) after `time`, by the classical method of fourth order."""
    h = time / steps
    for _ in range(steps):
        first = slope(state)
        second = slope(state + h / 2 * first)
        third = slope(state + h / 2 * second)
        fourth = slope(state + h * third)
        state = state + h / 6 * (first + 2 * (second + third) + fourth)
    return state


def logistic_growth() -> Problem:
    def population(x: Array) -> Array:
        rate, start = x.T
        return 1 / (1 + (1 / start - 1) * np.exp(-4 * rate))

    inputs = [lognormal(0.8, 0.4), beta(2, 5, 0.01, 0.2)]
    return gridded("logistic growth", "ode", population, inputs)


def epidemic() -> Problem:
    def recovered(x: Array) -> Array:
        contact, incubation, recovery, seeded, immune, waning = x.T.copy()

        def slope(state: Array) -> Array:
            susceptible, exposed, infectious, removed = state
            caught, ill = contact * susceptible * infectious, incubation * exposed
            healed, lost = recovery * infectious, waning * removed
            return np.array([lost - caught, caught - ill, ill - healed, healed - lost])

        start = np.array([(1 - seeded) * (1 - immune), 0 * seeded, seeded, (1 - seeded) * immune])
        return runge_kutta(slope, start, 40, 32)[3]

    inputs = [truncated(0.45, 0.08, 0.2, 0.8), triangular(0.15, 0.25, 0.4), lognormal(0.16, 0.15)]
    inputs += [stats.loguniform(1e-3, 1e-2), beta(2, 8, 0, 0.5), uniform(0, 0.01)]
    return tensored("epidemic", "ode", recovered, inputs, [16, 9, 9, 28, 7, 5])


def reactor_chain() -> Problem:
    tanks = 7

    def outflow(x: Array) -> Array:
        feed, flow, rates, volumes = x[:, 0], x[:, 1], x.T[2 : 2 + tanks], x.T[2 + tanks :]
        exchange = flow / volumes

        def slope(state: Array) -> Array:
            return exchange * (np.vstack([feed, state[:-1]]) - state) - rates * state**2

        return runge_kutta(slope, np.zeros((tanks, len(x))), 8, 32)[-1]

    inputs = [stats.norm(1, 0.08), uniform(0.8, 1.2)]
    inputs += [lognormal(0.4 * 0.6**j, 0.2) for j in range(tanks)]
    inputs += [truncated(1, 0.1 / (1 + j), 0.6, 1.4) for j in range(tanks)]
    return shuffled(gridded("reactor chain", "ode", outflow, inputs, 150_000))


def problems() -> list[Problem]:
    formulas = [borehole(), wing_weight(), piston(), river_level(), cantilever(), turbine_fatigue()]
    return [*formulas, logistic_growth(), epidemic(), reactor_chain()]
