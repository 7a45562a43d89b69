"""The kinds for `propagate` that may be tuned on."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special, stats

from .cases import Spread, spread
from .parts import NORMAL, UNIFORM, dimension, direction, log_uniform, lognormal_survival, rare


def _product(rng: Generator, sigma: float) -> Spread:
    inputs = [stats.lognorm(s) for s in sigma * direction(rng, dimension(rng, most=12))]
    return spread(rng, lambda x: x.prod(axis=1), inputs, lambda y: lognormal_survival(y, sigma))


def mild_product(rng: Generator) -> Spread:
    return _product(rng, rng.uniform(0.2, 0.6))


def wide_product(rng: Generator) -> Spread:
    return _product(rng, rng.uniform(0.9, 1.8))


def sum_of_squares(rng: Generator) -> Spread:
    dim = dimension(rng, most=12)
    centre = rng.uniform(0.5, 3) * direction(rng, dim)
    law = stats.ncx2(dim, centre @ centre)
    return spread(
        rng,
        lambda x: np.linalg.norm(x - centre, axis=1),
        [NORMAL] * dim,
        lambda y: law.sf(np.clip(y, 0.0, 30.0) ** 2),
    )


def softplus(rng: Generator) -> Spread:
    """Positive and skewed, but far from lognormal."""
    dim, rate, shift = dimension(rng, most=20), rng.uniform(1, 2.5), rng.uniform(0, 2)
    slopes = rate * direction(rng, dim)

    def survival(y: Any) -> Any:
        y = np.maximum(y, 1e-200)
        return special.ndtr(-(y + np.log(-np.expm1(-y)) + shift) / rate)

    return spread(rng, lambda x: np.logaddexp(0, x @ slopes - shift), [NORMAL] * dim, survival)


def second_mechanism(rng: Generator) -> Spread:
    count, sigma = int(rng.integers(1, 4)), rng.uniform(0.5, 1)
    a, b = 0.12 * direction(rng, count + 1), sigma * direction(rng, count)
    median = np.exp(np.hypot(0.12, sigma) * special.ndtri(rare(rng)))

    def survival(y: Any) -> Any:
        first, second = special.ndtr((1 - y) / 0.12), lognormal_survival(y, sigma, median)
        return first + second - first * second

    return spread(
        rng,
        lambda x: np.maximum(1 + x[:, count:] @ a, median * x[:, :count].prod(axis=1)),
        [stats.lognorm(s) for s in b] + [NORMAL] * len(a),
        survival,
    )


def cap(rng: Generator) -> Spread:
    dim, sigma = dimension(rng, most=12), rng.uniform(0.2, 0.6)
    slopes, top = sigma * direction(rng, dim), np.exp(-sigma * special.ndtri(rare(rng)))
    return spread(
        rng,
        lambda x: np.minimum(np.exp(x @ slopes), top),
        [NORMAL] * dim,
        lambda y: lognormal_survival(y, sigma) * (y < top),
    )


def rare_discrete_value(rng: Generator) -> Spread:
    dim, chance, loss = dimension(rng, most=6), rare(rng), log_uniform(rng, 5, 1000)
    slopes = direction(rng, dim)
    return spread(
        rng,
        lambda x: 5 + loss * x[:, 0] + x[:, 1:] @ slopes,
        [stats.bernoulli(chance)] + [NORMAL] * dim,
        lambda y: (1 - chance) * special.ndtr(5 - y) + chance * special.ndtr(5 + loss - y),
        np.add.outer([5, 5 + loss], np.arange(-9, 10)).ravel(),
    )


def wide_discrete_input(rng: Generator) -> Spread:
    """A whole number and a uniform fraction add up to a uniform variable."""
    count, power = int(log_uniform(rng, 300, 1e6)), rng.uniform(1, 3)
    return spread(
        rng,
        lambda x: (1 + x.sum(axis=1) / count) ** power,
        [stats.randint(0, count), UNIFORM],
        lambda y: np.clip(2 - np.maximum(y, 1) ** (1 / power), 0, 1),
    )


KINDS = (
    mild_product,
    wide_product,
    sum_of_squares,
    softplus,
    second_mechanism,
    cap,
    rare_discrete_value,
    wide_discrete_input,
)
