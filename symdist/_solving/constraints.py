"""Bayes–Sard's polynomial constraints, solved for some of the weights in terms of the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._measures.reference import Reference
from symdist._numerics.arithmetic import DOUBLE, Arithmetic
from symdist._numerics.types import Array, Floats, Ints
from symdist._orbits.generators import Orbits
from symdist._orbits.parts import Parts
from symdist._solving.exactness import DegreeError, conditions

_DEPENDENT = 1e-12
_MET = 1e-10
_TAME = 17


@dataclass(frozen=True)
class Constraint:
    """Admissible weights have v[basic] = particular - coupling @ v[free]."""

    basic: Ints
    free: Ints
    particular: Array
    coupling: Array

    def shifted(self, offset: int) -> Constraint:
        return Constraint(self.basic + offset, self.free + offset, self.particular, self.coupling)

    def project(self, rows: Array) -> None:
        """Turn the free rows into contrasts, which polynomials do not affect."""
        rows[self.free] -= self.coupling.T @ rows[self.basic]

    def complete(self, weights: Array) -> None:
        """Correct the basic rows for the weights in the free rows."""
        weights[self.basic] -= self.coupling @ weights[self.free]


def _pivots(matrix: Floats, target: Floats) -> tuple[Ints, Ints] | None:
    """Independent constraints and as many orbits that can meet them all; None if none can."""
    from scipy.linalg import qr

    row_scale = abs(matrix).max(axis=1)
    row_scale[row_scale == 0] = 1
    matrix, target = matrix / row_scale[:, None], target / row_scale
    triangle, orbits = qr(matrix, mode="r", pivoting=True)
    rank = int((abs(np.diag(triangle)) > _DEPENDENT * abs(triangle[0, 0])).sum())
    basic = orbits[:rank]
    rows = qr(matrix[:, basic].T, mode="r", pivoting=True)[1][:rank]
    weights = np.linalg.solve(matrix[np.ix_(rows, basic)], target[rows])
    residual = abs(matrix[:, basic] @ weights - target)
    rounding = 1e-14 * (abs(matrix[:, basic]) @ abs(weights))
    return (rows, basic) if (residual <= _MET * abs(target) + rounding).all() else None


def _step(orbits: Orbits) -> int:
    """Between degrees that differ. Where all signs flip, odd polynomials are exact anyway."""
    lopsided = isinstance(orbits, Parts) and (orbits.flips != (orbits.points != 0)).any()
    return 1 if lopsided else 2


def supported_degree(reference: Reference, orbits: Orbits, at_most: int) -> int:
    """The highest degree, up to `at_most`, that weights on these orbits can integrate exactly."""
    step = _step(orbits)
    for degree in range(step, at_most + 1, step):
        if _pivots(*conditions(reference, orbits, degree, DOUBLE)) is None:
            return degree - 1
    return at_most


def sum_to_one(count: int, num: Arithmetic = DOUBLE) -> Constraint:
    ones = num.array(np.ones((1, count)))
    return Constraint(np.arange(1), np.arange(1, count), ones[:, 0], ones[:, 1:])


def constrain(
    reference: Reference, orbits: Orbits, degree: int, num: Arithmetic = DOUBLE
) -> Constraint:
    """The weights that are exact to total degree `degree`."""
    if degree < _step(orbits):
        return sum_to_one(len(orbits), num)
    # A wild degree is refused before its basis, which grows exponentially, is built.
    pivots = None
    if degree <= _TAME or supported_degree(reference, orbits, degree - 2) == degree - 2:
        matrix, target = conditions(reference, orbits, degree, DOUBLE)
        pivots = _pivots(matrix, target)
    if pivots is None:
        raise DegreeError(
            f"degree is {degree}, but this design of {len(orbits)} orbits supports degree "
            f"{supported_degree(reference, orbits, degree)} at most. Lower the degree, or add "
            "orbits, such as those of a sparse grid of a higher level."
        )
    rows, basic = pivots
    free = np.setdiff1d(np.arange(len(orbits)), basic)
    if num.extended:
        matrix, target = conditions(reference, orbits, degree, num)
    square = matrix[np.ix_(rows, basic)]
    sides = np.column_stack([target[rows], matrix[np.ix_(rows, free)]])
    if num.extended:
        from flint import arb_mat

        solved = np.array(arb_mat(square.tolist()).solve(arb_mat(sides.tolist())).tolist())
    else:
        scale = abs(square).max(axis=1, keepdims=True)
        solved = np.linalg.solve(square / scale, sides / scale)
    return Constraint(basic, free, solved[:, 0], solved[:, 1:])
