"""Ways to compute a reference value, none of which uses symdist."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from adaptive_grid import Array, Axis, from_normal, refine
from scipy import linalg, special, stats

from .problem import Integrand, Problem, Reference

#: In standard deviations. The mass beyond is 2e-17.
REACH = 8.5
PANEL_ORDER = 16
GAUSS_ORDERS = (1, 2, 3, 4, 5, 7, 9, 12, 16, 21, 28, 37, 48)
#: The relative error allowed to a formula of a few hundred operations.
FORMULA_ROUNDING = 1e-14
#: Enough that no coordinate is 0 and the lattice leaves no bias.
SOBOL_BITS = 52
BATCH = 2**13
REFERENCE_SEEDS = range(1000, 1016)
STANDARD_ERRORS = 3


def exact(value: float) -> Reference:
    return value, FORMULA_ROUNDING * abs(value)


def converged(compute: Callable[[int], float], resolution: int) -> Reference:
    """The value at twice `resolution`, doubted by as much as the doubling moved it."""
    coarse, fine = compute(resolution), compute(2 * resolution)
    return fine, abs(fine - coarse) + FORMULA_ROUNDING * abs(fine)


def panels(edges: Array) -> tuple[Array, Array]:
    """Nodes and weights of Gauss-Legendre rules between consecutive edges."""
    nodes, weights = np.polynomial.legendre.leggauss(PANEL_ORDER)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()


def fine_rule(distribution: Any, count: int, kinks: Iterable[float] = ()) -> tuple[Array, Array]:
    """A rule for one input, on `count` panels of its normal score that also end at `kinks`."""
    quantiles = [distribution.cdf(kink) for kink in kinks]
    if distribution.dist.name == "triang":
        quantiles.append(distribution.args[0])
    edges = np.union1d(np.linspace(-REACH, REACH, count + 1), special.ndtri(quantiles))
    z, weights = panels(edges)
    weights = weights * np.exp(-(z**2) / 2)
    return from_normal(distribution, z), weights / weights.sum()


def mean_of(g: Integrand, distribution: Any, count: int, kinks: Iterable[float] = ()) -> float:
    nodes, weights = fine_rule(distribution, count, kinks)
    return weights @ g(nodes)


def gauss_axis(distribution: Any) -> Axis:
    """The Gauss rules of the density itself, by the Lanczos process on a fine rule."""
    if distribution.dist.name == "lognorm":
        # Moments do not determine a lognormal, and its Gauss rules can settle on a wrong value.
        normal = gauss_axis(stats.norm())
        nodes = [distribution.median() * np.exp(distribution.args[0] * z) for z in normal.nodes]
        return Axis(nodes, normal.differences)
    x, weights = fine_rule(distribution, 100)
    mean = weights @ x
    x = x - mean
    basis, diagonal, beside = [np.sqrt(weights)], [], []
    for _ in range(GAUSS_ORDERS[-1]):
        vector, known = x * basis[-1], np.array(basis)
        diagonal.append(vector @ basis[-1])
        for _ in range(2):
            vector -= known @ vector @ known
        beside.append(np.linalg.norm(vector))
        basis.append(vector / beside[-1])
    nodes, differences = [np.array([mean])], [{0: np.ones(1)}]
    for level, order in enumerate(GAUSS_ORDERS[1:], 1):
        roots, vectors = linalg.eigh_tridiagonal(diagonal[:order], beside[: order - 1])
        nodes.append(mean + roots)
        differences.append({level - 1: -differences[-1][level - 1], level: vectors[0] ** 2})
    return Axis(nodes, differences)


def by_grid(f: Integrand, inputs: list[Any], budget: int) -> Reference:
    """An adaptive grid on Gauss rules, doubted by its range over the last two thirds."""
    axes = {one: gauss_axis(one) for one in set(inputs)}
    estimates = refine(f, [axes[one] for one in inputs], budget).between(budget // 3, budget)
    return estimates[-1], np.ptp(estimates) + FORMULA_ROUNDING * abs(estimates[-1])


def gridded(
    name: str, kind: str, f: Integrand, inputs: list[Any], budget: int = 300_000
) -> Problem:
    """A smooth problem whose reference comes from `by_grid`."""
    return Problem(name, kind, f, inputs, True, solve=lambda: by_grid(f, inputs, budget))


def tensor_mean(f: Integrand, axes: list[Axis], levels: list[int]) -> float:
    chosen = list(zip(axes, levels, strict=True))
    nodes = [axis.nodes[level] for axis, level in chosen]
    weights = [axis.differences[level][level] for axis, level in chosen]
    shape = [len(x) for x in nodes]
    size, sums = math.prod(shape), []
    for start in range(0, size, BATCH):
        where = np.unravel_index(np.arange(start, min(start + BATCH, size)), shape)
        points = np.column_stack([x[i] for x, i in zip(nodes, where, strict=True)])
        sums.append(math.prod(w[i] for w, i in zip(weights, where, strict=True)) @ f(points))
    return math.fsum(sums)


def tensored(name: str, kind: str, f: Integrand, inputs: list[Any], orders: list[int]) -> Problem:
    """A smooth problem with a tensor Gauss rule for reference, doubted by the next smaller."""

    def solve() -> Reference:
        axes = [gauss_axis(one) for one in inputs]
        levels = [GAUSS_ORDERS.index(order) for order in orders]
        fine = tensor_mean(f, axes, levels)
        coarse = tensor_mean(f, axes, [level - 1 for level in levels])
        return fine, abs(fine - coarse) + FORMULA_ROUNDING * abs(fine)

    return Problem(name, kind, f, inputs, True, solve=solve)


def sobol_means(f: Integrand, inputs: list[Any], power: int, seeds: Iterable[int]) -> Array:
    """The mean of `f` over 2^power scrambled Sobol points, for each seed."""
    columns = {one: [j for j, other in enumerate(inputs) if other is one] for one in set(inputs)}
    batch, means = min(2**power, BATCH), []
    for seed in seeds:
        net, sums = stats.qmc.Sobol(len(inputs), bits=SOBOL_BITS, seed=seed), []
        for _ in range(2**power // batch):
            x = net.random(batch)
            for one, where in columns.items():
                x[:, where] = one.ppf(x[:, where])
            sums.append(f(x).sum())
        means.append(math.fsum(sums) / 2**power)
    return np.array(means)


def by_sobol(f: Integrand, inputs: list[Any], power: int) -> Reference:
    means = sobol_means(f, inputs, power, REFERENCE_SEEDS)
    return means.mean(), STANDARD_ERRORS * means.std(ddof=1) / math.sqrt(len(means))
