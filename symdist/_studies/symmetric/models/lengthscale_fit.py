"""Inference under a given kernel, and a grid search of the marginal likelihood for its scales."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from symdist._numerics.arithmetic import DOUBLE
from symdist._numerics.types import EPS, Floats
from symdist._solving.gram_solver import Solution, solve
from symdist._solving.posterior import Observations, Posterior, condition
from symdist._solving.problem import Mapper, Problem
from symdist._studies.symmetric.models.fit import Fit
from symdist.kernels._base import Kernel, free_parameters

#: The Matérn orders nu that are tried.
_SMOOTHNESSES = (0.5, 1.5, 2.5, 5.5)
#: Jitter = this (dim + J / 50) diag(G). It keeps G at full rank, so that likelihoods compare.
_JITTER = 1e3 * EPS
#: Columns that the likelihood is averaged over: a limit of time.
_FITTED_COLUMNS = 16
#: The variance of the weak normal prior on log2(lengthscale / the domain's scale).
_PRIOR_VARIANCE = 16


@dataclass(frozen=True, eq=False)
class Trials:
    """Bayesian model averaging over the hyperparameters that were tried."""

    #: (D, c): the MAP estimate's root mean square error under each, averaged by their posterior.
    error: Floats


def _nugget(posterior: Posterior, data: Observations) -> Floats | None:
    """The noise variance at amplitude 1, if the noise and not the kernel limits the accuracy."""
    amplitude = posterior.amplitude
    limited = (2 * posterior.noise**2 > posterior.std**2).any(axis=0)
    limited &= (amplitude > 0) & np.isfinite(amplitude)
    if not limited.any():
        return None
    return np.asarray(((data.noise[:, limited] / amplitude[limited]) ** 2).max(axis=1))


def with_given_kernel(
    problem: Problem, data: Observations, solver: Callable[[Floats | None], Solution]
) -> Fit:
    """Interpolating weights, or those with a nugget for the noise if that halves the error."""
    posterior = condition(solver(None), data)
    if (nugget := _nugget(posterior, data)) is not None:
        ridge = condition(solver(nugget), data, posterior)
        # Where polynomial constraints fix the weights' size, there is nothing to gain.
        if (ridge.std < posterior.std / 2).any() and (ridge.std <= 2 * posterior.std).all():
            posterior = ridge
    return Fit.of(problem, posterior)


def log_likelihood(solution: Solution, data: Observations, column: int | None) -> float:
    """-log det L - n / 2 log |L^-1 y|^2: the log marginal likelihood of `column`, or its mean over
    some columns, with the amplitude integrated out. L L' is the covariance of the n contrasts y."""
    informative = np.flatnonzero(data.spread + abs(data.means).max(axis=0))
    columns = informative[:: -(-len(informative) // _FITTED_COLUMNS) or 1]
    if column is not None:
        columns = np.array([column])
    if not len(columns) or not len(solution.pivots):
        return 0.0
    means = data.means[:, columns] / abs(data.means[:, columns]).max(axis=0, initial=1e-300)
    misfit = (solution.whiten(means) ** 2).sum(axis=0) + EPS**2
    return float(-np.log(solution.pivots).sum() - len(solution.pivots) * np.log(misfit).mean() / 2)


def trial(
    problem: Problem, data: Observations, mapper: Mapper, column: int | None
) -> tuple[float, Posterior]:
    """The log marginal likelihood at fixed hyperparameters, and the posterior there."""
    gram = problem.gram(DOUBLE, mapper)
    floor = _JITTER * np.diag(gram) * (problem.reference.dim + len(gram) / 50)
    solution = solve(problem, mapper, floor, extend=False, gram=gram.copy())
    posterior = condition(solution, data)
    finite = np.isfinite(posterior.amplitude) & (posterior.amplitude > 0)
    noise = ((data.noise[:, finite] / posterior.amplitude[finite]) ** 2).max(axis=1, initial=0)
    if (noise > floor).any():
        solution = solve(problem, mapper, floor + noise, extend=False, gram=gram)
        posterior = condition(solution, data)
    return log_likelihood(solution, data, column), posterior


def with_fitted_kernel(
    problem: Problem, data: Observations, mapper: Mapper, column: int | None = None
) -> Fit:
    """The MAP hyperparameters, from a grid in log2(lengthscale) that is refined three times."""
    kernel, free = problem.kernel, free_parameters(problem.kernel)
    unit = 1.0 if problem.reference.kind in ("sphere", "ball") else np.sqrt(problem.reference.dim)
    trials: dict[Kernel, tuple[float, Floats, Floats]] = {}
    best: tuple[float, Problem, Posterior] | None = None

    def score(octave: float, given: dict[str, float]) -> float:
        nonlocal best
        chosen = {"lengthscale": unit * 2.0**octave} if "lengthscale" in free else {}
        candidate = replace(problem, kernel=replace(kernel, **given, **chosen))
        if candidate.kernel not in trials:
            value, posterior = trial(candidate, data, mapper, column)
            value -= octave**2 / (2 * _PRIOR_VARIANCE)
            trials[candidate.kernel] = value, posterior.estimate, posterior.std
            if best is None or value > best[0]:
                best = value, candidate, posterior
        return trials[candidate.kernel][0]

    for given in [{"nu": nu} for nu in _SMOOTHNESSES] if "nu" in free else [{}]:
        lowest = -6 if problem.reference.dim < 20 else -2
        octaves = np.arange(lowest, 7.0, 2).tolist() if "lengthscale" in free else [0.0]
        centre = max(octaves, key=lambda octave: score(octave, given))
        for step in (1, 0.5, 0.25) if "lengthscale" in free else ():
            centre = max((centre - step, centre, centre + step), key=lambda o: score(o, given))
    assert best is not None
    top, problem, posterior = best
    weights = np.exp([value - top for value, _, _ in trials.values()])
    spreads = [np.hypot(std, mean - posterior.estimate) for _, mean, std in trials.values()]
    finite = np.isfinite(posterior.std).all()
    state = Trials(np.average(spreads, axis=0, weights=weights) if finite else posterior.std)
    return Fit.of(problem, replace(posterior, dof=max(posterior.dof - len(free), 0)), state)
