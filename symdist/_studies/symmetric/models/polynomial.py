"""Inference under the `Spectral` kernel."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from symdist._numerics.machine import serial_blas
from symdist._numerics.types import EPS, Floats
from symdist._solving.feature_solver import FeatureSystem, solve_features
from symdist._solving.gram_solver import Solution
from symdist._solving.posterior import Observations, condition
from symdist._solving.problem import Problem
from symdist._studies.symmetric.models.exponents import Likelihood, Spectrum, tail_deviation
from symdist._studies.symmetric.models.fit import Fit
from symdist.kernels._spectral import (
    Features,
    Spectral,
    exponents_of,
    features_for,
    scaled_features,
)

#: Larger designs are fitted on their first orbits, and then solved whole.
_MOST_FITTED = 500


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
    #: How many times the rule's variance may well be, given the doubt in the exponents.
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


def _scaled_column(data: Observations, column: int) -> tuple[Floats, Floats]:
    unit = data.spread[column] or abs(data.means[:, column]).max() or 1.0
    return data.means[:, column] / unit, data.noise[:, column] / unit + EPS


def _fit_column(problem: Problem, data: Observations, column: int, start: Spectrum | None) -> Fit:
    assert isinstance(problem.kernel, Spectral)
    orbits, dim = problem.orbits, problem.reference.dim
    exponents = exponents_of(problem.kernel, dim)
    means, noise = _scaled_column(data, column)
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
