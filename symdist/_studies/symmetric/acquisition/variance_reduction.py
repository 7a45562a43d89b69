"""Greedy selection and local optimisation of orbits, as in sequential Bayesian quadrature.

Observing the orbit mean y lowers the variance of the integral I by cov(I, y)^2 / var(y), both given
the known orbits. That does not depend on the values, except through the hyperparameters.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symdist._numerics.arithmetic import DOUBLE
from symdist._numerics.types import EPS, Floats
from symdist._orbits.candidates import free_values, nudged, with_values
from symdist._orbits.generators import Orbits
from symdist._orbits.parts import Parts
from symdist._solving.cholesky import factorise
from symdist._solving.feature_solver import thin_qr, triangular_solve
from symdist._solving.gram_solver import solve
from symdist._solving.problem import Problem
from symdist._studies.symmetric.acquisition.domain import Domain
from symdist.kernels import Custom
from symdist.kernels._spectral import Features

#: From scaled features (M, J) and the orbits, the standard deviation (J,) of independent errors.
Errors = Callable[[Floats, Orbits], Floats]
#: An orbit whose posterior variance is below this share of its prior one is lost in rounding.
_RESOLUTION = 1e4 * EPS
#: Levenberg–Marquardt stops once a step leaves this share of the error.
_STALLED = 0.985


class FeatureChooser:
    """The weight-space view, for `Spectral`: orthogonal least squares on the features."""

    def __init__(self, features: Features, scales: Floats, known: Orbits, errors: Errors) -> None:
        self._features, self._scales, self._errors = features, scales[:, None], errors
        scaled, own = self._features_at(known)
        self._used = np.maximum(abs(scaled).max(axis=1), scales) > 1e-3 * own.min()
        # Differences from the first orbit take out the unknown constant.
        self._anchor, self._anchor_error = scaled[:, :1], -np.diag(own)[:, :1]
        columns = self._differences(scaled)
        columns[-len(known) :] += np.diag(own)
        self._basis = thin_qr(columns[:, 1:])[0]
        self._target = self._residuals(features.integrals[:, None] * self._scales)[:, 0]

    def _features_at(self, orbits: Orbits) -> tuple[Floats, Floats]:
        scaled = self._features.at(orbits) * self._scales
        rounding = 4 * EPS * np.linalg.norm(scaled, axis=0)
        return scaled, np.hypot(self._errors(scaled, orbits), rounding) + 1e-150

    def _differences(self, scaled: Floats) -> Floats:
        errors = np.repeat(self._anchor_error, scaled.shape[1], axis=1)
        return np.vstack([(scaled - self._anchor)[self._used], errors])

    def _residuals(self, scaled: Floats) -> Floats:
        columns = self._differences(scaled)
        return columns - self._basis @ (self._basis.T @ columns)

    def gains(self, pool: Orbits) -> tuple[Callable[[], Floats], Callable[[int], None]]:
        """Two functions: the fall in variance for each orbit, and conditioning on orbit j."""
        from scipy.linalg.blas import dger

        scaled, own = self._features_at(pool)
        residuals, target = np.ascontiguousarray(self._residuals(scaled)), self._target.copy()

        def reductions() -> Floats:
            return (target @ residuals) ** 2 / (
                np.einsum("ij,ij->j", residuals, residuals) + own**2
            )

        def take(j: int) -> None:
            # Potter's square-root update, which is a projection if the orbit has no error.
            column = residuals[:, j].copy()
            total = column @ column + own[j] ** 2
            column /= np.sqrt(total + np.sqrt(total) * own[j])
            target[:] -= column * (column @ target)
            dger(-1.0, column @ residuals, column, a=residuals.T, overwrite_a=True)

        return reductions, take

    def _columns(self, orbits: Orbits, owner: list[int]) -> Floats:
        """The residuals, with a row for the error of each orbit that `owner` numbers."""
        scaled, own = self._features_at(orbits)
        return np.vstack([self._residuals(scaled), np.eye(max(owner) + 1)[:, owner] * own])

    def _fitted(self, new: Orbits) -> tuple[Floats, Floats, Floats, Floats]:
        """The columns, their orthonormal basis, their weights, and the error that is left."""
        columns = self._columns(new, list(range(len(new))))
        q, r = thin_qr(columns)
        target = np.append(self._target, np.zeros(len(new)))
        return columns, q, triangular_solve(r, q.T @ target, False), target - q @ (q.T @ target)

    def polish(self, new: Orbits, domain: Domain) -> Orbits:
        """Variable projection: Levenberg–Marquardt on the generators, the weights eliminated."""
        step, damping = 1e-6, 1.0
        columns, q, weights, error = self._fitted(new)
        for _ in range(10 if len(new) < 40 else 5):
            values, owner = free_values(new)
            ahead = self._columns(nudged(new, step, domain.reference.kind == "sphere"), owner)
            jacobian = (ahead - columns[:, owner]) * (weights[owner] / step)
            jacobian = (jacobian - q @ (q.T @ jacobian)) / (size := np.linalg.norm(error) + 1e-150)
            squares, vectors = np.linalg.eigh(jacobian.T @ jacobian)
            gradient = vectors.T @ (jacobian.T @ error) / size
            for _ in range(4):
                move = vectors @ (gradient / (abs(squares) + damping))
                trial = with_values(new, values + move, domain.confine)
                fitted = self._fitted(trial)
                if (ratio := np.linalg.norm(fitted[3]) / size) < 1:
                    new, (columns, q, weights, error) = trial, fitted
                    damping /= 4
                    break
                damping *= 8
            if ratio > _STALLED:
                break
        return new


class GramChooser:
    """The function-space view, for any kernel: each choice is a step of pivoted Cholesky."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._gram, self._mean = problem.formulas.gram, problem.formulas.mean

    def _pool_gram(self, pool: Orbits) -> tuple[Floats, Callable[[int], Floats]]:
        """The diagonal of the pool's own matrix, and a function for its columns."""
        if isinstance(pool, Parts):  # One column of theirs costs nearly as much as all.
            gram = self._gram(pool, pool)
            return np.diag(gram).copy(), lambda j: gram[:, j]
        width = 1 if isinstance(self._problem.kernel, Custom) else 64
        parts = [pool.take(range(len(pool))[i : i + width]) for i in range(0, len(pool), width)]
        diagonal = np.concatenate([np.diag(self._gram(part, part)) for part in parts])
        return diagonal, lambda j: self._gram(pool, pool.take([j]))[:, 0]

    def gains(self, pool: Orbits) -> tuple[Callable[[], Floats], Callable[[int], None]]:
        known = self._problem.orbits
        variances, column = self._pool_gram(pool)
        floor, cross = _RESOLUTION * variances, self._mean(pool).copy()
        factors = np.empty((0, len(pool)))
        if len(known):
            gram = self._gram(known, known)
            gram[np.diag_indices(len(gram))] *= 1 + _RESOLUTION
            factor = factorise(gram, np.sqrt(np.diag(gram)))
            factors = factor.forward(self._gram(pool, known).T)
            cross -= factor.forward(self._mean(known)[:, None])[:, 0] @ factors
            variances -= (factors**2).sum(axis=0)

        def reductions() -> Floats:
            return np.where(variances > floor, cross**2 / (abs(variances) + floor), 0)

        def take(j: int) -> None:
            nonlocal factors
            pivot = np.sqrt(abs(variances[j]) + floor[j])
            row = (column(j) - factors[:, j] @ factors) / pivot
            factors = np.vstack([factors, row])
            cross[:] -= row * cross[j] / pivot
            variances[:] -= row**2

        return reductions, take

    def polish(self, new: Orbits, domain: Domain, iterations: int = 5) -> Orbits:
        """L-BFGS-B on the generators, with fixed weights in the gradient (envelope theorem)."""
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
            gradient = -weights[len(known) :][owner] * (ahead - behind) / step
            return float(np.log(variance)), gradient / variance / 20

        limits = [(2e-3, 20 * domain.reach)] * len(owner)
        options = {"maxiter": iterations, "maxfun": 2 * iterations}
        minimize(objective, 20 * start, jac=True, method="L-BFGS-B", bounds=limits, options=options)
        polished = best[1]
        assert isinstance(polished, Orbits)
        return polished


Chooser = FeatureChooser | GramChooser


def pick(
    chooser: Chooser, pool: Orbits, points: int, budget: int, most: int, overhead: float = 0.0
) -> Orbits:
    """Greedily by the fall in variance / (size + overhead), until there are `points` points.

    The limits are `budget` points and `most` orbits. `overhead` prices a row of the reduced system.
    """
    if not len(pool):
        return pool
    reductions, take = chooser.gains(pool)
    sizes = np.array(pool.sizes, dtype=float)
    picks: list[int] = []
    spent = 0
    while spent < points and len(picks) < most:
        per_point = np.where(sizes <= budget - spent, reductions() / (sizes + overhead), 0)
        per_point[picks] = 0
        best = int(per_point.argmax())
        if not per_point[best] > 0 or spent + pool.sizes[best] > budget:
            break
        take(best)
        picks.append(best)
        spent += pool.sizes[best]
    return pool.take(picks)
