"""Rough problems kept aside. Tune nothing on them; their names give nothing away."""

from __future__ import annotations

import math

import numpy as np
from adaptive_grid import Array
from scipy import special, stats

from .options import DISCOUNT, RATE, SPOT, log_path, log_step, lognormal_sum
from .problem import (
    Problem,
    Reference,
    beta,
    gumbel,
    lognormal,
    normals,
    shuffled,
    triangular,
    uniform,
    weibull,
)
from .quadrature import by_sobol, converged, fine_rule, mean_of, panels
from .shapes import product


def commodity_put(name: str) -> Problem:
    """An Asian put, in the money, on the last half year of a price that reverts to its mean."""
    steps, memory, deviation, strike = 48, 0.96, 0.06, 112
    lags = np.arange(steps // 2, steps) - np.arange(steps)[:, None]
    loadings = deviation * memory ** abs(lags) * (lags >= 0)
    sizes = np.full(steps // 2, SPOT / (steps // 2))

    def payoff(z: Array) -> Array:
        return DISCOUNT * np.maximum(strike - np.exp(z @ loadings) @ sizes, 0)

    def solve() -> Reference:
        call, doubt = lognormal_sum(sizes, loadings, strike)
        return call + DISCOUNT * (strike - np.exp((loadings**2).sum(0) / 2) @ sizes), doubt

    return Problem(name, "option", payoff, normals(steps), False, solve=solve)


def capped_lookback(name: str) -> Problem:
    """A call, out of the money, on the highest price seen, capped at a ceiling."""
    steps, volatility, strike, ceiling = 100, 0.22, 115, 150

    def payoff(z: Array) -> Array:
        highest = SPOT * np.exp(log_path(z, volatility).max(1))
        return DISCOUNT * (np.clip(highest, strike, ceiling) - strike)

    def price(count: int) -> float:
        # The maximum has the law of Lindley's recursion, w -> max(w + step, 0).
        x, weights = panels(np.linspace(0, 10 * volatility, count + 1))
        low, high = math.log(strike / SPOT), math.log(ceiling / SPOT)
        step, states = stats.norm(*log_step(volatility, steps)), np.append(0, x)[:, None]
        transition = np.hstack([step.cdf(-states), weights * step.pdf(x - states)])
        mass = np.eye(len(states))[0]
        for _ in range(steps - 1):
            mass = mass @ transition
        levels, lengths = panels(np.linspace(low, high, count + 1))
        return DISCOUNT * SPOT * (mass @ step.sf(levels - states)) @ (lengths * np.exp(levels))

    return Problem(
        name, "option", payoff, normals(steps), False, solve=lambda: converged(price, 40)
    )


def basket_put(name: str) -> Problem:
    """A put on a basket driven by a market, two sectors and each asset's own noise."""
    assets, strike = 17, 92
    rng = np.random.default_rng(24)
    sectors = 0.12 * (np.arange(assets) % 2 == np.arange(2)[:, None])
    own = np.diag(rng.uniform(0.1, 0.35, assets))
    loadings = np.vstack([rng.uniform(0.1, 0.25, assets), sectors, own])
    sizes = SPOT * rng.dirichlet(np.ones(assets)) * np.exp(RATE - (loadings**2).sum(0) / 2)

    def payoff(z: Array) -> Array:
        return DISCOUNT * np.maximum(strike - np.exp(z @ loadings) @ sizes, 0)

    def solve() -> Reference:
        root = np.linalg.cholesky(loadings.T @ loadings).T
        call, doubt = lognormal_sum(sizes, root, strike)
        return call + DISCOUNT * strike - SPOT, doubt

    return shuffled(Problem(name, "option", payoff, normals(len(loadings)), False, solve=solve))


def bridge_network(name: str) -> Problem:
    """The longest path through a network that no series or parallel step can reduce."""

    def longest(x: Array) -> Array:
        first, second, bridge, third, fourth, handover = x.T
        return np.maximum(first + third, np.maximum(first + bridge, second) + fourth) + handover

    inputs = [triangular(2, 4, 9), lognormal(7, 0.25), uniform(1, 4), weibull(2.5, 7)]
    inputs += [stats.gamma(9, scale=0.45), stats.norm(2, 0.2)]
    return Problem(
        name, "maximum", longest, inputs, False, solve=lambda: by_sobol(longest, inputs, 19)
    )


def chip_delay(name: str) -> Problem:
    """The slowest of many paths of normal gate delays, all scaled by the process corner."""
    paths, gates, corner = 30, 9, lognormal(1, 0.04)
    means = np.random.default_rng(25).lognormal(0, 0.25, (paths, gates))
    stds = 0.15 * means**2

    def delay(x: Array) -> Array:
        return x[:, 0] * x[:, 1:].reshape(len(x), paths, gates).sum(2).max(1)

    def mean(count: int) -> float:
        t, lengths = panels(np.linspace(0, 30, count + 1))
        done = special.ndtr((t[:, None] - means.sum(1)) / np.linalg.norm(stds, axis=1)).prod(1)
        return corner.mean() * lengths @ (1 - done)

    inputs = [corner, *map(stats.norm, means.ravel(), stds.ravel())]
    return shuffled(
        Problem(name, "maximum", delay, inputs, False, solve=lambda: converged(mean, 80))
    )


def overtopping(name: str) -> Problem:
    """The chance that a surge and a tide together pass the crest of a wall."""
    surge, tide = gumbel(1.5, 0.5), beta(2, 2, -1, 1)

    def mean(count: int) -> float:
        return mean_of(lambda level: surge.sf(3 - 1.2 * level), tide, count)

    def fails(x: Array) -> Array:
        return 1.0 * (x[:, 0] + 1.2 * x[:, 1] > 3)

    return Problem(name, "step", fails, [surge, tide], False, solve=lambda: converged(mean, 40))


def first_default(name: str) -> Problem:
    """One unit paid if any of the firms in a one-factor model defaults."""
    firms = 21
    exposures, thresholds = np.linspace(0.8, 0.4, firms), np.linspace(-1.8, -3.2, firms)
    own = np.sqrt(1 - exposures**2)

    def pays(z: Array) -> Array:
        return 1.0 * (exposures * z[:, :1] + own * z[:, 1:] < thresholds).any(1)

    def mean(count: int) -> float:
        z, weights = fine_rule(stats.norm(), count)
        return 1 - weights @ special.ndtr((exposures * z[:, None] - thresholds) / own).prod(1)

    return shuffled(
        Problem(name, "step", pays, normals(1 + firms), False, solve=lambda: converged(mean, 40))
    )


def crop_yield(name: str) -> Problem:
    """Each condition costs yield in proportion to its distance from the best value."""
    inputs = [uniform(0, 1), beta(2, 3, 0, 1)] * 7
    best = np.random.default_rng(26).uniform(0.25, 0.75, len(inputs))
    costs = 1.2 * 0.72 ** np.arange(len(inputs))
    return product(name, lambda x: 1 - costs * abs(x - best), inputs, best)


MODELS = (
    commodity_put,
    capped_lookback,
    basket_put,
    bridge_network,
    chip_delay,
    overtopping,
    first_default,
    crop_yield,
)
