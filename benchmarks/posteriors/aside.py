"""The posteriors that are only for the final figures. Do not read or tune on them."""

from __future__ import annotations

import numpy as np
from numpy.random import default_rng
from scipy import special, stats

from posteriors import exact
from posteriors.problem import Problem, calibration, log_normal, measured, runge_kutta


def lifetimes():
    """Weibull lifetimes, whose threshold cannot pass the first failure."""
    data = 3 + 5 * default_rng(21).weibull(2, 25)

    def log_likelihood(x):
        shape, scale = x[:, 1:2], x[:, 2:]
        ages = np.log(np.maximum(data - x[:, :1], 1e-300) / scale)
        logs = np.log(shape / scale) + (shape - 1) * ages - np.exp(shape * ages)
        return np.where(x[:, 0] < data.min(), logs.sum(axis=1), -np.inf)

    priors = [stats.uniform(0, 6), stats.uniform(1.3, 4), stats.loguniform(1, 20)]

    def solve(problem, fineness):
        allowed = [stats.uniform(0, data.min()), *priors[1:]]
        found = exact.direct(allowed, log_likelihood, fineness)
        return found._replace(log_evidence=found.log_evidence + priors[0].logcdf(data.min()))

    return Problem("lifetimes-3", priors, log_likelihood, solve)


def dose():
    """Log concentrations after an oral dose. The two rates can swap, which gives two modes."""
    times = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12])

    def curve(rates):
        uptake, loss = rates[:, :1], rates[:, 1:]
        slower, gap = np.minimum(uptake, loss), np.abs(uptake - loss)
        return np.log(uptake * times * special.exprel(-gap * times)) - slower * times

    def model(x):
        return curve(x[:, 1:]) - x[:, :1]

    data = measured(model, [0.9, 1.1, 0.25], 0.08, 22)
    priors = [stats.norm(0, 1.5), stats.lognorm(1, scale=0.7), stats.lognorm(1, scale=0.4)]
    solve = exact.partly_linear(2, lambda x: (-np.ones((10, 1)), data - curve(x), 0.08, 0, 1.5))
    return calibration("dose-3", priors, model, data, 0.08, solve)


def epidemic():
    """The infected share in an SIR model, with unknown noise."""

    def model(x):
        contact, recovery, first = x.T

        def slope(state):
            caught = contact * state[0] * state[1]
            return np.array([-caught, caught - recovery * state[1]])

        return runge_kutta(slope, np.array([1 - first, first]), 0.5, 24)[1]

    priors = [stats.uniform(0.3, 2.7), stats.uniform(0.05, 1), stats.loguniform(1e-4, 0.1)]
    data = measured(model, [1.5, 0.4, 0.006], 0.012, 23)
    noise = stats.halfcauchy(0, 0.05)
    return calibration("epidemic-4", priors, model, data, noise, exact.by_sampling)


def ringing():
    """Two amplitudes, an offset, a frequency and a damping rate, with side lobes."""
    times = np.sort(default_rng(24).uniform(0, 6, 36))
    std = 0.05 + 0.01 * times

    def design(x):
        wave = np.exp((1j * x[:, :1] - x[:, 1:]) * times)
        return np.dstack([wave.real, wave.imag, np.ones(wave.shape)])

    def model(x):
        return np.einsum("nij,nj->ni", design(x[:, 3:]), x[:, :3])

    data = measured(model, [1.4, -0.8, 0.3, 4.1, 0.35], std, 124)
    priors = [stats.norm(0, 3)] * 3 + [stats.uniform(1, 9), stats.loguniform(0.02, 2)]
    solve = exact.partly_linear(2, lambda x: (design(x), data, std, 0, 3))
    return calibration("ringing-5", priors, model, data, std, solve)


def ranging():
    """A distance from a beacon, which leaves an arc, and skewed readings along other axes."""

    def arc(u):
        return log_normal(np.linalg.norm(u - [2.5, 1], axis=1, keepdims=True) - 3, 0.3)

    skewed = [
        (1, lambda u, c=c, s=s: (c - u[:, 0]) / s - np.exp((c - u[:, 0]) / s))
        for c, s in ((1, 0.2), (-2, 0.5), (0.5, 0.1), (-1, 0.8), (2, 0.3))
    ]
    parts = exact.rotated_product(exact.rotation(7, 25), [(2, arc), *skewed])
    return Problem("ranging-7", [stats.norm(0, 2)] * 7, *parts)


def counts():
    """Poisson regression on two crossed factors and a trend."""
    rng, cells = default_rng(26), np.arange(60)
    factors = np.hstack([np.eye(6)[cells % 6], np.eye(4)[cells // 15]])
    design = np.column_stack([np.ones(60), factors, rng.standard_normal(60)])
    data = rng.poisson(np.exp(design @ [0.8, *rng.normal(0, 0.5, 11)]))
    constant = special.gammaln(data + 1).sum()

    def log_likelihood(x):
        logs = x @ design.T
        return logs @ data - np.exp(logs).sum(axis=1) - constant

    priors = [stats.norm(0, 3)] + [stats.norm(0, 1)] * 11
    return Problem("counts-12", priors, log_likelihood, exact.by_sampling)


def drift():
    """The 18 standardised steps of a random walk, their size, and unknown noise."""
    design = np.repeat(np.tri(18), 2, axis=0)

    def model(x):
        return x[:, 18:] * (x[:, :18] @ design.T)

    data = measured(model, [*default_rng(27).standard_normal(18), 0.5], 0.6, 127)
    priors = [stats.norm()] * 18 + [stats.lognorm(0.7, scale=0.4)]
    solve = exact.partly_linear(2, lambda x: (x[:, :1, None] * design, data, x[:, 1:], 0, 1))
    return calibration("drift-20", priors, model, data, stats.loguniform(0.05, 5), solve)


def detectors():
    """Counts from 39 sources with gamma priors, seen with one uncertain efficiency."""
    rng, shape = default_rng(28), 3
    exposure = rng.uniform(0.3, 4, 39)
    data = rng.poisson(0.8 * exposure * rng.gamma(shape, size=39))
    constant = special.gammaln(data + 1).sum()

    def log_likelihood(x):
        rates = x[:, :39] * x[:, 39:] * exposure
        return (special.xlogy(data, rates) - rates).sum(axis=1) - constant

    def conditional(x):
        seen = x * exposure
        logs = stats.nbinom.logpmf(data, shape, 1 / (1 + seen)).sum(axis=1)
        means = (shape + data) / (1 + seen)
        return logs, np.hstack([means, x]), np.hstack([means / (1 + seen), 0 * x])

    def solve(problem, fineness):
        return exact.quadrature(problem.priors[-1:], conditional, fineness)

    priors = [stats.gamma(shape)] * 39 + [stats.lognorm(0.3)]
    return Problem("detectors-40", priors, log_likelihood, solve)


ASIDE = [lifetimes(), dose(), epidemic(), ringing(), ranging(), counts(), drift(), detectors()]
