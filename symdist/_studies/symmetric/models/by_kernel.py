"""Inference from orbit means: dispatch to the solver and the fit that suit the kernel."""

from __future__ import annotations

import numpy as np

from symdist._measures.reference import Reference
from symdist._numerics.machine import require_memory, serial_blas
from symdist._numerics.types import Floats
from symdist._orbits.generators import Orbits
from symdist._orbits.parts import Parts
from symdist._solving import gram_solver
from symdist._solving.gram_solver import Solution
from symdist._solving.posterior import Observations
from symdist._solving.problem import Mapper, Problem
from symdist._studies.symmetric.models import error_terms, spectral
from symdist._studies.symmetric.models.empirical_bayes import Spectrum
from symdist._studies.symmetric.models.fit import Fit
from symdist._studies.symmetric.models.lengthscale_fit import with_fitted_kernel, with_given_kernel
from symdist._studies.symmetric.models.unlike_outputs import fit_each_kind, varied_columns
from symdist.kernels import Spectral
from symdist.kernels._base import Kernel, free_parameters, require_suited
from symdist.kernels._formulas import require_suited_to_parts

#: Orbits on the axes that a one-dimensional fit needs to tell rough from smooth.
_FEWEST_ON_AXES = 8


def uses_features(problem: Problem) -> bool:
    whole_orbits = not isinstance(problem.orbits, Parts)
    return isinstance(problem.kernel, Spectral) and problem.is_plain and whole_orbits


def memory_need(problem: Problem) -> float:
    """Bytes that the driver needs for the solve."""
    size, outputs = len(problem.orbits), len(problem.coupling)
    if spectral.is_on_parts(problem):
        return spectral.memory_on_parts(size)
    copies = 30 if uses_features(problem) else 5 if free_parameters(problem.kernel) else 2
    return 8.0 * (copies * size**2 + 4 * size * outputs + 4 * outputs**2)


def require_fixed_spectrum(base: Kernel) -> None:
    if isinstance(base, Spectral) and free_parameters(base):
        raise ValueError("Spectral is not fitted inside Separable. Give all its three parameters.")


def check(problem: Problem, max_memory: float | None) -> None:
    """Refuse, before anything is evaluated, what cannot be solved."""
    problem.reference.check(problem.orbits)
    what = f"The rule for {len(problem.orbits):,} orbits"
    require_memory(memory_need(problem), max_memory, what, "Use fewer orbits or outputs")
    suited = require_suited_to_parts if isinstance(problem.orbits, Parts) else require_suited
    suited(problem.kernel, problem.reference)
    if not problem.is_plain:
        require_fixed_spectrum(problem.kernel)
    problem.constraints()


def solve(problem: Problem, mapper: Mapper, nugget: Floats | None = None) -> Solution:
    """The weights for fixed hyperparameters; `nugget` (J,) is the noise variance."""
    if uses_features(problem):
        return spectral.solve_spectral(problem, None if nugget is None else nugget**0.5)
    if spectral.is_on_parts(problem):
        return spectral.solve_on_parts(problem, mapper, nugget)
    return gram_solver.solve(problem, mapper, nugget)


def infer(problem: Problem, data: Observations, mapper: Mapper, previous: Fit | None = None) -> Fit:
    """The posterior and its error budget. `previous`, the last round's fit, is a warm start."""
    if spectral.is_on_parts(problem) and not free_parameters(problem.kernel):
        return error_terms.of_model(spectral.condition_on_parts(problem, data, mapper), data)
    if not free_parameters(problem.kernel):
        fit = with_given_kernel(problem, data, lambda nugget: solve(problem, mapper, nugget))
        return error_terms.of_model(fit, data)
    if uses_features(problem):
        fit, line = _infer_spectra(problem, data, previous), _axis_problem(problem, data)
        return fit if line is None else error_terms.with_axes(fit, _infer_spectra(*line, None))
    fitter = spectral.fit_on_parts if spectral.is_on_parts(problem) else with_fitted_kernel

    def fit_column(column: int | None) -> Fit:
        return error_terms.of_model(fitter(problem, data, mapper, column), data)

    typical = fit_column(None)
    return fit_each_kind([typical], fit_column, data) if problem.is_plain else typical


def _infer_spectra(problem: Problem, data: Observations, previous: Fit | None) -> Fit:
    def fit_column(column: int, start: Spectrum | None = None) -> Fit:
        fit = spectral.with_fitted_spectrum(problem, data, column, start)
        return error_terms.of_model(fit, data)

    varied = varied_columns(data)
    states = [fit.state for fit in previous.models()] if previous else []
    fits = [fit_column(s.column, s.spectrum) for s in states if varied[s.column] and not s.flat]
    fits = fits or [fit_column(int(varied.argmax()))]
    with serial_blas():
        return fit_each_kind(fits, fit_column, data)


def _axis_problem(problem: Problem, data: Observations) -> tuple[Problem, Observations] | None:
    """The mean of the first-order anchored ANOVA terms, as a problem in one dimension.

    On a sparse grid, an additive integrand repeats its values on the axes in all the other orbits.
    That is unlikely under a rough prior, so the full fit comes out smooth even at a kink.
    """
    rows, values = np.flatnonzero(problem.orbits.orders <= 1), problem.orbits.values
    is_enough = problem.reference.is_product and _FEWEST_ON_AXES <= len(rows) < len(values)
    if not (is_enough and np.isin(values, values[rows]).all()):
        return None
    orbits = Orbits(problem.orbits.take(rows.tolist()).generators, 1)
    line = Problem.single(Reference(problem.reference.kind, 1), orbits, Spectral(), 0)
    return line, Observations(data.means[rows], data.noise[rows], data.spread / problem.orbits.dim)
