"""Kinds for `integrate` that were written after the audit, to fool it. Nothing is tuned on them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special, stats

from .cases import Integral, normal_mean
from .parts import Space, dimension, direction, log_uniform, rare


def central_ball(rng: Generator) -> Integral:
    """A shell well inside the typical radius, which widened points avoid."""
    dim, chance = dimension(rng, least=4), rare(rng)
    space = Space(np.ones(dim, bool))
    low, high = stats.chi2(dim).ppf([chance / 10, 1.1 * chance])
    shell = (lambda x: abs((x**2).sum(axis=1) - (low + high) / 2) < (high - low) / 2, chance)
    return space.plus(space.smooth(rng), shell, chance * log_uniform(rng, 0.3, 10))


def faint_kink(rng: Generator) -> Integral:
    """Smaller than the interpolant's own residuals."""
    space = Space(np.ones(dimension(rng, most=20), bool))
    normal, edge = direction(rng, space.dim), rng.uniform(0, 2)
    kink = (lambda x: abs(x @ normal - edge), normal_mean(lambda z: abs(z - edge), [edge]))
    return space.plus(space.smooth(rng), kink, log_uniform(rng, 1e-5, 1e-2))


def cancelling_tails(rng: Generator) -> Integral:
    """Two tails of opposite signs, so that the mean residual is small."""
    space = Space(np.ones(dimension(rng), bool))
    normal, edge = direction(rng, space.dim), -special.ndtri(rare(rng))

    def steps(x: Any) -> Any:
        return 1.0 * (x @ normal > edge) - 0.7 * (x @ normal < -edge)

    chance = special.ndtr(-edge)
    return space.plus(space.smooth(rng), (steps, 0.3 * chance), chance * log_uniform(rng, 0.3, 3))


def high_order_term(rng: Generator) -> Integral:
    """Zero wherever one of many inputs is at the centre."""
    space = Space.drawn(rng, dimension(rng, least=6, most=20))
    term = (lambda x: (space.standard(x)[:, :6] ** 2).prod(axis=1), 1)
    return space.plus(space.smooth(rng), term, log_uniform(rng, 1e-4, 0.1))


def solver_noise(rng: Generator) -> Integral:
    """A sawtooth of one sign, as from an iteration that stops at a tolerance."""
    space = Space.drawn(rng, dimension(rng, most=12))
    teeth = (lambda x: (1009 * space.cube(x).sum(axis=1)) % 1, 0.5)
    return space.plus(space.smooth(rng), teeth, log_uniform(rng, 1e-7, 1e-2))


KINDS = (central_ball, faint_kink, cancelling_tails, high_order_term, solver_noise)
