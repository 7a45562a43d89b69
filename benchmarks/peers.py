"""Other libraries' answers to a `Case` within a budget of evaluations."""

from __future__ import annotations

import math
import warnings
from functools import cache
from typing import Any

import numpy as np
from cases import Case
from scipy import special, stats

from symdist._measures.standard import as_measure


def _on_cube(case: Case) -> Any:
    """The integrand as a function on the unit cube, through the same map as symdist's."""
    measure = as_measure(case.measure)
    normal = measure.reference.kind == "normal"
    return lambda u: case.f(measure.to_user(special.ndtri(u) if normal else 2 * u - 1))


@cache
def _largest_grid(kind: str, dim: int, budget: int) -> tuple[Any, Any]:
    import Tasmanian

    rule = "gauss-hermite" if kind == "normal" else "gauss-patterson"
    grid = None
    # Gauss-Patterson nodes end at degree 767; Gauss-Hermite grids only grow slow beyond 80.
    for degree in range(1, 80 if kind == "normal" else 768, 2):
        larger = Tasmanian.makeGlobalGrid(dim, 0, degree, "qptotal", rule)
        if larger.getNumPoints() > budget:
            break
        grid = larger
    assert grid is not None
    weights = grid.getQuadratureWeights()
    if kind == "normal":
        return grid.getPoints() * math.sqrt(2), weights / math.pi ** (dim / 2)
    return grid.getPoints(), weights / 2**dim


def tasmanian(case: Case, budget: int) -> float:
    """The largest Gauss-Patterson or Gauss-Hermite `qptotal` grid within the budget."""
    measure = as_measure(case.measure)
    points, weights = _largest_grid(measure.reference.kind, measure.dim, budget)
    return math.fsum(weights * case.f(measure.to_user(points)))


def sobol(case: Case, budget: int) -> float:
    sampler, f = stats.qmc.Sobol(as_measure(case.measure).dim, seed=0, bits=52), _on_cube(case)
    total = 2 ** int(math.log2(budget))
    block = min(total, 2**17)
    return float(np.mean([f(sampler.random(block)).mean() for _ in range(total // block)]))


def qmcpy(case: Case, budget: int) -> float:
    """Bayesian cubature on a lattice, on the largest power of two within the budget."""
    import qmcpy as qp

    f, n = _on_cube(case), 2 ** int(math.log2(budget))
    lattice = qp.Lattice(as_measure(case.measure).dim, seed=0)
    integrand = qp.CustomFun(qp.Uniform(lattice), lambda u: f(np.clip(u, 1e-9, 1 - 1e-9)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        method = qp.CubQMCBayesLatticeG(integrand, 1e-30, n_init=n, n_limit=n, ptransform="Baker")
        return float(np.ravel(method.integrate()[0])[0])


def truth(case: Case) -> tuple[float, float]:
    """The integral, and a bound on its own error, from far larger rules where it is not known."""
    if case.truth is not None:
        return float(case.truth), 2e-15 * abs(case.truth)
    pairs = [(sobol(case, 2**21), sobol(case, 2**19))]
    if case.smooth:
        with np.errstate(all="ignore"):
            pairs.append((tasmanian(case, 1_500_000), tasmanian(case, 400_000)))
    error, value = min((abs(a - b), a) for a, b in pairs if math.isfinite(a - b))
    return value, max(error, 1e-14 * abs(value))
