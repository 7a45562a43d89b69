"""The posteriors that may be tuned on. A name ends in the number of parameters."""

from __future__ import annotations

import numpy as np
from numpy.random import default_rng
from scipy import special, stats

from posteriors import exact
from posteriors.problem import Problem, Summary, calibration, log_normal, measured, runge_kutta


def cooling():
    """One rate, which the data fix to a thousandth of its prior's width."""
    times = np.linspace(0.2, 3, 12)

    def model(x):
        return 20 + 70 * np.exp(-x * times)

    data = measured(model, [0.83], 0.2, 1)
    return calibration("cooling-1", [stats.uniform(0, 10)], model, data, 0.2, exact.on_grid)


def narrow():
    """A cubic, a thousand times narrower than its prior, with errors of several sizes."""
    design = np.vander(np.linspace(-1, 1, 25), 4)
    std = np.linspace(0.01, 0.04, 25)
    data = measured(lambda x: x @ design.T, [12, -7, 3, 18], std, 2)

    def solve(problem, fineness):
        log_evidence, means, covariance = exact.linear_normal(design, data, std, 0, 10)
        return Summary(log_evidence, means, np.sqrt(np.diag(covariance)))

    priors = [stats.norm(0, 10)] * 4
    return calibration("narrow-4", priors, lambda x: x @ design.T, data, std, solve)


def regression():
    """Predictors with a correlation of 0.9 between neighbours, and unknown noise."""
    rng, lags = default_rng(3), np.arange(19)
    design = rng.standard_normal((60, 19)) @ np.linalg.cholesky(0.9 ** abs(lags - lags[:, None])).T
    data = measured(lambda x: x @ design.T, rng.normal(0, 1.5, 19), 0.7, 103)
    solve = exact.partly_linear(1, lambda x: (design, data, x, 0, 2))
    priors, noise = [stats.norm(0, 2)] * 19, stats.halfcauchy(0, 1)
    return calibration("regression-20", priors, lambda x: x @ design.T, data, noise, solve)


def logistic():
    rng = default_rng(4)
    design = rng.standard_normal((90, 8)) + 0.7 * rng.standard_normal((90, 1))
    design[:, 0] = 1
    signs = np.where(rng.random(90) < special.expit(design @ rng.normal(0, 0.8, 8)), 1, -1)

    def log_likelihood(x):
        return special.log_expit(x @ design.T * signs).sum(axis=1)

    return Problem("logistic-8", [stats.norm(0, 2.5)] * 8, log_likelihood, exact.by_sampling)


def enzyme():
    """Michaelis-Menten kinetics short of saturation, with unknown noise."""
    substrate = np.geomspace(0.1, 6, 14)

    def model(x):
        return x[:, :1] * substrate / (x[:, 1:] + substrate)

    priors = [stats.lognorm(1, scale=5), stats.lognorm(1.5, scale=1)]
    data = measured(model, [9, 2.5], 0.3, 5)
    return calibration(
        "enzyme-3", priors, model, data, stats.loguniform(0.01, 10), exact.by_sampling
    )


def predators():
    """Lotka-Volterra, integrated and observed in logarithms: four rates and two populations."""

    def model(x):
        a, b, c, d = x.T[:4]

        def slope(logs):
            prey, hunters = np.exp(np.minimum(logs, 20))
            return np.array([a - b * hunters, d * prey - c])

        return np.hstack(runge_kutta(slope, np.log(x.T[4:]), 0.5, 14))

    priors = [stats.lognorm(0.4, scale=median) for median in (0.7, 0.04, 0.7, 0.03, 25, 6)]
    data = measured(model, [0.55, 0.028, 0.8, 0.024, 33, 5], 0.12, 6)
    return calibration("predators-6", priors, model, data, 0.12, exact.by_sampling)


def exponentials():
    """A sloppy sum: three amplitudes, then three rates."""
    times = np.geomspace(0.05, 8, 16)

    def design(rates):
        return np.exp(-times[:, None] * rates[:, None, :])

    def model(x):
        return np.einsum("nij,nj->ni", design(x[:, 3:]), x[:, :3])

    data = measured(model, [1.2, 0.7, 1.5, 0.25, 1.3, 4], 0.02, 7)
    priors = [stats.norm(1, 0.7)] * 3 + [stats.lognorm(0.5, scale=k) for k in (0.2, 1, 5)]
    solve = exact.partly_linear(3, lambda x: (design(x), data, 0.02, 1, 0.7))
    return calibration("exponentials-6", priors, model, data, 0.02, solve)


def banana():
    def bent(u):
        return log_normal(u[:, :1], 1.5) + log_normal(u[:, 1:] - 0.6 * u[:, :1] ** 2 + 2, 0.4)

    straight = [(1, lambda u, s=s: log_normal(u - 1, s)) for s in (0.3, 0.6, 1.2)]
    parts = exact.rotated_product(exact.rotation(5, 8), [(2, bent), *straight])
    return Problem("banana-5", [stats.norm(0, 5)] * 5, *parts)


def centred():
    """Eight group effects, their mean and their spread: a funnel.

    Priors are independent, so the likelihood divides a wide one out of each effect.
    """
    rng = default_rng(9)
    std = rng.uniform(4, 9, 8)
    data = rng.normal(4, 3, 8) + std * rng.standard_normal(8)

    def log_likelihood(x):
        effects, mean, spread = x[:, :8], x[:, 8:9], x[:, 9:]
        hierarchy = log_normal(effects - mean, spread) - log_normal(effects, 20.0)
        return log_normal(effects - data, std) + hierarchy

    priors = [stats.norm(0, 20)] * 8 + [stats.norm(0, 5), stats.halfcauchy(0, 5)]
    solve = exact.partly_linear(2, lambda x: (np.eye(8), data, std, x[:, :1], x[:, 1:]))
    return Problem("centred-10", priors, log_likelihood, solve)


def noncentred():
    """28 standardised group effects, their mean and their spread."""
    rng = default_rng(10)
    std = rng.uniform(0.7, 2, 28)

    def model(x):
        return x[:, 28:29] + x[:, 29:] * x[:, :28]

    data = measured(model, [*rng.standard_normal(28), 2, 1.2], std, 110)

    def given(x):
        design = np.dstack([x[:, :, None] * np.eye(28), np.ones((len(x), 28))])
        return design, data, std, 0, [1] * 28 + [5]

    priors = [stats.norm()] * 28 + [stats.norm(0, 5), stats.halfcauchy(0, 2)]
    return calibration("noncentred-30", priors, model, data, std, exact.partly_linear(1, given))


def bound():
    """A baseline and two concentrations, of which the data would make one negative."""
    place = np.linspace(-1, 1, 30)
    baseline = np.vander(place, 3)
    bands = np.exp(-(((place - np.array([[-0.1], [0.2]])) / 0.25) ** 2))

    def model(x):
        return x[:, :3] @ baseline.T + x[:, 3:] @ bands

    data = measured(model, [0.4, -0.3, 1, 0.8, -0.12], 0.08, 11)
    priors = [stats.norm(0, 2)] * 3 + [stats.uniform(0, 3)] * 2
    solve = exact.partly_linear(2, lambda x: (baseline, data - x @ bands, 0.08, 0, 2))
    return calibration("bound-5", priors, model, data, 0.08, solve)


def cut():
    """A normal posterior, of which an oblique plane leaves the smaller part."""
    design = default_rng(12).standard_normal((10, 4))
    data = measured(lambda x: x @ design.T, [1, -0.5, 0.8, 0.3], 0.5, 112)
    log_whole, mean, covariance = exact.linear_normal(design, data, 0.5, 0, 2)
    normal = np.array([1, 1, -1, 0.5])
    width = np.sqrt(normal @ covariance @ normal)
    kept = stats.truncnorm(0.3, np.inf)

    def log_likelihood(x):
        allowed = (x - mean) @ normal > 0.3 * width
        return np.where(allowed, log_normal(x @ design.T - data, 0.5), -np.inf)

    def solve(problem, fineness):
        along = covariance @ normal / width
        stds = np.sqrt(np.diag(covariance) + along**2 * (kept.var() - 1))
        return Summary(log_whole + stats.norm.logsf(0.3), mean + along * kept.mean(), stds)

    return Problem("cut-4", [stats.norm(0, 2)] * 4, log_likelihood, solve)


def heavy():
    """Student-t's with 2 to 4 degrees of freedom along oblique axes."""
    rng = default_rng(13)
    shapes = zip(rng.normal(0, 4, 7), rng.uniform(0.2, 1, 7), [2, 2, 3, 3, 3, 4, 4], strict=True)
    factors = [
        (1, lambda u, c=c, s=s, k=k: -(k + 1) / 2 * np.log1p(((u[:, 0] - c) / s) ** 2 / k))
        for c, s, k in shapes
    ]
    parts = exact.rotated_product(exact.rotation(7, 113), factors)
    return Problem("heavy-7", [stats.norm(0, 10)] * 7, *parts)


def modes():
    """Three separate modes, with widths from 0.15 to 0.8 and like masses."""
    centres = np.array([[2, 2, -1, 0], [-2.5, 0.5, 2, 1], [0.5, -3, -0.5, -2]])
    stds = np.array([[0.8], [0.4], [0.2]]) * np.array([1, 0.75, 1, 0.9])
    shares = np.log([0.4, 0.35, 0.25])

    def log_likelihood(x):
        return np.logaddexp.reduce(shares + log_normal(x[:, None] - centres, stds), axis=1)

    def solve(problem, fineness):
        logs, means, covariances = exact.linear_normal(np.eye(4), centres, stds, 0, 3)
        return exact.mixed(shares + logs, means, np.einsum("nii->ni", covariances))

    return Problem("modes-4", [stats.norm(0, 3)] * 4, log_likelihood, solve)


def labels():
    """The three centres of a mixture, whose labels switch: six equal modes."""
    data = np.repeat([-3, 0.3, 3.2], 12) + default_rng(15).standard_normal(36)

    def log_likelihood(x):
        each = -((data - x.T[:, :, None]) ** 2) / 2 - np.log(3 * np.sqrt(2 * np.pi))
        return np.log(np.exp(each).sum(axis=0)).sum(axis=1)

    return Problem("labels-3", [stats.uniform(-8, 16)] * 3, log_likelihood, exact.on_grid)


def field():
    """49 cosine coefficients of a field and its correlation length, seen at 15 places."""
    rng, waves = default_rng(16), np.pi * np.arange(49)
    basis = np.cos(np.sort(rng.random(15))[:, None] * waves)

    def spectrum(length):
        return 2 * np.sqrt(length) / (1 + (length * waves) ** 2)

    def model(x):
        return (x[:, :49] * spectrum(x[:, 49:])) @ basis.T

    data = measured(model, [*rng.standard_normal(49), 0.12], 0.15, 116)
    priors = [stats.norm()] * 49 + [stats.lognorm(0.4, scale=0.15)]
    solve = exact.partly_linear(1, lambda x: (basis * spectrum(x)[:, None], data, 0.15, 0, 1))
    return calibration("field-50", priors, model, data, 0.15, solve)


TUNING = [
    cooling(), narrow(), regression(), logistic(), enzyme(), predators(), exponentials(), banana(),
    centred(), noncentred(), bound(), cut(), heavy(), modes(), labels(), field(),
]  # fmt: skip
