"""Cubature weights in the weight-space view, as a constrained ridge regression.

With features Phi (M, J), their integrals t (M,) and independent errors s (J,), the weights minimise
|t - Phi w|^2 + |s * w|^2. QR on Phi has the root of the Gram matrix's condition number.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import EPS, Floats
from symdist._solving.exactness import Constraint
from symdist._solving.gram_solver import Solution

#: LAPACK's room for each column that the reflections are applied to.
_WORK = 64


@dataclass(frozen=True, eq=False)
class FeatureSystem:
    """min |target - effects w|^2 under `constraint`. Rows are independent N(0, 1) sources."""

    #: (rows, J): each source's effect on the orbit means,
    effects: Floats
    #: (rows,): and on the integral.
    target: Floats
    constraint: Constraint | None

    def scaled(self, scales: Floats) -> FeatureSystem:
        return FeatureSystem(self.effects * scales[:, None], self.target * scales, self.constraint)

    def contrasts(self, columns: Floats) -> Floats:
        """(..., free): combinations of (..., J) that the unknown polynomial does not affect."""
        if self.constraint is None:
            return columns
        c = self.constraint
        return columns[..., c.free] - columns[..., c.basic] @ c.coupling

    def reduced(self) -> tuple[Floats, Floats]:
        """The unconstrained problem: min |right - matrix u|."""
        if (c := self.constraint) is None:
            return self.effects, self.target
        return self.contrasts(self.effects), self.target - self.effects[:, c.basic] @ c.particular

    def weights(self, free: Floats) -> Floats:
        if (c := self.constraint) is None:
            return free
        weights = np.zeros(self.effects.shape[1])
        weights[c.free], weights[c.basic] = free, c.particular - c.coupling @ free
        return weights


def thin_qr(matrix: Floats) -> tuple[Floats, Floats]:
    from scipy.linalg import qr

    if not matrix.shape[1]:
        return matrix, np.zeros((0, 0))
    q, r = qr(matrix, mode="economic", check_finite=False)
    return q, r


def triangular_solve(r: Floats, right: Floats, transposed: bool) -> Floats:
    from scipy.linalg import solve_triangular

    if not len(r):
        return right
    return solve_triangular(r, right, trans="T" if transposed else "N", check_finite=False)


def solve_features(system: FeatureSystem, roughness: Floats, noise: Floats) -> Solution:
    """At amplitude 1, each orbit mean has independent errors of two kinds, with these standard
    deviations (J,): `roughness` belongs to the kernel, and `noise` to the values."""
    features, integrals = system.effects, system.target
    own = np.hypot(np.hypot(roughness, noise), 4 * EPS * np.linalg.norm(features, axis=0)) + 1e-150
    whole = FeatureSystem(
        np.vstack([features, np.diag(own)]), np.append(integrals, 0 * own), system.constraint
    )
    matrix, right = whole.reduced()
    q, r = thin_qr(matrix)
    weights = whole.weights(triangular_solve(r, q.T @ right, False))
    variance = np.sum((integrals - features @ weights) ** 2) + np.sum((weights * roughness) ** 2)
    floor = np.sum((EPS * features * weights) ** 2)
    return Solution(
        weights[:, None],
        np.array([[max(variance, floor)]]),
        lambda means: triangular_solve(r, whole.contrasts(means.T).T, True),
        abs(np.diag(r)),
        np.array([floor]),
        at_floor=bool(variance < floor),
        nugget=float(noise.max() ** 2),
    )


def _conditions(system: FeatureSystem) -> tuple[Floats, Floats]:
    """Rows (q, J) and values (q,) that the weights must meet."""
    size, c = system.effects.shape[1], system.constraint
    if c is None:
        return np.zeros((0, size)), np.zeros(0)
    rows = np.zeros((len(c.basic), size))
    rows[np.arange(len(c.basic)), c.basic] = 1
    rows[:, c.free] = c.coupling
    return rows, c.particular


def solve_low_rank(system: FeatureSystem, roughness: Floats, noise: Floats) -> Solution:
    """As `solve_features` for J >> M, in time and memory linear in J. `roughness` must be above 0.

    (s * w, t - Phi w) is the minimum-norm solution of an underdetermined system, which QR finds.
    """
    from scipy.linalg import lapack, qr

    features, own = system.effects, np.hypot(roughness, noise)
    rows, values = _conditions(system)
    count, size = features.shape
    matrix = np.zeros((size + count, len(rows) + count), order="F")
    np.divide(rows, own, out=matrix.T[: len(rows), :size])
    np.divide(features, own, out=matrix.T[len(rows) :, :size])
    matrix[size:, len(rows) :] = np.eye(count)
    (reflections, factors), r = qr(matrix, mode="raw", overwrite_a=True, check_finite=False)

    def reflected(top: Floats, transposed: bool) -> Floats:
        columns = np.pad(top, ((0, size + count - len(top)), (0, 0)))
        how, room = "T" if transposed else "N", _WORK * top.shape[1]
        return np.asarray(lapack.dormqr("L", how, reflections, factors, columns, room)[0])

    leading = triangular_solve(r, np.append(values, system.target), True)
    weights = reflected(leading[:, None], False)[:size, 0] / own
    missed = system.target - features @ weights
    variance = np.sum(missed**2) + np.sum((weights * roughness) ** 2)
    return Solution(
        weights[:, None],
        np.array([[variance]]),
        lambda means: reflected(means / own[:, None], True)[len(r) :],
        own[len(rows) :],
        np.zeros(1),
        nugget=float(noise.max() ** 2),
    )
