"""Choosing orbits under any kernel, from its matrix."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symdist._numerics.arithmetic import DOUBLE
from symdist._numerics.types import EPS, Floats
from symdist._orbits.candidates import free_values, with_values
from symdist._orbits.generators import Orbits
from symdist._orbits.parts import Parts
from symdist._solving.cholesky import factorise
from symdist._solving.gram_solver import solve
from symdist._solving.problem import Problem
from symdist._studies.symmetric.acquisition.domain import Domain
from symdist.kernels import Custom

#: An orbit with less than this share of its variance unexplained is lost in rounding.
_RESOLUTION = 1e4 * EPS


class GramChooser:
    """Each choice is a step of pivoted Cholesky, on the known orbits of `problem` and a pool."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._gram, self._mean = problem.formulas.gram, problem.formulas.mean

    def _among(self, pool: Orbits) -> tuple[Floats, Callable[[int], Floats]]:
        """The diagonal of the pool's own matrix, and a function for its columns."""
        if isinstance(pool, Parts):  # One column of theirs costs nearly as much as all.
            gram = self._gram(pool, pool)
            return np.diag(gram).copy(), lambda j: gram[:, j]
        width = 1 if isinstance(self._problem.kernel, Custom) else 64
        parts = [pool.take(range(len(pool))[i : i + width]) for i in range(0, len(pool), width)]
        diagonal = np.concatenate([np.diag(self._gram(part, part)) for part in parts])
        return diagonal, lambda j: self._gram(pool, pool.take([j]))[:, 0]

    def gains(self, pool: Orbits) -> tuple[Callable[[], Floats], Callable[[int], None]]:
        """Two functions: the fall in variance that each orbit offers, and taking one."""
        known = self._problem.orbits
        unexplained, column = self._among(pool)
        floor, cross = _RESOLUTION * unexplained, self._mean(pool).copy()
        factors = np.empty((0, len(pool)))
        if len(known):
            gram = self._gram(known, known)
            gram[np.diag_indices(len(gram))] *= 1 + _RESOLUTION
            factor = factorise(gram, np.sqrt(np.diag(gram)))
            factors = factor.forward(self._gram(pool, known).T)
            cross -= factor.forward(self._mean(known)[:, None])[:, 0] @ factors
            unexplained -= (factors**2).sum(axis=0)

        def offers() -> Floats:
            return np.where(unexplained > floor, cross**2 / (abs(unexplained) + floor), 0)

        def take(j: int) -> None:
            nonlocal factors
            pivot = np.sqrt(abs(unexplained[j]) + floor[j])
            row = (column(j) - factors[:, j] @ factors) / pivot
            factors = np.vstack([factors, row])
            cross[:] -= row * cross[j] / pivot
            unexplained[:] -= row**2

        return offers, take

    def polish(self, new: Orbits, domain: Domain, iterations: int = 5) -> Orbits:
        """L-BFGS on the values of the new orbits. The weights are optimal, so can be held fixed."""
        from scipy.optimize import minimize

        known, step = self._problem.orbits, 1e-4
        start, owner = free_values(new)
        if not owner:
            return new
        singles = [(new.take([j]), np.equal(owner, j)) for j in owner]
        best = [np.inf, new]

        def objective(scaled: Floats) -> tuple[float, Floats]:
            values = scaled / 20  # The first step has length 1.
            orbits = known + (moved := with_values(new, values, domain.confine))
            problem = Problem.single(domain.reference, orbits, self._problem.kernel, None)
            gram = problem.gram(DOUBLE)
            nugget = _RESOLUTION * np.diag(gram)
            solution = solve(problem, nugget=nugget, extend=False, gram=gram)
            weights = solution.weights[:, 0]
            variance = solution.variance[0, 0] + nugget @ weights**2
            if variance < best[0]:
                best[:] = variance, moved
            shifted = [
                with_values(single, (values + shift)[own], domain.confine).generators[0]
                for sign in (step, -step)
                for shift, (single, own) in zip(sign * np.eye(len(owner)), singles, strict=True)
            ]
            probes = Orbits(tuple(shifted), new.dim)
            ahead, behind = np.split(self._mean(probes) - self._gram(probes, orbits) @ weights, 2)
            slopes = -weights[len(known) :][owner] * (ahead - behind) / step
            return float(np.log(variance)), slopes / variance / 20

        limits = [(2e-3, 20 * domain.reach)] * len(owner)
        options = {"maxiter": iterations, "maxfun": 2 * iterations}
        minimize(objective, 20 * start, jac=True, method="L-BFGS-B", bounds=limits, options=options)
        polished = best[1]
        assert isinstance(polished, Orbits)
        return polished
