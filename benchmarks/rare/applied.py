"""Loads, fields, processes and portfolios, with tails by convolution, recursion or conditioning."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np
from scipy import signal, special, stats
from scipy.special import ndtr

from rare.problem import Model, from_scores
from rare.shapes import NORMAL, normal_rule

#: The mass of each tail of a term that a convolution moves to the end of its lattice.
NEGLECTED = 1e-13


def total(inputs: Sequence[Any], retention: float = -np.inf) -> Model:
    """The sum of the inputs, or of their excesses over a retention, by convolution on a lattice."""
    origin = retention if np.isfinite(retention) else 0.0
    lows = [max(one.ppf(NEGLECTED), retention) for one in inputs]
    spans = [one.isf(NEGLECTED) - low for one, low in zip(inputs, lows, strict=True)]

    @cache
    def lattice(effort):
        step = sum(spans) / (2**15 * effort)
        masses = [
            -np.diff(one.sf(low + np.arange(step / 2, span, step)), prepend=1, append=0)
            for one, low, span in zip(inputs, lows, spans, strict=True)
        ]
        beyond = np.cumsum(reduce(signal.fftconvolve, masses)[::-1])[::-1]
        return sum(lows) - origin * len(lows) + step * (np.arange(len(beyond)) - 0.5), beyond

    return Model(
        lambda x: (np.maximum(x, retention) - origin).sum(axis=1),
        list(inputs),
        lambda limit, effort: np.interp(limit, *lattice(effort)),
    )


def utilisation(load: Any, strength: Any, size: Any, power: float, members: int = 1) -> Model:
    """load ** power / (size × the weakest member's strength), by quadrature over load and size."""

    def tail(limit, effort):
        nodes, weights = (each[::12] for each in normal_rule(effort))
        loads, sizes = from_scores([load, size], np.column_stack([nodes, nodes])).T
        one = strength.cdf(abs(loads[:, None]) ** power / (sizes * limit))
        any_ = one * sum((1 - one) ** sound for sound in range(members))
        return weights @ any_ @ weights / weights.sum() ** 2

    return Model(
        lambda x: abs(x[:, 0]) ** power / (x[:, 1] * x[:, 2:].min(axis=1)),
        [load, size, *[strength] * members],
        tail,
    )


def lognormal_field(dim: int, length: float, sigma: float, taper: float = 0.0) -> Model:
    """A weighted mean of exp(field) on [0, 1], such as a bar's stretch, in `dim` cosine modes.

    The first mode is constant, so it factors out and is integrated exactly. The others take Sobol
    points, moved to the mode of what remains and weighted by the ratio of densities.
    """
    cells = (np.arange(2 * dim) + 0.5) / (2 * dim)
    waves = np.pi * np.arange(dim)
    spectrum = np.where(waves > 0, 2, 1) / (1 + (length * waves) ** 2)
    modes = sigma * np.sqrt(spectrum / spectrum.sum())[:, None] * np.cos(np.outer(waves, cells))
    shares = special.softmax(-taper * cells)

    @lru_cache(1)
    def draws(seed):
        cube = stats.qmc.Sobol(dim - 1, seed=seed).random(2**14)
        normal = special.ndtri(cube + 2.0**-31)
        return normal, np.exp(normal @ modes[1:])

    def tail(limit, effort):
        shift = np.zeros(dim - 1)
        for _ in range(100):
            parts = shares * np.exp(shift @ modes[1:])
            gap = np.log(limit / parts.sum()) / modes[0, 0]
            shift += 0.1 * (gap * modes[1:] @ parts / parts.sum() / modes[0, 0] - shift)
        means = []
        for normal, fields in map(draws, range(effort**2)):
            rest = fields @ (shares * np.exp(shift @ modes[1:]))
            ratios = np.exp(-normal @ shift - shift @ shift / 2)
            means.append(np.mean(ratios * ndtr(np.log(rest / limit) / modes[0, 0])))
        return np.mean(means)

    return Model(lambda x: np.exp(x @ modes) @ shares, [NORMAL] * dim, tail)


def first_passage(steps: int, memory: float, both_sides: bool) -> Model:
    """The peak of y[t] = memory y[t - 1] + x[t] from rest, by Nyström's method on its chain."""

    def f(x):
        path = signal.lfilter([1], [1, -memory], x, axis=1)
        return (abs(path) if both_sides else path).max(axis=1)

    def tail(limit, effort):
        low = -limit if both_sides else -7 * np.linalg.norm(memory ** np.arange(steps))
        nodes, weights = special.roots_legendre(150 * effort)
        nodes, weights = low + (limit - low) * (nodes + 1) / 2, weights * (limit - low) / 2
        states = memory * np.append(nodes, 0)
        leaves = ndtr(states - limit) + both_sides * ndtr(-limit - states)
        moves = NORMAL.pdf(nodes - states[:, None]) * weights
        fails = leaves
        for _ in range(steps - 1):
            fails = leaves + moves @ fails[:-1]
        return fails[-1]

    return Model(f, [NORMAL] * steps, tail)


def credit(loans: int, default: float, rho: float) -> Model:
    """Defaults in a one-factor Gaussian copula, times a shared lognormal severity."""
    severity, barrier = stats.lognorm(0.2), -special.ndtri(default)

    def f(x):
        distress = np.sqrt(rho) * x[:, 1:2] + np.sqrt(1 - rho) * x[:, 2:]
        return x[:, 0] * (distress > barrier).sum(axis=1)

    def tail(limit, effort):
        nodes, weights = (each[::4] for each in normal_rule(effort))
        counts = np.arange(1, loans + 1)
        each = ndtr((np.sqrt(rho) * nodes - barrier) / np.sqrt(1 - rho))
        return (
            weights
            @ stats.binom.pmf(counts, loans, each[:, None])
            @ severity.sf(limit / counts)
            * 4
        )

    return Model(f, [severity, *[NORMAL] * (loans + 1)], tail)


def student_portfolio(assets: int, freedom: float) -> Model:
    """A linear loss in multivariate Student returns: normal ones over a shared chi variable."""
    holdings = 1 / np.sqrt(np.arange(1, assets + 1))
    return Model(
        lambda x: x[:, 1:] @ holdings / np.sqrt(x[:, 0] / freedom),
        [stats.chi2(freedom), *[NORMAL] * assets],
        lambda limit, _: stats.t.sf(limit / np.linalg.norm(holdings), freedom),
    )
