"""Choosing orbits under the `Spectral` kernel: greedily, and then by moving their values."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symdist._numerics.types import EPS, Floats
from symdist._orbits.candidates import free_values, nudged, with_values
from symdist._orbits.generators import Orbits
from symdist._solving.feature_solver import orthogonalise, triangular_solve
from symdist._studies.symmetric.acquisition.domain import Domain
from symdist.kernels._spectral import Features

#: From scaled features (M, J) and the orbits, the standard deviation (J,) of independent errors.
Errors = Callable[[Floats, Orbits], Floats]


class FeatureChooser:
    """What the known orbits leave unexplained, of the integral and of any other orbit."""

    def __init__(self, features: Features, scales: Floats, known: Orbits, errors: Errors) -> None:
        self._features, self._scales, self._errors = features, scales[:, None], errors
        scaled, own = self._look(known)
        self._used = np.maximum(abs(scaled).max(axis=1), scales) > 1e-3 * own.min()
        # Differences from the first orbit take out the unknown constant.
        self._anchor, self._anchor_error = scaled[:, :1], -np.diag(own)[:, :1]
        columns = self._differences(scaled)
        columns[-len(known) :] += np.diag(own)
        self._basis = orthogonalise(columns[:, 1:])[0]
        self._target = self._unexplained(features.integrals[:, None] * self._scales)[:, 0]

    def _look(self, orbits: Orbits) -> tuple[Floats, Floats]:
        scaled = self._features.at(orbits) * self._scales
        rounding = 4 * EPS * np.linalg.norm(scaled, axis=0)
        return scaled, np.hypot(self._errors(scaled, orbits), rounding) + 1e-150

    def _differences(self, scaled: Floats) -> Floats:
        errors = np.repeat(self._anchor_error, scaled.shape[1], axis=1)
        return np.vstack([(scaled - self._anchor)[self._used], errors])

    def _unexplained(self, scaled: Floats) -> Floats:
        columns = self._differences(scaled)
        return columns - self._basis @ (self._basis.T @ columns)

    def gains(self, pool: Orbits) -> tuple[Callable[[], Floats], Callable[[int], None]]:
        """Two functions: the fall in variance that each orbit offers, and taking one."""
        from scipy.linalg.blas import dger

        scaled, own = self._look(pool)
        residuals, target = np.ascontiguousarray(self._unexplained(scaled)), self._target.copy()

        def offers() -> Floats:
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

        return offers, take

    def _columns(self, orbits: Orbits, owner: list[int]) -> Floats:
        """What is unexplained, with a row for the error of each orbit that `owner` numbers."""
        scaled, own = self._look(orbits)
        return np.vstack([self._unexplained(scaled), np.eye(max(owner) + 1)[:, owner] * own])

    def _fitted(self, new: Orbits) -> tuple[Floats, Floats, Floats, Floats]:
        """The columns, their orthonormal basis, their weights, and the error that is left."""
        columns = self._columns(new, list(range(len(new))))
        q, r = orthogonalise(columns)
        target = np.append(self._target, np.zeros(len(new)))
        return columns, q, triangular_solve(r, q.T @ target, False), target - q @ (q.T @ target)

    def polish(self, new: Orbits, domain: Domain) -> Orbits:
        """Levenberg–Marquardt on the values, with the weights projected out."""
        step, damping = 1e-6, 1.0
        columns, q, weights, error = self._fitted(new)
        for _ in range(10 if len(new) < 40 else 5):
            values, owner = free_values(new)
            ahead = self._columns(nudged(new, step, domain.reference.kind == "sphere"), owner)
            slopes = (ahead - columns[:, owner]) * (weights[owner] / step)
            slopes = (slopes - q @ (q.T @ slopes)) / (size := np.linalg.norm(error) + 1e-150)
            squares, vectors = np.linalg.eigh(slopes.T @ slopes)
            pull = vectors.T @ (slopes.T @ error) / size
            for _ in range(4):
                move = vectors @ (pull / (abs(squares) + damping))
                trial = with_values(new, values + move, domain.confine)
                fitted = self._fitted(trial)
                if (ratio := np.linalg.norm(fitted[3]) / size) < 1:
                    new, (columns, q, weights, error) = trial, fitted
                    damping /= 4
                    break
                damping *= 8
            if ratio > 0.985:
                break
        return new
