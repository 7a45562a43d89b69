"""The solver for far more orbits than features, in time and memory linear in the orbits.

The weights w minimise |target - features w|^2 + |deviations * w|^2 under the constraints. The two
vectors in those norms, end to end, are the shortest solution of a linear system, which QR finds.
"""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats
from symdist._solving.feature_solver import FeatureSystem, triangular_solve
from symdist._solving.gram_solver import Solution

#: LAPACK's room for each column that the reflections are applied to.
_WORK = 64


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
    """As `solve_features`, but `roughness` must be above zero."""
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
