"""Ways to a reference: closed forms, quadrature in up to three parameters, and sampling."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from posteriors.problem import Function, Problem, Summary, from_scores, log_normal

# Nodes on each axis at a fineness of 1, by the number of axes.
NODES = {1: 1500, 2: 200, 3: 64}
# The grid starts on this many prior standard deviations each way, which leaves out 1e-15.
REACH = 8.0
# The grid shrinks to where the log density is within this of its greatest: e⁻²² is 3e-10.
DEPTH = 22.0
# Points in one block of work, which bounds the memory.
BLOCK = 2**14
# Blocks of importance sampling at a fineness of 1.
BLOCKS = 32
# Of central differences, in prior standard deviations.
STEP = 1e-4

# At each row of parameters: the log-likelihood with all others integrated out, and the
# conditional means and variances of every parameter.
Conditional = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


def mixed(logs: np.ndarray, means: np.ndarray, variances: Any = 0.0) -> Summary:
    """The mass and moments of a mixture whose parts have the masses exp(logs)."""
    total = special.logsumexp(logs)
    weights = np.exp(logs - total)
    mean = weights @ means
    return Summary(float(total), mean, np.sqrt(weights @ (variances + (means - mean) ** 2)))


def quadrature(priors: list[Any], conditional: Conditional, fineness: float) -> Summary:
    """The trapezoidal rule in normal scores, on a box that shrinks twice to fit the mass."""
    dim = len(priors)
    low, high = np.full(dim, -REACH), np.full(dim, REACH)
    for share in (0.6, 0.6, fineness):
        axes, steps = np.linspace(low, high, int(share * NODES[dim]), retstep=True)
        z, x = (
            np.stack(np.meshgrid(*nodes.T), axis=-1).reshape(-1, dim)
            for nodes in (axes, from_scores(priors, axes))
        )
        parts = [conditional(x[k : k + BLOCK]) for k in range(0, len(x), BLOCK)]
        logs, means, variances = map(np.concatenate, zip(*parts, strict=True))
        logs = logs + log_normal(z, 1.0) + np.log(steps).sum()
        held = z[logs > logs.max() - DEPTH]
        low, high = held.min(axis=0) - steps, held.max(axis=0) + steps
    return mixed(logs, means, variances)


def direct(priors: list[Any], log_likelihood: Function, fineness: float) -> Summary:
    return quadrature(priors, lambda x: (log_likelihood(x), x, 0 * x), fineness)


def on_grid(problem: Problem, fineness: float) -> Summary:
    return direct(problem.priors, problem.log_likelihood, fineness)


def linear_normal(design: np.ndarray, data: Any, std: Any, mean: Any, spread: Any) -> tuple:
    """Log evidence, means and covariance of b ~ N(mean, spread²), data ~ N(design b, std²).

    Every argument may have a leading axis of cases.
    """
    mean, spread = (np.asarray(one) + np.zeros(design.shape[-1]) for one in (mean, spread))
    std = std + np.zeros(design.shape[-2])
    scaled = design * spread[..., None, :] / std[..., None]
    misfit = data - np.einsum("...ij,...j->...i", design, mean)
    precision = scaled.mT @ scaled + np.eye(design.shape[-1])
    covariance = np.linalg.inv(precision)
    shift = np.linalg.solve(precision, scaled.mT @ (misfit / std)[..., None])
    left = misfit - std * (scaled @ shift)[..., 0]
    penalty = np.sum(shift[..., 0] ** 2, axis=-1) + np.linalg.slogdet(precision)[1]
    return (
        log_normal(left, std) - penalty / 2,
        mean + spread * shift[..., 0],
        covariance * spread[..., None] * spread[..., None, :],
    )


def partly_linear(count: int, given: Callable[[np.ndarray], tuple]) -> Any:
    """Quadrature in the last `count` parameters, which give `linear_normal` its arguments."""

    def conditional(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        logs, means, covariance = linear_normal(*given(x))
        variances = np.einsum("...ii->...i", covariance) + 0 * means
        return logs, np.hstack([means, x]), np.hstack([variances, 0 * x])

    return lambda problem, fineness: quadrature(problem.priors[-count:], conditional, fineness)


def rotation(dim: int, seed: int) -> np.ndarray:
    q, r = np.linalg.qr(np.random.default_rng(seed).standard_normal((dim, dim)))
    return q * np.sign(np.diag(r))


def rotated_product(turn: np.ndarray, factors: list[tuple[int, Function]]) -> tuple[Function, Any]:
    """A log-likelihood that is a sum over groups of the columns of x @ turn, and its solver.

    Each factor comes with its number of columns, 1 or 2. The priors are all the same N(0, s²).
    """
    ends = np.cumsum([size for size, _ in factors])[:-1]

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        groups = np.split(x @ turn, ends, axis=1)
        return sum(factor(group) for (_, factor), group in zip(factors, groups, strict=True))

    def solve(problem: Problem, fineness: float) -> Summary:
        parts = []
        for (size, factor), rows in zip(factors, np.split(turn.T, ends), strict=True):

            def conditional(u: np.ndarray, factor: Function = factor, rows: Any = rows) -> tuple:
                return factor(u), u @ rows, 0 * u @ rows

            parts.append(quadrature(problem.priors[:size], conditional, 2 * fineness))
        logs, means, stds = map(np.array, zip(*parts, strict=True))
        return Summary(logs.sum(), means.sum(axis=0), np.linalg.norm(stds, axis=0))

    return log_likelihood, solve


def by_sampling(problem: Problem, fineness: float) -> Summary:
    """Sobol points from a product of Student-t's fitted to a posterior that has one mode."""
    dim = len(problem.priors)

    def log_density(z: np.ndarray) -> np.ndarray:
        return problem.log_likelihood(from_scores(problem.priors, z)) + log_normal(z, 1.0)

    def slope(z: np.ndarray) -> np.ndarray:
        return (log_density(z + steps) - log_density(z - steps)) / (2 * STEP)

    steps = STEP * np.eye(dim)
    draws = np.random.default_rng(0).standard_normal((1000, dim))
    start = draws[np.nanargmax(log_density(draws))]
    centre = optimize.minimize(lambda z: -log_density(z[None])[0], start, jac=lambda z: -slope(z)).x
    covariance = np.linalg.inv([slope(centre - h) - slope(centre + h) for h in steps]) * 2 * STEP
    sobol = stats.qmc.Sobol(dim, bits=52, seed=round(100 * fineness))
    for blocks in (1, 1, 2, round(BLOCKS * fineness)):
        root = np.linalg.cholesky(covariance)
        # Student's t with 4 degrees of freedom has a quantile function in closed form.
        u = sobol.random(blocks * BLOCK)
        a = np.sqrt(4 * u * (1 - u))
        t = 2 * np.sign(u - 0.5) * np.sqrt(np.maximum(np.cos(np.arccos(a) / 3) / a - 1, 0))
        z = centre + t @ root.T
        log_proposal = np.log(3 / 8 * (1 + t**2 / 4) ** -2.5 / np.diag(root)).sum(axis=1)
        with np.errstate(all="ignore"):
            logs = np.concatenate([log_density(part) for part in np.split(z, blocks)])
        logs = np.where(np.isnan(logs), -np.inf, logs) - log_proposal - np.log(len(z))
        weights = special.softmax(logs)
        centre, covariance = weights @ z, np.cov(z.T, aweights=weights)
    return mixed(logs, from_scores(problem.priors, z))
