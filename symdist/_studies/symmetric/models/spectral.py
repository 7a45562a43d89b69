"""Inference under the `Spectral` kernel: Bayesian polynomial chaos on the orbit means.

Fully symmetric designs are solved in the weight-space view, by QR on the features. Others (`Parts`)
use the Gram matrix, or a low-rank approximation to it if they are large.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from symdist._numerics.arithmetic import DOUBLE
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import EPS, Floats
from symdist._orbits.parts import Parts
from symdist._solving import gram_solver
from symdist._solving.feature_solver import FeatureSystem, solve_features, solve_low_rank
from symdist._solving.gram_solver import Solution
from symdist._solving.posterior import Observations, condition
from symdist._solving.problem import Mapper, Problem
from symdist._studies.symmetric.models.empirical_bayes import Likelihood, Spectrum, tail_deviation
from symdist._studies.symmetric.models.fit import Fit
from symdist._studies.symmetric.models.lengthscale_fit import (
    Trials,
    log_likelihood,
    trial,
    with_given_kernel,
)
from symdist.kernels._base import Kernel, free_parameters
from symdist.kernels._spectral import (
    Features,
    Spectral,
    SpectralOnParts,
    exponents_of,
    features_for,
    scaled_features,
)

#: Larger designs are fitted on half this many orbits, and then solved whole: a limit of time.
_MOST_FITTED = 500
#: Parts up to this many use the whole Gram matrix: a limit of time and memory.
_MOST_DENSE = 2000
#: Beyond that, rank = this / J: a limit of memory.
_TABLE_ENTRIES = 4 * 10**7
#: The bounds on that rank.
_RANKS = (40, 1200)
#: The least share of an orbit mean's variance that is left to the other terms.
_LEAST_TAIL = 100 * EPS
#: Parts that enter the likelihood: a limit of time.
_MOST_FITTED_PARTS = 400
#: Sweeps of the coordinate search over the three grids below.
_PASSES = 2
_DECAYS = (0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 0.95)
_SMOOTHNESSES = (0.0, 1.0, 2.0, 3.0, 4.0)
_STRENGTHS = (1e-4, 1e-3, 0.01, 0.1, 0.3, 1.0, 3.0, 10.0)  # dim * interaction
#: Nuggets that are tried, relative to the diagonal. The first stands for rounding.
_NUGGETS = (1e-11, 1e-8, 1e-6, 1e-4, 1e-2)
#: The log Bayes factor over the first that another nugget needs.
_EVIDENCE = 20.0


@dataclass(frozen=True, eq=False)
class State:
    spectrum: Spectrum
    #: The column that was fitted, and its noise over its spread.
    column: int
    noise: Floats
    #: Whether the means all agreed, so that nothing could be fitted.
    flat: bool
    #: The features at their fitted scales, and (J,) what they miss in each orbit mean.
    system: FeatureSystem
    roughness: Floats
    #: The factor on the rule's variance for uncertainty in the hyperparameters.
    variance_ratio: float


def _system(problem: Problem) -> tuple[Features, FeatureSystem]:
    features = features_for(problem.reference, len(problem.orbits))
    constraint = next(iter(problem.constraints()), None)
    return features, FeatureSystem(features.at(problem.orbits), features.integrals, constraint)


def solve_spectral(problem: Problem, noise: Floats | None = None) -> Solution:
    """For a kernel with all its parameters given; `noise` (J,) is at amplitude 1."""
    assert isinstance(problem.kernel, Spectral)
    with serial_blas(len(problem.orbits) < _MOST_FITTED):
        system = _system(problem)[1]
        scaled = system.scaled(
            scaled_features(problem.kernel, problem.reference, len(problem.orbits))[1]
        )
        tail = tail_deviation(scaled.effects)
        return solve_features(scaled, tail, 0 * tail if noise is None else noise)


def _fit_column(problem: Problem, data: Observations, column: int, start: Spectrum | None) -> Fit:
    assert isinstance(problem.kernel, Spectral)
    orbits, dim = problem.orbits, problem.reference.dim
    exponents = exponents_of(problem.kernel, dim)
    unit = data.spread[column] or abs(data.means[:, column]).max() or 1.0
    means, noise = data.means[:, column] / unit, data.noise[:, column] / unit + EPS
    features, system = _system(problem)
    flat = bool(np.ptp(means) < 4 * noise.max())
    if flat:
        spectrum = Spectrum.prior(exponents, dim)
    elif (count := len(orbits)) <= _MOST_FITTED:
        likelihood = Likelihood(features, system, orbits.inverse_sizes, means, noise)
        spectrum = likelihood.fit(exponents, start)
    else:
        head = replace(problem, orbits=orbits.take(range(count := _MOST_FITTED // 2)), degree=0)
        head = replace(head, owner=head.owner[:count])
        likelihood = Likelihood(
            *_system(head), orbits.inverse_sizes[:count], means[:count], noise[:count]
        )
        spectrum = likelihood.fit(exponents, start)

    scaled = system.scaled(spectrum.scales(features))
    roughness = spectrum.roughness(scaled.effects, orbits.inverse_sizes)
    solution = solve_features(scaled, roughness, noise)
    posterior = condition(solution, data)
    errors = features.integrals - system.effects @ solution.weights[:, 0]
    ratio = spectrum.variance_ratio(features, errors, solution.variance[0, 0])
    theta = spectrum.theta
    kernel = Spectral(float(np.exp(theta[0])) / dim, float(np.exp(theta[1])), float(theta[2]))
    return Fit.of(
        replace(problem, kernel=kernel),
        replace(posterior, dof=max(posterior.dof - 1, 0)),
        State(spectrum, column, noise, flat, scaled, roughness, ratio),
        exponents=theta.tolist(),
    )


def with_fitted_spectrum(
    problem: Problem, data: Observations, column: int, start: Spectrum | None = None
) -> Fit:
    """The exponents are fitted to one column, and the weights are applied to all."""
    with serial_blas(len(problem.orbits) < _MOST_FITTED):
        return _fit_column(replace(problem, degree=problem.degree or 0), data, column, start)


def is_on_parts(problem: Problem) -> bool:
    return isinstance(problem.kernel, Spectral) and isinstance(problem.orbits, Parts)


def _feature_count(size: int) -> int:
    return max(_RANKS[0], min(_TABLE_ENTRIES // size, _RANKS[1]))


def memory_on_parts(size: int) -> float:
    columns = 2 * len(_NUGGETS) * size if size <= _MOST_DENSE else 3 * _feature_count(size)
    return 8.0 * size * columns


def solve_on_parts(problem: Problem, mapper: Mapper, nugget: Floats | None = None) -> Solution:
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


def _nugget_fit(
    problem: Problem, data: Observations, mapper: Mapper, column: int | None
) -> Solution | None:
    """The solution with the maximum-likelihood nugget, if the values call for one."""
    gram = problem.gram(DOUBLE, mapper)
    scores, solutions = [], []
    for share in _NUGGETS:
        nugget = share * np.diag(gram)
        solution = gram_solver.solve(problem, mapper, nugget, gram=gram.copy())
        variance = solution.variance + nugget @ solution.weights**2
        scores.append(log_likelihood(solution, data, column))
        solutions.append(replace(solution, variance=variance))
    return solutions[int(np.argmax(scores))] if max(scores) > scores[0] + _EVIDENCE else None


def condition_on_parts(
    problem: Problem, data: Observations, mapper: Mapper, column: int | None = None
) -> Fit:
    """At fixed hyperparameters. Without a nugget, close points across a kink cause oscillation."""
    is_dense = len(problem.orbits) <= _MOST_DENSE
    rough = _nugget_fit(problem, data, mapper, column) if is_dense else None
    if rough is not None:
        return Fit.of(problem, condition(rough, data))
    return with_given_kernel(problem, data, lambda nugget: solve_on_parts(problem, mapper, nugget))


def _search(problem: Problem, data: Observations, mapper: Mapper, column: int | None) -> Kernel:
    size, dim = len(problem.orbits), problem.reference.dim
    rows = np.linspace(0, size - 1, min(size, _MOST_FITTED_PARTS)).round().astype(np.int64)
    orbits = problem.orbits.take(rows.tolist())
    some = replace(data, means=data.means[rows], noise=data.noise[rows])
    grids = {
        "decay": _DECAYS,
        "interaction": tuple(strength / dim for strength in _STRENGTHS),
        "smoothness": _SMOOTHNESSES,
    }
    free = [name for name in grids if name in free_parameters(problem.kernel)]
    best = replace(problem.kernel, **{name: float(np.median(grids[name])) for name in free})
    scores: dict[Kernel, float] = {}
    for name in free * _PASSES:
        for kernel in (replace(best, **{name: value}) for value in grids[name]):
            if kernel not in scores:
                candidate = Problem.single(problem.reference, orbits, kernel, 0)
                scores[kernel] = trial(candidate, some, mapper, column)[0]
        best = max(scores, key=scores.__getitem__)
    return best


def fit_on_parts(
    problem: Problem, data: Observations, mapper: Mapper, column: int | None = None
) -> Fit:
    """Maximum marginal likelihood for `column`, or for a typical one."""
    fitted = replace(problem, kernel=_search(problem, data, mapper, column))
    posterior = condition_on_parts(fitted, data, mapper, column).posterior
    dof = max(posterior.dof - len(free_parameters(problem.kernel)), 0)
    return Fit.of(fitted, replace(posterior, dof=dof), Trials(posterior.std))
