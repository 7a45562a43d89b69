"""The integrands kept aside. Nothing may be tuned on them."""

import numpy as np
from numpy import exp, log, pi, sqrt
from scipy.special import expit, gamma, i0, zeta

from local.problem import (
    Problem,
    bell,
    bell_mass,
    of_one,
    scattered,
    smooth_integral,
    squared_distance,
)


def few_inputs() -> list[Problem]:
    level, heat = 5.53, 0.004
    radius, width = 1.1, 0.03
    return [
        of_one("chebyshev-1", lambda x: exp(x) / sqrt((1 - x) * (1 + x)), pi * i0(1), -1, 1),
        of_one(
            "bose-1",
            lambda x: -(x**0.3) * exp(-x) / np.expm1(-x),
            gamma(1.3) * zeta(1.3),
            0,
            np.inf,
        ),
        of_one("rectifier-1", lambda x: abs(np.sin(x)), 7 - np.cos(10 - 3 * pi), 0, 10),
        # Sommerfeld's expansion ends at its second term, but for terms in exp(-1 / heat).
        of_one(
            "fermi-1",
            lambda x: x * expit((level - x) / heat),
            level**2 / 2 + (pi * heat) ** 2 / 6,
            0,
            8,
        ),
        Problem("basel-2", lambda x: 1 / (1 - x[:, 0] * x[:, 1]), zeta(2)),
        Problem(
            "dome-2",
            lambda x: sqrt(np.maximum(1 - (x[:, 0] / 2) ** 2 - x[:, 1] ** 2, 0)),
            4 * pi / 3,
            (-2.3, -1.1),
            (2.5, 1.4),
        ),
        Problem(
            "ring-2",
            lambda x: exp(-(((sqrt(squared_distance(x, (0.2, -0.1))) - radius) / width) ** 2)),
            2 * pi**1.5 * radius * width,
            -2,
            2,
        ),
        Problem(
            "yukawa-3",
            lambda x: exp(-12 * (r := sqrt(squared_distance(x, scattered(3, -0.4, 0.4))))) / r,
            4 * pi / 12**2,  # The tails beyond the box hold under 1e-12 of it.
            -3,
            3,
        ),
    ]


def cusp(dim: int, width: float) -> Problem:
    """exp(-r) is the mean of exp(-r^2 / (2 z^2)) for a standard normal z."""
    centre = scattered(dim, 0.25, 0.75, start=4)
    mass = smooth_integral(lambda z: exp(-z * z / 2) * bell_mass(centre, width * z))
    return Problem(
        f"cusp-{dim}",
        lambda x: exp(-sqrt(squared_distance(x, centre)) / width),
        sqrt(2 / pi) * mass,
    )


def islands(dim: int) -> Problem:
    """Four peaks of unequal masses and shapes, in general position."""
    centres = np.random.RandomState(0).uniform(0.1, 0.9, (4, dim))
    widths = scattered(4 * dim, 0.03, 0.1).reshape(4, dim)
    parts = list(zip((0.4, 0.3, 0.2, 0.1), centres, widths, strict=True))
    return Problem(
        f"islands-{dim}",
        lambda x: sum(m * bell(x, c, w) / bell_mass(c, w) for m, c, w in parts),
        1.0,
    )


def banana(dim: int, width: float) -> Problem:
    """A bell, with its second axis sheared by the square of the first."""
    centre = scattered(dim, -0.6, 0.6, start=7)

    def f(x: np.ndarray) -> np.ndarray:
        u = x - centre
        u[:, 1] -= 2 * u[:, 0] ** 2
        return bell(u[:, :1], 0, 0.4) * bell(u[:, 1:], 0, width)

    def section(t: float) -> float:
        return exp(-((t / 0.4) ** 2) / 2) * bell_mass(centre[1] + 2 * t * t, width, -2, 2)

    plane = smooth_integral(section, -2 - centre[0], 2 - centre[0])
    return Problem(f"banana-{dim}", f, plane * bell_mass(centre[2:], width, -2, 2), -2, 2)


def solitons(dim: int) -> Problem:
    centre, widths = scattered(dim, 1, 4, start=11), scattered(dim, 0.2, 0.6, start=3)
    return Problem(
        f"solitons-{dim}",
        lambda x: np.prod(np.cosh((x - centre) / widths) ** -2.0, axis=1),
        np.prod(widths * (np.tanh((5 - centre) / widths) + np.tanh(centre / widths))),
        0,
        5,
    )


def gated_logs(dim: int) -> Problem:
    """The sum of -log x over all but the last input has a gamma distribution."""
    gate, shape = 1 / sqrt(5), dim - 1
    return Problem(
        f"gated-logs-{dim}",
        lambda x: (-log(x[:, :-1]).sum(axis=1)) ** np.where(x[:, -1] < gate, 2.5, 1.5),
        (gate * gamma(shape + 2.5) + (1 - gate) * gamma(shape + 1.5)) / gamma(shape),
    )


ASIDE = [*few_inputs(), banana(4, 0.15), islands(5), cusp(6, 0.03), gated_logs(7), solitons(9)]
