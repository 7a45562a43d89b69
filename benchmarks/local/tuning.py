"""The integrands that may be tuned on."""

from itertools import product

import numpy as np
from numpy import e, exp, log, pi, sqrt
from scipy.special import erf, gamma, ndtr, sici

from local.problem import (
    Problem,
    bell,
    bell_mass,
    of_one,
    scattered,
    smooth_integral,
    squared_distance,
)


def one_input() -> list[Problem]:
    c, root = 1 / pi, sqrt(2)
    width, damping = 1e-3, 0.01
    spot, strike, volatility = 100, 110, 0.3
    d = log(spot / strike) / volatility + volatility / 2
    return [
        of_one("end-root-1", lambda x: x**-0.5, 2.0),
        of_one(
            "end-log-1", lambda x: log(3 - x) * np.cos(3 - x), log(2) * np.sin(2) - sici(2)[0], 1, 3
        ),
        of_one("inner-power-1", lambda x: abs(x - c) ** -0.4, (c**0.6 + (1 - c) ** 0.6) / 0.6),
        of_one(
            "inner-log-1",
            lambda x: log(abs(x - root)),
            sum(side * (log(side) - 1) for side in (root + 1, 2 - root)),
            -1,
            2,
        ),
        of_one(
            "kink-1",
            lambda x: exp(-3 * abs(x - c)),
            (2 - exp(-3 * (2 + c)) - exp(-3 * (1 - c))) / 3,
            -2,
            1,
        ),
        of_one("staircase-1", lambda x: np.floor(exp(x)), 14 - log(5040), 0, 2),
        of_one(
            "lorentzian-1",
            lambda x: width / (width**2 + (x - e) ** 2),
            np.arctan((5 - e) / width) + np.arctan(e / width),
            0,
            5,
        ),
        of_one(
            "resonance-1",
            lambda x: 1 / ((1 - x**2) ** 2 + (2 * damping * x) ** 2),
            pi / (4 * damping),
            0,
            np.inf,
        ),
        of_one(
            "call-1",
            lambda z: np.maximum(spot * exp(volatility * (z - volatility / 2)) - strike, 0),
            spot * ndtr(d) - strike * ndtr(d - volatility),
            normal=True,
        ),
    ]


def oblique(name: str, g, twice_integrated, slope: float, offset: float) -> Problem:
    """g(x + slope y - offset) on the unit square, from the second antiderivative of g."""
    corners = product((0, 1), repeat=2)
    exact = sum((-1) ** (x + y) * twice_integrated(x + slope * y - offset) for x, y in corners)
    return Problem(name, lambda x: g(x @ [1, slope] - offset), exact / slope)


def few_inputs() -> list[Problem]:
    pole = np.array([1 / pi, 1 / sqrt(2)])
    quadrants = product((pole[0] + 1, 2 - pole[0]), (pole[1], 1 - pole[1]))
    step, radius, width = 1 / e, 0.6, 0.01
    peak = scattered(3, 0.2, 0.8)
    return [
        Problem(
            "corner-pole-3",
            lambda x: squared_distance(x, 0) ** -0.5,
            1.5 * log(2 + sqrt(3)) - pi / 4,
        ),
        Problem(
            "inner-pole-2",
            lambda x: squared_distance(x, pole) ** -0.5,
            sum(a * np.arcsinh(b / a) + b * np.arcsinh(a / b) for a, b in quadrants),
            (-1, 0),
            (2, 1),
        ),
        Problem(
            "face-root-2",
            lambda x: exp(-x[:, 0] * x[:, 1]) / sqrt(x[:, 0]),
            sqrt(8 * pi) * erf(sqrt(2)) - 2 * (1 - exp(-2)),
            upper=(1, 2),
        ),
        Problem(
            "axis-jump-3",
            lambda x: np.cos(x.sum(axis=1)) * (x[:, 1] < step),
            ((exp(1j) - 1) ** 2 * (exp(1j * step) - 1) / 1j**3).real,
        ),
        oblique("oblique-kink-2", abs, lambda t: abs(t) ** 3 / 6, sqrt(2), 0.9),
        Problem(
            "disc-2",
            lambda x: exp(-(squares := squared_distance(x, (0.1, -0.23)))) * (squares < radius**2),
            pi * (1 - exp(-(radius**2))),
            -1,
            1,
        ),
        Problem("peak-3", lambda x: bell(x, peak, 0.02), bell_mass(peak, 0.02)),
        oblique(
            "ridge-2",
            lambda t: 1 / (width**2 + t**2),
            lambda t: t / width * np.arctan(t / width) - log(width**2 + t**2) / 2,
            -0.7,
            0.2,
        ),
    ]


def peaks(name: str, centres: np.ndarray, width: float) -> Problem:
    exact = sum(bell_mass(centre, width) for centre in centres)
    return Problem(name, lambda x: sum(bell(x, centre, width) for centre in centres), exact)


def correlated_ridge(dim: int, width: float, length: float) -> Problem:
    """A normal density of covariance width^2 I + length^2 11': a mixture of bells on a line."""
    centre = scattered(dim, 0.4, 0.6)
    covariance = width**2 * np.eye(dim) + length**2
    precision, height = np.linalg.inv(covariance), np.linalg.det(2 * pi * covariance) ** -0.5
    mass = smooth_integral(lambda z: exp(-z * z / 2) * bell_mass(centre + length * z, width), -9, 9)
    return Problem(
        f"correlated-ridge-{dim}",
        lambda x: height * exp(-np.sum((x - centre) @ precision * (x - centre), axis=1) / 2),
        mass / (sqrt(2 * pi) * (sqrt(2 * pi) * width) ** dim),
    )


def heavy_tail(dim: int, width: float, power: float) -> Problem:
    """(1 + s)^-p is the mean of exp(-t s) for t ~ Gamma(p), and so a mixture of bells."""
    centre = scattered(dim, -0.5, 0.5)
    mass = smooth_integral(
        lambda t: t ** (power - 1) * exp(-t) * bell_mass(centre, width / sqrt(2 * t), -1, 1)
    )
    return Problem(
        f"heavy-tail-{dim}",
        lambda x: (1 + squared_distance(x, centre) / width**2) ** -power,
        mass / gamma(power),
        -1,
        1,
    )


def peak_on_background(dim: int, width: float) -> Problem:
    """Under normal inputs. The peak's integral is 1, and the background's about as much."""
    centre, variance = scattered(dim, -1, 1), 1 + width**2
    mass = (width**2 / variance) ** (dim / 2) * exp(-centre @ centre / (2 * variance))
    return Problem(
        f"peak-on-background-{dim}",
        lambda x: np.cos(x.mean(axis=1)) + bell(x, centre, width) / mass,
        exp(-1 / (2 * dim)) + 1,
        normal=True,
    )


def rough_along_axes() -> list[Problem]:
    """1 / (1 + s) is the integral of exp(-t (1 + s)) over t > 0, a product if s is a sum."""
    kinks, step = scattered(6, 0.2, 0.8), 1 / sqrt(3)

    def tents(rate: float, centre: np.ndarray, high: object = 1) -> float:
        return np.prod(-(np.expm1(-rate * centre) + np.expm1(-rate * (high - centre))) / rate)

    return [
        Problem(
            "faces-5",
            lambda x: np.prod(x, axis=1) ** -0.5 / (1 + x.sum(axis=1)),
            smooth_integral(lambda t: exp(-t) * (sqrt(pi / t) * erf(sqrt(t))) ** 5),
        ),
        Problem(
            "product-of-kinks-6",
            lambda x: exp(-4 * abs(x - kinks).sum(axis=1)) * (x[:, 1] < step),
            tents(4, kinks, np.array([1, step, 1, 1, 1, 1])),
        ),
        Problem(
            "coupled-kinks-4",
            lambda x: 1 / (1 + 5 * abs(x[:, :3] - kinks[:3]).sum(axis=1) + 2 * (x[:, 3] > step)),
            smooth_integral(
                lambda t: exp(-t) * tents(5 * t, kinks[:3]) * (step + (1 - step) * exp(-2 * t))
            ),
        ),
    ]


TUNING = [
    *one_input(),
    *few_inputs(),
    peaks("peak-9", scattered(9, 0.2, 0.8)[None], 0.05),
    peaks("two-peaks-4", np.outer([1 / 3, 2 / 3], np.ones(4)), 0.04),
    peaks("three-peaks-8", np.outer([0.23, 0.39, 0.74], np.ones(8)), 0.07),
    correlated_ridge(6, 0.04, 0.12),
    heavy_tail(7, 0.2, 5),
    peak_on_background(5, 0.2),
    *rough_along_axes(),
]
