"""Inference under the `Spectral` kernel, on a design that is not fully symmetric."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symdist._numerics.arithmetic import DOUBLE
from symdist._numerics.types import EPS, Floats
from symdist._orbits.parts import Parts
from symdist._solving import gram_solver
from symdist._solving.feature_solver import FeatureSystem
from symdist._solving.gram_solver import Solution
from symdist._solving.low_rank_solver import solve_low_rank
from symdist._solving.posterior import Observations, condition
from symdist._solving.problem import Mapper, Problem
from symdist._studies.symmetric.models.fit import Fit
from symdist._studies.symmetric.models.lengthscale_fit import (
    Trials,
    log_likelihood,
    trial,
    with_given_kernel,
)
from symdist.kernels._base import Kernel, free_parameters
from symdist.kernels._spectral import Spectral
from symdist.kernels._spectral_on_parts import SpectralOnParts

#: Up to this many orbits have the whole kernel. More have its leading terms,
_MOST_DENSE = 2000
#: as many as make a table of this size, between these bounds.
_TABLE_ENTRIES, _FEWEST_FEATURES, _MOST_FEATURES = 4 * 10**7, 40, 1200
#: The least share of an orbit mean's variance that is left to the other terms.
_LEAST_TAIL = 100 * EPS
#: Parameters are fitted on at most this many orbits, in so many passes over these values.
_MOST_FITTED, _PASSES = 400, 2
_DECAYS = (0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 0.95)
_SMOOTHNESSES = (0.0, 1.0, 2.0, 3.0, 4.0)
#: The dimension times the interaction.
_STRENGTHS = (1e-4, 1e-3, 0.01, 0.1, 0.3, 1.0, 3.0, 10.0)
#: Shares of each orbit mean's variance that are tried as independent roughness. The first is
#: rounding, and another must beat its log likelihood by this much.
_ROUGH_SHARES, _DECISIVE = (1e-11, 1e-8, 1e-6, 1e-4, 1e-2), 20.0


def applies(problem: Problem) -> bool:
    return isinstance(problem.kernel, Spectral) and isinstance(problem.orbits, Parts)


def _feature_count(size: int) -> int:
    return max(_FEWEST_FEATURES, min(_TABLE_ENTRIES // size, _MOST_FEATURES))


def memory_need(size: int) -> float:
    """Bytes for the solve on this many orbits."""
    return (
        8.0
        * size
        * (2 * len(_ROUGH_SHARES) * size if size <= _MOST_DENSE else 3 * _feature_count(size))
    )


def solve(problem: Problem, mapper: Mapper, nugget: Floats | None = None) -> Solution:
    """For a kernel with all its parameters given."""
    kernel, parts = problem.kernel, problem.orbits
    assert isinstance(kernel, Spectral) and isinstance(parts, Parts)
    if len(parts) <= _MOST_DENSE:
        return gram_solver.solve(problem, mapper, nugget)
    formulas = SpectralOnParts(kernel, problem.reference)
    features = formulas.leading_features(parts, _feature_count(len(parts)))
    # The terms that are left out act as independent errors of the same size.
    whole = formulas.diagonal(parts)
    tail = np.maximum(whole - np.einsum("mj,mj->j", features, features), _LEAST_TAIL * whole)
    integrals = np.eye(1, len(features))[0]
    system = FeatureSystem(features, integrals, next(iter(problem.constraints()), None))
    return solve_low_rank(system, np.sqrt(tail), 0 * tail if nugget is None else np.sqrt(nugget))


def _rough_solution(
    problem: Problem, data: Observations, mapper: Mapper, column: int | None
) -> Solution | None:
    """With the likeliest roughness, if the values are plainly rougher than the kernel."""
    gram = problem.gram(DOUBLE, mapper)
    scores, solutions = [], []
    for share in _ROUGH_SHARES:
        nugget = share * np.diag(gram)
        solution = gram_solver.solve(problem, mapper, nugget, gram=gram.copy())
        variance = solution.variance + nugget @ solution.weights**2
        scores.append(log_likelihood(solution, data, column))
        solutions.append(replace(solution, variance=variance))
    return solutions[int(np.argmax(scores))] if max(scores) > scores[0] + _DECISIVE else None


def with_parameters(
    problem: Problem, data: Observations, mapper: Mapper, column: int | None = None
) -> Fit:
    """For a kernel with all its parameters given.

    Scattered points come close together, and a smooth curve through a kink there swings wildly.
    """
    is_dense = len(problem.orbits) <= _MOST_DENSE
    rough = _rough_solution(problem, data, mapper, column) if is_dense else None
    if rough is not None:
        return Fit.of(problem, condition(rough, data))
    return with_given_kernel(problem, data, lambda nugget: solve(problem, mapper, nugget))


def _likeliest(problem: Problem, data: Observations, mapper: Mapper, column: int | None) -> Kernel:
    size, dim = len(problem.orbits), problem.reference.dim
    rows = np.linspace(0, size - 1, min(size, _MOST_FITTED)).round().astype(np.int64)
    orbits = problem.orbits.take(rows.tolist())
    some = replace(data, means=data.means[rows], noise=data.noise[rows])
    ladders = {
        "decay": _DECAYS,
        "interaction": tuple(strength / dim for strength in _STRENGTHS),
        "smoothness": _SMOOTHNESSES,
    }
    free = [name for name in ladders if name in free_parameters(problem.kernel)]
    best = replace(problem.kernel, **{name: float(np.median(ladders[name])) for name in free})
    scores: dict[Kernel, float] = {}
    for name in free * _PASSES:
        for kernel in (replace(best, **{name: value}) for value in ladders[name]):
            if kernel not in scores:
                candidate = Problem.single(problem.reference, orbits, kernel, 0)
                scores[kernel] = trial(candidate, some, mapper, column)[0]
        best = max(scores, key=scores.__getitem__)
    return best


def with_fitted_kernel(
    problem: Problem, data: Observations, mapper: Mapper, column: int | None = None
) -> Fit:
    """The parameters that are likeliest for `column`, or for a typical one, give the weights."""
    fitted = replace(problem, kernel=_likeliest(problem, data, mapper, column))
    posterior = with_parameters(fitted, data, mapper, column).posterior
    dof = max(posterior.dof - len(free_parameters(problem.kernel)), 0)
    return Fit.of(fitted, replace(posterior, dof=dof), Trials(posterior.std))
