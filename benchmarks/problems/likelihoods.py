"""Marginal likelihoods of simulated data, each relative to the likelihood with no effects."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from adaptive_grid import Array
from scipy import special, stats

from .problem import Problem, normals, shuffled
from .quadrature import converged, fine_rule, tensored


def mixed_model(
    name: str, log_likelihood: Callable[[Array], Array], shared: float, own: Array
) -> Problem:
    """One normal effect on every group, and one more on each; `shared` and `own` are deviations.

    `log_likelihood` maps the groups' total effects (n, groups) to their terms (n, groups).
    """
    at_zero = log_likelihood(np.zeros((1, len(own))))

    def ratio(z: Array) -> Array:
        return np.exp((log_likelihood(shared * z[:, :1] + own * z[:, 1:]) - at_zero).sum(1))

    def mean(count: int) -> float:
        # Given the shared effect, the groups are independent.
        z, weights = fine_rule(stats.norm(), count)
        terms = (log_likelihood(shared * common + own * z[:, None]) - at_zero for common in z)
        return weights @ [(weights @ np.exp(term)).prod() for term in terms]

    inputs = normals(1 + len(own))
    return Problem(name, "likelihood", ratio, inputs, True, solve=lambda: converged(mean, 12))


def mixed_logit() -> Problem:
    """The probability of one person's eight choices, over four random tastes."""
    rng = np.random.default_rng(1)
    attributes, tastes = rng.normal(size=(4, 8)), np.array([0.8, -0.5, 0.3, 0.2])
    signs = np.where(rng.random(8) < special.expit(tastes @ attributes), 1, -1)
    at_mean = special.expit(signs * (tastes @ attributes))

    def ratio(x: Array) -> Array:
        return (special.expit(signs * (x @ attributes)) / at_mean).prod(1)

    inputs = [stats.norm(*pair) for pair in zip(tastes, (0.9, 0.6, 0.4, 0.2), strict=True)]
    return tensored("mixed logit", "likelihood", ratio, inputs, [48, 48, 48, 28])


def logit_clinics() -> Problem:
    rng, clinics = np.random.default_rng(2), 24
    patients, base = rng.integers(1, 9, clinics), rng.normal(-0.4, 0.5, clinics)
    cured = rng.binomial(patients, special.expit(base + 0.3 * rng.normal(size=clinics)))

    def log_likelihood(effect: Array) -> Array:
        return cured * effect - patients * np.logaddexp(0, base + effect)

    return shuffled(mixed_model("logit clinics", log_likelihood, 0.25, np.full(clinics, 0.2)))


def probit_panel() -> Problem:
    rng, people, waves = np.random.default_rng(3), 7, 3
    base = rng.normal(0.3, 0.7, (people, waves))
    signs = np.sign(base + rng.normal(size=base.shape))

    def log_likelihood(effect: Array) -> Array:
        return special.log_ndtr(signs * (base + effect[..., None])).sum(-1)

    return mixed_model("probit panel", log_likelihood, 0.3, np.linspace(0.6, 0.15, people))


def poisson_districts() -> Problem:
    rng, districts = np.random.default_rng(4), 12
    expected = rng.lognormal(0.5, 1, districts)
    counts = rng.poisson(expected * rng.lognormal(0, 0.2, districts))

    def log_likelihood(effect: Array) -> Array:
        return counts * effect - expected * np.exp(effect)

    return mixed_model("poisson districts", log_likelihood, 0.1, np.full(districts, 0.2))


def problems() -> list[Problem]:
    return [mixed_logit(), logit_clinics(), probit_panel(), poisson_districts()]
