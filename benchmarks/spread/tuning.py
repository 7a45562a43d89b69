"""The models that may guide the design of `propagate`."""

from __future__ import annotations

import numpy as np
from adaptive_grid import Array
from problems import Problem, engineering, fields, systems
from problems.problem import beta, gumbel, lognormal, normals, triangular, uniform
from scipy import special, stats

from .model import Model

ISHIGAMI_A, ISHIGAMI_B = 7.0, 0.1
#: The larger its offset, the less an input of Sobol's g matters.
SOBOL_OFFSETS = np.array([1.0, 2, 5, 10, 20, 50, 100, 500])


def borrowed(problem: Problem) -> Model:
    return Model(problem.name, problem.kind, problem.f, problem.inputs)


def ishigami() -> Model:
    def wave(x: Array) -> Array:
        first, second, third = x.T
        return np.sin(first) * (1 + ISHIGAMI_B * third**4) + ISHIGAMI_A * np.sin(second) ** 2

    return Model("Ishigami", "analytic", wave, [uniform(-np.pi, np.pi)] * 3)


def sobol_g() -> Model:
    def product(x: Array) -> Array:
        return ((abs(4 * x - 2) + SOBOL_OFFSETS) / (1 + SOBOL_OFFSETS)).prod(1)

    return Model("Sobol g", "kink", product, [uniform(0, 1)] * len(SOBOL_OFFSETS))


def otl_circuit() -> Model:
    def voltage(x: Array) -> Array:
        upper, lower, feedback, collector, emitter, gain = x.T
        base = 12 * lower / (upper + lower) + 0.74
        load = gain * (emitter + 9)
        return (load * (base + 0.74 * feedback / collector) + 11.35 * feedback) / (load + feedback)

    inputs = [uniform(50, 150), uniform(25, 70), uniform(0.5, 3), uniform(1.2, 2.5)]
    inputs += [uniform(0.25, 1.2), uniform(50, 300)]
    return Model("OTL circuit", "engineering", voltage, inputs)


def truss() -> Model:
    """The sag at midspan of a Warren truss of 23 bars under six loads, by virtual work."""
    on_chords = np.array([36.0, 100, 140, 140, 100, 36])
    on_diagonals = np.sqrt(2) * np.array([2.0, 6, 10, 10, 6, 2])

    def sag(x: Array) -> Array:
        chord_modulus, diagonal_modulus, chord_area, diagonal_area = x.T[:4]
        chords = x[:, 4:] @ on_chords / (chord_modulus * chord_area)
        return chords + x[:, 4:] @ on_diagonals / (diagonal_modulus * diagonal_area)

    inputs = [lognormal(2.1e11, 0.1)] * 2 + [lognormal(2e-3, 0.1), lognormal(1e-3, 0.1)]
    return Model("truss", "engineering", sag, inputs + [gumbel(5e4, 7.5e3)] * 6)


def damped_oscillator() -> Model:
    """The displacement after a release from rest, once the phase has become uncertain."""
    time = 6.0

    def displacement(x: Array) -> Array:
        mass, stiffness, damping, start = x.T
        decay = damping / (2 * mass)
        frequency = np.sqrt(stiffness / mass - decay**2)
        swing = np.cos(frequency * time) + decay / frequency * np.sin(frequency * time)
        return start * np.exp(-decay * time) * swing

    inputs = [lognormal(1, 0.08), triangular(3, 4, 5.5), beta(2, 3, 0.1, 0.5), stats.norm(1, 0.1)]
    return Model("damped oscillator", "ode", displacement, inputs)


def oakley_ohagan_like() -> Model:
    """Linear, sine, cosine and quadratic terms, with five weak, middling and strong inputs each."""
    rng = np.random.default_rng(15)
    sizes = rng.permutation(np.repeat([0.1, 0.4, 1.0], 5))
    linear, sine, cosine = sizes * rng.uniform(0.5, 1.3, (3, len(sizes)))
    matrix = rng.normal(0, 0.25, (len(sizes), len(sizes)))

    def response(z: Array) -> Array:
        return z @ linear + np.sin(z) @ sine + np.cos(z) @ cosine + (z @ matrix * z).sum(1)

    return Model("Oakley-O'Hagan-like", "analytic", response, normals(len(sizes)))


def morris_like() -> Model:
    """Ten strong inputs, some bent and some interacting up to the fourth order, and ten weak."""
    dim, bent = 20, [2, 4, 6]
    rng = np.random.default_rng(20)
    slopes, pairs = rng.normal(size=dim), rng.normal(size=(dim, dim))
    slopes[:10], pairs[:6, :6] = 20, -15
    pairs = np.triu(pairs, 1)

    def response(x: Array) -> Array:
        w = 2 * x - 1
        w[:, bent] = 2.2 * x[:, bent] / (x[:, bent] + 0.1) - 1
        a, b, c, d, e = w.T[:5]
        triples = a * b * (c + d + e) + (a + b) * (c * d + c * e + d * e) + c * d * e
        return w @ slopes + (w @ pairs * w).sum(1) - 10 * triples + 5 * a * b * c * d

    return Model("Morris-like", "analytic", response, [uniform(0, 1)] * dim)


def lognormal_field() -> Model:
    """The central pressure of a flow through a medium with a Matérn 3/2 log-permeability."""
    dim, cells = 12, 32
    scaled = np.sqrt(3) * fields.distances(cells) / 0.3
    modes = fields.karhunen_loeve(0.3 * (1 + scaled) * np.exp(-scaled), dim)

    def pressure(z: Array) -> Array:
        return fields.central_pressure(np.exp(-z @ modes))

    return Model("lognormal field", "field", pressure, normals(dim))


def dose_response() -> Model:
    """The share that responds to a drug: a logistic curve in the logarithm of its concentration."""

    def share(x: Array) -> Array:
        dose, volume, clearance, potency, steepness = x.T
        concentration = dose / volume * np.exp(-6 * clearance / volume)
        return special.expit(steepness * np.log(concentration / potency))

    inputs = [uniform(80, 120), lognormal(40, 0.2), lognormal(4, 0.35), lognormal(1.6, 0.3)]
    return Model("dose response", "threshold", share, [*inputs, triangular(2, 4, 6)])


def models() -> list[Model]:
    problems = [engineering.borehole(), engineering.wing_weight(), engineering.piston()]
    problems += [engineering.river_level(), engineering.turbine_fatigue()]
    problems += [engineering.epidemic(), systems.house()]
    own = [ishigami(), sobol_g(), otl_circuit(), truss(), damped_oscillator()]
    own += [oakley_ohagan_like(), morris_like(), lognormal_field(), dose_response()]
    return own + [borrowed(problem) for problem in problems]
