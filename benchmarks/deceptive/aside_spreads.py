"""The kinds for `propagate` that are kept aside. Tune nothing on them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special, stats

from .cases import Spread, spread
from .parts import NORMAL, dimension, direction, lognormal_survival, rare


def power_of_gammas(rng: Generator) -> Spread:
    shapes, power = rng.uniform(1, 4, dimension(rng, most=8)), rng.uniform(1.5, 3.5)
    return spread(
        rng,
        lambda x: x.sum(axis=1) ** power,
        [stats.gamma(shape) for shape in shapes],
        lambda y: special.gammaincc(shapes.sum(), np.maximum(y, 0) ** (1 / power)),
    )


def shifted_ratio(rng: Generator) -> Spread:
    sigma, shift = rng.uniform(0.3, 1.2), rng.uniform(-2, 3)
    inputs = [stats.lognorm(s) for s in sigma * direction(rng, dimension(rng, most=12))]
    return spread(
        rng,
        lambda x: shift + x[:, 1:].prod(axis=1) / x[:, 0],
        inputs,
        lambda y: lognormal_survival(y - shift, sigma),
    )


def yielding(rng: Generator) -> Spread:
    dim, edge, gain = dimension(rng, most=8), -special.ndtri(rare(rng)), rng.uniform(2, 8)
    slopes = direction(rng, dim)
    return spread(
        rng,
        lambda x: 8 + x @ slopes + gain * np.maximum(x @ slopes - edge, 0),
        [NORMAL] * dim,
        lambda y: special.ndtr(-np.minimum(y - 8, edge + (y - 8 - edge) / (1 + gain))),
        [8 + edge],
    )


def compounding_faults(rng: Generator) -> Spread:
    dim, sigma, factor = dimension(rng, most=6), rng.uniform(0.15, 0.4), rng.uniform(2, 5)
    slopes, faults, counts = sigma * direction(rng, dim), stats.binom(3, rare(rng)), np.arange(4)

    def survival(y: Any) -> Any:
        return lognormal_survival(y[:, None], sigma, factor**counts) @ faults.pmf(counts)

    return spread(
        rng,
        lambda x: factor ** x[:, 0] * np.exp(x[:, 1:] @ slopes),
        [faults] + [NORMAL] * dim,
        survival,
    )


KINDS = (power_of_gammas, shifted_ratio, yielding, compounding_faults)
