"""Options on geometric Brownian motions, with one normal input for each time step or asset."""

from __future__ import annotations

import math

import numpy as np
from adaptive_grid import Array
from scipy import special, stats

from .problem import Problem, Reference, normals, shuffled
from .quadrature import by_sobol, converged, exact, panels

SPOT = 100.0
RATE = 0.05
#: Every option runs for one year.
DISCOUNT = math.exp(-RATE)
NEWTON_STEPS = 6
#: Each seed of a reference takes 2^POWER points, or a quarter as many from MANY_TERMS up.
POWER = 15
MANY_TERMS = 100


def log_step(volatility: float, steps: int) -> tuple[float, float]:
    """The mean and the deviation of the logarithm of one step's return."""
    return (RATE - volatility**2 / 2) / steps, volatility / math.sqrt(steps)


def log_path(z: Array, volatility: float) -> Array:
    drift, deviation = log_step(volatility, z.shape[1])
    return np.cumsum(drift + deviation * z, axis=1)


def lognormal_sum(sizes: Array, loadings: Array, strike: float, digital: bool = False) -> Reference:
    """The price of a call on exp(z @ loadings) @ sizes, or of one unit paid above the strike.

    The steepest direction is integrated in closed form. The principal components of the rest get
    Sobol points.
    """
    direction = loadings @ sizes
    direction /= np.linalg.norm(direction)
    slopes = direction @ loadings
    _, deviations, components = np.linalg.svd(loadings - np.outer(direction, slopes))
    rest = (deviations[:, None] * components[: len(deviations)])[:-1]

    def given_rest(z: Array) -> Array:
        terms, root = sizes * np.exp(z @ rest), np.zeros(len(z))
        for _ in range(NEWTON_STEPS):
            moved = terms * np.exp(root[:, None] * slopes)
            total = moved.sum(1)
            root -= np.log(total / strike) * total / (moved @ slopes)
        if digital:
            return DISCOUNT * special.ndtr(-root)
        above = (terms * special.ndtr(slopes - root[:, None])) @ np.exp(slopes**2 / 2)
        return DISCOUNT * (above - strike * special.ndtr(-root))

    power = POWER if len(sizes) < MANY_TERMS else POWER - 2
    return by_sobol(given_rest, normals(len(rest)), power)


def asian(
    name: str, steps: int, volatility: float, strike: float, digital: bool = False
) -> Problem:
    def payoff(z: Array) -> Array:
        excess = SPOT * np.exp(log_path(z, volatility)).mean(1) - strike
        return DISCOUNT * (excess > 0 if digital else np.maximum(excess, 0))

    def solve() -> Reference:
        drift, deviation = log_step(volatility, steps)
        sizes = SPOT / steps * np.exp(drift * np.arange(1, steps + 1))
        return lognormal_sum(sizes, deviation * np.tri(steps).T, strike, digital)

    return Problem(
        name, "step" if digital else "option", payoff, normals(steps), False, solve=solve
    )


def basket() -> Problem:
    assets, strike, correlation = 10, 105, 0.35
    volatilities, shares = np.linspace(0.15, 0.5, assets), 0.75 ** np.arange(assets)
    sizes = SPOT * shares / shares.sum() * np.exp(RATE - volatilities**2 / 2)
    loadings = np.linalg.cholesky(correlation + (1 - correlation) * np.eye(assets)).T * volatilities

    def payoff(z: Array) -> Array:
        return DISCOUNT * np.maximum(np.exp(z @ loadings) @ sizes - strike, 0)

    return shuffled(
        Problem(
            "basket call",
            "option",
            payoff,
            normals(assets),
            False,
            solve=lambda: lognormal_sum(sizes, loadings, strike),
        )
    )


def lookback() -> Problem:
    """The right to sell at the highest price seen."""
    steps, volatility = 32, 0.25

    def payoff(z: Array) -> Array:
        path = log_path(z, volatility)
        return DISCOUNT * SPOT * (np.exp(np.maximum(path.max(1), 0)) - np.exp(path[:, -1]))

    def solve() -> Reference:
        # Spitzer's identity gives the mean of exp(maximum) from those of exp(max(position, 0)).
        drift, deviation = log_step(volatility, steps)
        k = np.arange(1, steps + 1)
        mean, std = drift * k, deviation * np.sqrt(k)
        parts = special.ndtr(-mean / std) + np.exp(RATE * k / steps) * special.ndtr(
            mean / std + std
        )
        highest = [1.0]
        for n in k:
            highest.append(parts[:n] @ highest[::-1] / n)
        return exact(SPOT * (DISCOUNT * highest[-1] - 1))

    return Problem("lookback put", "option", payoff, normals(steps), False, solve=solve)


def barrier() -> Problem:
    steps, volatility, strike, floor = 24, 0.3, 100, math.log(0.88)

    def call(position: Array) -> Array:
        return DISCOUNT * np.maximum(SPOT * np.exp(position) - strike, 0)

    def payoff(z: Array) -> Array:
        path = log_path(z, volatility)
        return call(path[:, -1]) * (path.min(1) > floor)

    def price(count: int) -> float:
        # Carry the density of the surviving paths from step to step.
        edges = np.linspace(floor, 10 * volatility, count + 1)
        x, weights = panels(np.union1d(edges, [math.log(strike / SPOT)]))
        step = stats.norm(*log_step(volatility, steps))
        mass, transition = weights * step.pdf(x), weights * step.pdf(x - x[:, None])
        for _ in range(steps - 1):
            mass = mass @ transition
        return mass @ call(x)

    return Problem(
        "down-and-out call",
        "option",
        payoff,
        normals(steps),
        False,
        solve=lambda: converged(price, 30),
    )


def problems() -> list[Problem]:
    return [
        asian("asian call, in the money", 16, 0.3, 85),
        asian("asian call, out of the money", 64, 0.3, 125),
        asian("asian call, daily", 250, 0.2, 100),
        asian("asian digital", 12, 0.35, 108, digital=True),
        basket(),
        lookback(),
        barrier(),
    ]
