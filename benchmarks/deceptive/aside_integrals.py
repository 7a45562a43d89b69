"""The kinds for `integrate` that are kept aside. Tune nothing on them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special, stats

from .cases import Integral, normal_mean, panels
from .parts import NORMAL, UNIFORM, Space, dimension, direction, log_uniform, rare


def nearly_radial(rng: Generator) -> Integral:
    space, rate = Space(np.ones(dimension(rng), bool)), rng.uniform(0.1, 0.5)
    mean = 1 + (1 + 2 * rate / space.dim) ** (-space.dim / 2)
    return space.broken(rng, (lambda x: 1 + np.exp(-rate * (x**2).mean(axis=1)), mean))


def nearly_a_chain(rng: Generator) -> Integral:
    space = Space.drawn(rng, dimension(rng, least=3))
    slopes, sizes = rng.uniform(0.1, 0.4, space.dim), direction(rng, space.dim - 1)
    means = space.characteristic(1j * slopes).real

    def base(x: Any) -> Any:
        factors = np.exp(slopes * space.standard(x))
        return factors[:, 1:] * factors[:, :-1] @ sizes

    return space.broken(rng, (base, means[1:] * means[:-1] @ sizes))


def nearly_multilinear(rng: Generator) -> Integral:
    space = Space.drawn(rng, dimension(rng))
    a, b = 0.5 * direction(rng, space.dim), -0.4 * direction(rng, space.dim)
    return space.broken(
        rng, (lambda x: sum((1 + s * space.standard(x)).prod(axis=1) for s in (a, b)), 2)
    )


def overload(rng: Generator) -> Integral:
    dim, edge, gain = dimension(rng), -special.ndtri(rare(rng)), log_uniform(rng, 0.3, 5)
    slopes = direction(rng, dim)

    def profile(s: Any) -> Any:
        return np.logaddexp(1, 0.7 * s) + gain * np.maximum(s - edge, 0) ** 2

    return Integral(lambda x: profile(x @ slopes), [NORMAL] * dim, normal_mean(profile, [edge]))


def floored_product(rng: Generator) -> Integral:
    dim = dimension(rng, most=20)
    rate, edge = rng.uniform(0.3, 1) / np.sqrt(dim), stats.gamma.isf(rare(rng), dim)
    truth = (1 + rate) ** -dim * stats.gamma.cdf(edge * (1 + rate), dim)
    floor = np.exp(-rate * edge)
    truth += floor * stats.gamma.sf(edge, dim)
    return Integral(lambda x: np.maximum(x.prod(axis=1) ** rate, floor), [UNIFORM] * dim, truth)


def resonances(rng: Generator) -> Integral:
    space = Space(np.zeros(dimension(rng, least=3, most=8), bool))
    centres, width = rng.uniform(0.1, 0.9, (2, 3)), log_uniform(rng, 0.015, 0.08)
    means = width * (np.arctan((1 - centres) / width) + np.arctan(centres / width))

    def bumps(x: Any) -> Any:
        return (1 / (1 + ((x[:, None, :3] - centres) / width) ** 2)).prod(axis=2).sum(axis=1)

    return space.plus(
        space.smooth(rng), (bumps, means.prod(axis=1).sum()), log_uniform(rng, 0.03, 3)
    )


def pole_on_an_edge(rng: Generator) -> Integral:
    space, power = Space(np.zeros(dimension(rng, least=3, most=20), bool)), rng.uniform(1.05, 1.5)
    mean = (2 ** (2 - power) - 2) / ((1 - power) * (2 - power))
    pole = (lambda x: (1 - x[:, 0] + x[:, 2]) ** -power, mean)
    return space.plus(space.smooth(rng), pole, log_uniform(rng, 0.01, 1))


def defensive_mixture(rng: Generator) -> Integral:
    dim, share, scale = dimension(rng, most=12), log_uniform(rng, 0.02, 0.3), rng.uniform(1.1, 1.5)
    slopes, shift = direction(rng, dim), rng.uniform(1, 2.5)

    def f(x: Any) -> Any:
        s = x @ slopes
        return 1 - share + share * np.exp((s**2 - ((s - shift) / scale) ** 2) / 2) / scale

    return Integral(f, [NORMAL] * dim, 1.0)


def excess_of_counts(rng: Generator) -> Integral:
    space, count = Space.drawn(rng, dimension(rng, most=6)), int(rng.integers(2, 7))
    base, mean = space.smooth(rng)
    rate, loss = rng.uniform(0.3, 2), log_uniform(rng, 1, 30)
    edge, totals = stats.poisson.isf(rare(rng), count * rate), np.arange(200)
    excess = stats.poisson.pmf(totals, count * rate) @ np.maximum(totals - edge, 0)
    return Integral(
        lambda x: base(x[:, count:]) + loss * np.maximum(x[:, :count].sum(axis=1) - edge, 0),
        [stats.poisson(rate)] * count + space.inputs,
        mean + loss * excess,
    )


def staircase(rng: Generator) -> Integral:
    dim, step = dimension(rng, most=12), log_uniform(rng, 1e-4, 0.03)
    slopes, rate = direction(rng, dim), rng.uniform(0.2, 0.5)
    levels = step * np.arange(1, np.exp(9 * rate) / step)
    truth = step * special.ndtr(-np.log(levels) / rate).sum()
    return Integral(
        lambda x: step * np.floor(np.exp(rate * x @ slopes) / step), [NORMAL] * dim, truth
    )


def chirp(rng: Generator) -> Integral:
    space, rate = Space(np.zeros(dimension(rng, most=12), bool)), log_uniform(rng, 30, 1000)
    t, weights = panels(np.linspace(0, 1, 201))
    mean = 1 - (weights @ np.exp(1j * rate * t**2) * (weights @ np.exp(-1j * rate * t**2))).real
    ripple = (lambda x: 1 - np.cos(rate * (x[:, 0] ** 2 - x[:, 1] ** 2)), mean)
    return space.plus(space.smooth(rng), ripple, log_uniform(rng, 1e-3, 0.3))


KINDS = (
    nearly_radial,
    nearly_a_chain,
    nearly_multilinear,
    overload,
    floored_product,
    resonances,
    pole_on_an_edge,
    defensive_mixture,
    excess_of_counts,
    staircase,
    chirp,
)
