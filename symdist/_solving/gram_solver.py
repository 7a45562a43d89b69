"""Fully symmetric Bayesian, Bayes–Sard and multi-output cubature (paper, Theorems 1, 2 and 3).

The weights v of the orbit means minimise the variance k - 2 v'z + v'Gv, the squared worst-case
error, under any polynomial constraints. G is the paper's S with each column over its orbit's size,
which makes it symmetric. The solve is by pivoted Cholesky, in double or extended precision.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from symdist._numerics.arithmetic import DOUBLE, Arithmetic, precision
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import EPS, Array, Floats
from symdist._solving.cholesky import LARGE, factorise
from symdist._solving.problem import Mapper, Problem, in_turn

#: Interpreted steps allowed for extended precision if the variance is lost: a few seconds.
_STEPS_IF_NEEDED = 4e7
#: The same if it only recovers orbits that pivoting dropped: a few hundredths of a second.
_STEPS_IF_USEFUL = 1e5
#: If the weights' 1-norm exceeds this, the last pivots are truncated.
_LARGE_NORM = 1e5
#: The share by which that may raise the variance.
_NEGLIGIBLE = 2e-3


@dataclass(frozen=True, eq=False)
class Solution:
    #: (J, D), for each orbit as a whole.
    weights: Floats
    #: (D, D), of these very weights, at kernel amplitude 1.
    variance: Floats
    #: y (J, c) to L^-1 y (rank, c), where L L' is the prior covariance of y or of its contrasts.
    whiten: Callable[[Floats], Floats]
    #: (rank,): the diagonal of L.
    pivots: Floats
    #: (D,): the rounding error of each variance.
    floor: Floats
    bits: int = 53
    #: Whether `variance` is only the bound `floor`.
    at_floor: bool = False
    #: The largest variance added to the diagonal, for noise in the values.
    nugget: float = 0.0


def absolute_sums(weights: Floats, by: Floats) -> Floats:
    """`by @ abs(weights)`, without a second array of that size."""
    return np.sum(
        [by[i : i + 64] @ abs(weights[i : i + 64]) for i in range(0, len(by), 64)], axis=0
    )


def _low_rank_columns(coupling: Floats, right: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Fewer columns that span `right`, and the map from those back to all of them.

    A smooth kernel on thousands of outputs has a rank of a few dozen, to working precision.
    """
    factor = factorise(coupling.copy(), np.sqrt(np.diag(coupling)))
    if 2 * len(factor.rows) > len(coupling):
        return right, np.asarray
    mixing = factor.forward(coupling)
    return factor.forward(right.T).T, lambda columns: columns @ mixing


def _solve(problem: Problem, nugget: Floats | None, num: Arithmetic, gram: Array) -> Solution:
    constraints = problem.constraints(num)
    cross, prior = problem.integrals(num)
    size = len(gram)
    deviations = np.sqrt(abs(np.diag(gram).astype(float)))
    # A large matrix is factored in place, and the variance then follows from the factor.
    matrix, right, reduced = gram if size >= LARGE else gram.copy(), cross, prior
    scale = deviations.copy()
    if nugget is not None:
        matrix[np.diag_indices(size)] += nugget
        scale = np.sqrt(deviations**2 + nugget)

    is_basic = np.zeros(size, dtype=bool)
    if constraints:
        right, reduced = cross.copy(), prior.copy()
        for output, c in enumerate(constraints):
            right[:, output] -= c.particular @ matrix[c.basic]
        for output, c in enumerate(constraints):
            reduced[output] -= c.particular @ right[c.basic]
            reduced[:, output] -= c.particular @ cross[c.basic]
        for c in constraints:
            for rows in (matrix, matrix.T, right):
                c.project(rows)
            scale[c.free] += abs(c.coupling.astype(float)).T @ scale[c.basic]
            is_basic[c.basic] = True
        # Rows of the identity take the basic orbits out of the system without a copy.
        basic = np.flatnonzero(is_basic)
        matrix[basic], matrix[:, basic], right[basic], scale[basic] = 0, 0, 0, 1
        matrix[basic, basic] = num.array(1)

    factor = factorise(matrix, np.where(scale > 0, scale, 1.0))
    few = size >= LARGE and not constraints
    right, expand = _low_rank_columns(problem.coupling, right) if few else (right, np.asarray)
    whitened = factor.forward(right)
    variance = reduced - expand(expand(whitened.T @ whitened).T)

    def weights_for(whitened: Array) -> Floats:
        weights = solved = expand(factor.backward(whitened))
        if not np.array_equal(factor.rows, np.arange(size)):
            weights = num.zeros(*cross.shape)
            weights[factor.rows] = solved
        for output, c in enumerate(constraints):
            weights[c.basic, output] += c.particular
            c.complete(weights)
        return weights.astype(float, copy=False)

    weights = weights_for(whitened if size >= LARGE else whitened.copy())
    if size < LARGE and abs(weights).sum(axis=0).max() > _LARGE_NORM:
        # The last pivots can buy a negligible fall in variance with enormous weights.
        gains = np.cumsum(whitened.astype(float)[::-1] ** 2, axis=0)[::-1]
        needless = gains < _NEGLIGIBLE * np.diag(variance).astype(float)
        weights = weights_for(np.where(needless, 0, whitened))
    if size < LARGE:
        v = num.array(weights)
        mixed = v.T @ cross
        variance = prior - mixed - mixed.T + v.T @ (gram @ v)
    elif nugget is not None:
        variance -= weights.T @ (nugget[:, None] * weights)

    if num.extended:
        floor = np.array([float(v.rad()) for v in np.diag(variance)])
    else:
        # Roundings in a product over the coordinates add up, like a random walk at best.
        reach = np.sqrt(np.diag(prior)) + absolute_sums(weights, deviations)
        floor = EPS * np.sqrt(problem.reference.dim) * reach**2
    informative = ~is_basic[factor.rows]

    def whiten(means: Floats) -> Floats:
        contrasts = num.array(means).copy()
        for c in constraints:
            c.project(contrasts)
        return factor.forward(contrasts)[informative]

    if num.extended:
        whiten = cast(Any, whiten(np.eye(size)).astype(float).__matmul__)
    variance = variance.astype(float, copy=False)
    return Solution(
        weights,
        (variance + variance.T) / 2,
        whiten,
        factor.pivots[informative],
        floor,
        num.bits,
        nugget=0.0 if nugget is None else float(nugget.max()),
    )


def _resolved(solution: Solution, margin: float) -> bool:
    return bool((np.diag(solution.variance) > margin * solution.floor).all())


def _wants_extended(problem: Problem, solution: Solution) -> bool:
    size, outputs = solution.weights.shape
    if not problem.formulas.extends or size >= LARGE:
        return False
    steps = problem.formulas.steps(problem.orbits, problem.orbits) + size**2 * (size + 3 * outputs)
    if problem.reference.kind == "ball":
        steps *= 1 + 2000 / size
    if not _resolved(solution, 100):
        return steps < _STEPS_IF_NEEDED
    pivots = solution.pivots
    constrained = sum(len(c.basic) for c in problem.constraints())
    lost = len(pivots) + constrained < size or pivots.min(initial=1) < 1e-4
    return steps < _STEPS_IF_USEFUL and (lost or not _resolved(solution, 1e6))


def solve(
    problem: Problem,
    mapper: Mapper = in_turn,
    nugget: Floats | None = None,
    *,
    extend: bool = True,
    gram: Floats | None = None,
) -> Solution:
    """The best weights, given the noise variance `nugget` (J,) of each orbit mean."""
    if gram is None:
        gram = problem.gram(DOUBLE, mapper)
    with serial_blas(len(gram) < LARGE):
        solution = _solve(problem, nugget, DOUBLE, gram)
    if not problem.formulas.extends and (np.diag(solution.variance) < -1e4 * solution.floor).any():
        raise ValueError(
            f"The variance came out as {np.diag(solution.variance).min():.3g}. Either k is not "
            "positive definite, or mean and initial_variance are not its integrals under the "
            f"reference measure ({problem.reference.kind})."
        )
    if extend and _wants_extended(problem, solution):
        for bits in (256, 512, 1024, 2048):
            with precision(bits) as num:
                attempt = _solve(problem, nugget, num, problem.gram(num))
            if np.isfinite(attempt.weights).all() and _resolved(attempt, 1e6):
                return attempt
    if _resolved(solution, 1):
        return solution
    if not (solution.floor > 0).all():
        raise ValueError(
            f"The variance under {problem.kernel} underflows in {problem.reference.dim} "
            "dimensions. Use a longer lengthscale, about the square root of the dimension."
        )
    return replace(solution, variance=_floored(solution), at_floor=True)


def _floored(solution: Solution) -> Floats:
    """The covariance with its eigenvalues raised to the rounding floor."""
    scale = np.sqrt(solution.floor)
    eigenvalues, vectors = np.linalg.eigh(solution.variance / scale / scale[:, None])
    return (vectors * np.maximum(eigenvalues, 1)) @ vectors.T * scale * scale[:, None]
