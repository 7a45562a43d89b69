"""Inference under a given kernel, and the likelihood fit of a stationary kernel's parameters."""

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

_SMOOTHNESSES = (0.5, 1.5, 2.5, 5.5)
#: While fitting, the diagonal is raised by its rounding error, so that all orbits count for every
#: length-scale and the likelihoods compare. The rule keeps it, and reports it as its nugget.
_RESOLUTION = 1e3 * EPS
_FITTED_COLUMNS = 16


@dataclass(frozen=True, eq=False)
class Trials:
    """What the parameters that were tried say of the likeliest ones' estimate."""

    #: (D, c): its error under each of them, averaged by their likelihood.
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
    """The exact weights, unless noise in the values would make them worse than gentler ones."""
    posterior = condition(solver(None), data)
    if (nugget := _nugget(posterior, data)) is not None:
        gentle = condition(solver(nugget), data, posterior)
        # Where polynomial constraints fix the weights' size, there is nothing to gain.
        if (gentle.std < posterior.std / 2).any() and (gentle.std <= 2 * posterior.std).all():
            posterior = gentle
    return Fit.of(problem, posterior)


def log_likelihood(solution: Solution, data: Observations, column: int | None) -> float:
    """The log likelihood of `column`, or of a typical one, with its amplitude integrated out."""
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
    """The log likelihood of a kernel with all its parameters, and the posterior under it."""
    gram = problem.gram(DOUBLE, mapper)
    floor = _RESOLUTION * np.diag(gram) * (problem.reference.dim + len(gram) / 50)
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
    """The parameters that are likeliest for `column`, or for a typical one, give the weights."""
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
            value -= octave**2 / 32  # A weak prior settles what the data leave open.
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
