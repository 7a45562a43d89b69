"""The kinds for `integrate` that may be tuned on."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import interpolate, special, stats

from .cases import Integral, normal_mean, panels
from .parts import NORMAL, UNIFORM, Space, dimension, direction, log_uniform, peak, rare


def nearly_idle(rng: Generator) -> Integral:
    space = Space.drawn(rng, dimension(rng, least=4))
    slopes = rng.uniform(0.3, 0.8, space.dim) * (rng.permutation(space.dim) < 2)
    return space.broken(rng, space.rational(slopes, rng.uniform(0.2, 1)))


def nearly_even(rng: Generator) -> Integral:
    space = Space.drawn(rng, dimension(rng))
    a, b = direction(rng, space.dim), 1.5 * direction(rng, space.dim)

    def base(x: Any) -> Any:
        return 1 + sum(np.cos(slopes * space.standard(x)).prod(axis=1) for slopes in (a, b))

    return space.broken(rng, (base, 1 + sum(space.characteristic(s).prod() for s in (a, b))))


def nearly_exchangeable(rng: Generator) -> Integral:
    space = Space.drawn(rng, dimension(rng), may_mix=False)
    slopes = np.full(space.dim, rng.uniform(0.4, 1) / np.sqrt(space.dim))
    return space.broken(rng, space.cosine(slopes, rng.uniform(0.3, 1.3)))


def nearly_additive(rng: Generator) -> Integral:
    space = Space.drawn(rng, dimension(rng))
    sizes, slopes = direction(rng, space.dim), rng.uniform(0.2, 0.7, space.dim)
    mean = space.characteristic(1j * slopes).real @ sizes
    return space.broken(rng, (lambda x: np.exp(slopes * space.standard(x)) @ sizes, mean))


def nearly_product(rng: Generator) -> Integral:
    space = Space.drawn(rng, dimension(rng))
    return space.broken(rng, space.exponential(rng.uniform(0.3, 0.8) * direction(rng, space.dim)))


def nearly_polynomial(rng: Generator) -> Integral:
    space = Space.drawn(rng, dimension(rng))
    slopes, shift = direction(rng, space.dim), rng.uniform(1, 3)
    return space.broken(rng, (lambda x: (shift + space.standard(x) @ slopes) ** 2, shift**2 + 1))


def nearly_smooth(rng: Generator) -> Integral:
    space = Space.drawn(rng, dimension(rng))
    return space.broken(rng, space.smooth(rng))


def second_mechanism(rng: Generator) -> Integral:
    """The larger of two products, by Margrabe's formula."""
    dim = dimension(rng, least=3, most=20)
    is_first = rng.permutation(dim) < dim // 2
    a, b = 0.2 * direction(rng, dim) * is_first, 0.9 * direction(rng, dim) * ~is_first
    gap = np.linalg.norm(a - b)
    offset = gap * special.ndtri(rare(rng))
    first = np.exp(a @ a / 2) * special.ndtr((a @ a - offset) / gap)
    second = np.exp(offset + b @ b / 2) * special.ndtr((b @ b + offset) / gap)
    return Integral(
        lambda x: np.exp(np.maximum(x @ a, offset + x @ b)), [NORMAL] * dim, first + second
    )


def capped_cosine(rng: Generator) -> Integral:
    dim, rate, edge = dimension(rng), rng.uniform(0.3, 0.6), -special.ndtri(rare(rng))
    slopes = direction(rng, dim)

    def profile(s: Any) -> Any:
        return 2 + np.cos(1 + rate * np.minimum(s, edge))

    return Integral(lambda x: profile(x @ slopes), [NORMAL] * dim, normal_mean(profile, [edge]))


def capped_reciprocal(rng: Generator) -> Integral:
    """A sum of uniform inputs has a B-spline for its density."""
    dim, rate = dimension(rng, most=20), rng.uniform(1, 4)
    edge = max(dim / 2 + np.sqrt(dim / 12) * special.ndtri(rare(rng)), 0.1)
    s, weights = panels(np.r_[np.arange(dim + 1), edge])
    density = interpolate.BSpline.basis_element(np.arange(dim + 1))(s)

    def profile(s: Any) -> Any:
        return 1 / (1 + rate * np.maximum(s, edge) / dim)

    return Integral(
        lambda x: profile(x.sum(axis=1)), [UNIFORM] * dim, weights * density @ profile(s)
    )


def one_peak(rng: Generator) -> Integral:
    space = Space.drawn(rng, dimension(rng, most=8))
    count = min(space.dim, 4)
    bump = peak(space, rng.uniform(0.1, 0.9, count), 0.25 * rare(rng) ** (1 / count))
    return space.plus(space.smooth(rng), bump, log_uniform(rng, 0.01, 1))


def several_peaks(rng: Generator) -> Integral:
    """On the diagonal, so that the inputs are exchangeable, and with nothing between them."""
    space, width = Space(np.zeros(dimension(rng, most=5), bool)), log_uniform(rng, 0.02, 0.08)
    places = np.linspace(0, 1, rng.integers(4, 7))[1:-1] + rng.choice([0, 0.1]) * rng.random()
    bumps = [peak(space, np.full(space.dim, place), width) for place in places]
    return Integral(lambda x: sum(f(x) / mean for f, mean in bumps), space.inputs, len(bumps))


def pole_at_an_end(rng: Generator) -> Integral:
    space, power = Space(np.zeros(dimension(rng), bool)), rng.uniform(0.2, 0.8)
    pole = (lambda x: x[:, -1] ** -power, 1 / (1 - power))
    return space.plus(space.smooth(rng), pole, log_uniform(rng, 0.003, 1))


def pole_at_a_corner(rng: Generator) -> Integral:
    """s⁻ᵖ = ∫ tᵖ⁻¹ exp(−t s) dt / Γ(p), for s = |x|², by the trapezoidal rule in log t."""
    dim = dimension(rng, most=5)
    power, t = rng.uniform(0.4, 0.75) * dim / 2, np.exp(np.arange(-150, 150, 0.125))
    axis = np.sqrt(np.pi / t) * special.erf(np.sqrt(t)) / 2
    truth = 0.125 * t**power @ axis**dim / special.gamma(power)
    return Integral(lambda x: (x**2).sum(axis=1) ** -power, [UNIFORM] * dim, truth)


def heavy_weights(rng: Generator) -> Integral:
    """The posterior of a regression with unknown variance, over its Laplace approximation."""
    count, rows = dimension(rng, most=12) - 1, rng.uniform(30, 120)

    def f(x: Any) -> Any:
        s, squares = x[:, -1] / np.sqrt(2 * rows), (x[:, :-1] ** 2).sum(axis=1)
        log_density = rows / 2 - rows * s - np.exp(-2 * s) * (rows + squares) / 2
        return np.exp(log_density + (x**2).sum(axis=1) / 2)

    shape = (rows - count) / 2
    log_truth = rows / 2 + special.gammaln(shape) - shape * np.log(rows / 2)
    return Integral(f, [NORMAL] * (count + 1), np.exp(log_truth) * np.sqrt(rows / np.pi) / 2)


def skew(rng: Generator) -> Integral:
    dim, rates = dimension(rng, most=20), rng.uniform(1, 2.5, 2)
    slopes = np.column_stack([rate * direction(rng, dim) for rate in rates])
    return Integral(
        lambda x: np.exp(x @ slopes).sum(axis=1), [NORMAL] * dim, np.exp(rates**2 / 2).sum()
    )


def far_tail(rng: Generator) -> Integral:
    dim, edge = dimension(rng), rng.uniform(2.5, 4.2)
    slopes = direction(rng, dim)
    return Integral(lambda x: 1.0 * (x @ slopes > edge), [NORMAL] * dim, special.ndtr(-edge))


def rare_discrete_values(rng: Generator) -> Integral:
    """A loss when two of many switches are on."""
    space, count = Space.drawn(rng, dimension(rng, most=6)), int(rng.integers(2, 15))
    base, mean = space.smooth(rng)
    chance, loss = np.sqrt(2 * rare(rng)) / count, log_uniform(rng, 3, 100)
    return Integral(
        lambda x: base(x[:, count:]) * (1 + loss * (x[:, :count].sum(axis=1) > 1)),
        [stats.bernoulli(chance)] * count + space.inputs,
        mean * (1 + loss * stats.binom.sf(1, count, chance)),
    )


def small_jump(rng: Generator) -> Integral:
    space, chance = Space.drawn(rng, dimension(rng, most=12)), rng.uniform(0.1, 0.9)
    normal = direction(rng, space.dim)
    step = (lambda x: space.scores(x) @ normal < special.ndtri(chance), chance)
    return space.plus(space.smooth(rng), step, log_uniform(rng, 1e-6, 1e-2))


def aliasing(rng: Generator) -> Integral:
    """A ripple that vanishes on the axes through the centre, and at dyadic points."""
    space, waves = Space(np.zeros(dimension(rng, most=12), bool)), 2 ** rng.integers(1, 8, 2)
    ripple = (lambda x: (np.sin(np.pi * waves * x[:, :2]) ** 2).prod(axis=1), 0.25)
    return space.plus(space.smooth(rng), ripple, log_uniform(rng, 1e-3, 0.3))


KINDS = (
    nearly_idle,
    nearly_even,
    nearly_exchangeable,
    nearly_additive,
    nearly_product,
    nearly_polynomial,
    nearly_smooth,
    second_mechanism,
    capped_cosine,
    capped_reciprocal,
    one_peak,
    several_peaks,
    pole_at_an_end,
    pole_at_a_corner,
    heavy_weights,
    skew,
    far_tail,
    rare_discrete_values,
    small_jump,
    aliasing,
)
