"""Polynomial exactness, the constraint of Bayes–Sard cubature (paper, section 3.1).

Under full symmetry one even polynomial for each partition suffices (Theorem 2). The constraints are
eliminated by the null-space method, where the paper solves a saddle-point system.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from symdist._measures.reference import Reference
from symdist._numerics.arithmetic import DOUBLE, Arithmetic
from symdist._numerics.types import Array, Floats, Ints
from symdist._orbits.generators import Orbits
from symdist._orbits.parts import Parts
from symdist._orbits.polynomials import Products, partitions

#: Entries of the table of polynomials by orbits, beyond which its factors take minutes.
_MOST_ENTRIES = 3e7
#: A pivot below this share of the first marks the numerical rank.
_RANK_TOL = 1e-12
#: The relative residual at which a constraint counts as met.
_RESIDUAL_TOL = 1e-10
#: Above this degree, the lower ones are checked first: a limit of time.
_LOW_DEGREE = 17


class DegreeError(ValueError):
    """No weights on this design integrate every polynomial of the degree."""


def conditions(
    reference: Reference, orbits: Orbits, degree: int, num: Arithmetic
) -> tuple[Array, Array]:
    """Orbit means (q, J) and integrals (q,) of a basis of the polynomials that matter.

    The basis is anchored, p(x) - p(0), so a product of r factors is exactly zero on orbits with
    fewer than r non-zero values, and nothing cancels in high dimensions.
    """
    if isinstance(orbits, Parts):
        return _on_parts(reference, orbits, degree, num)
    return _symmetric(reference, orbits, degree // 2, num)[:2]


def _symmetric(
    reference: Reference, orbits: Orbits, half_degree: int, num: Arithmetic
) -> tuple[Array, Array, Ints]:
    """As `conditions`, with the polynomials' degrees (q,). The constant comes first."""
    basis = tuple(p for k in range(half_degree + 1) for p in partitions(k, reference.dim))
    at_zero = reference.polynomials(num.array([0.0]), half_degree, num)
    means = Products(basis, reference.dim).means(
        orbits, lambda x: reference.polynomials(x, half_degree, num) - at_zero, num
    )
    # On the sphere, multiples of |x|^2 - 1 vanish. They lead with a part above the second.
    keep = [reference.kind != "sphere" or p[:1] == p[1:2] for p in basis]
    kept = [p for p, wanted in zip(basis, keep, strict=True) if wanted]
    degrees = np.array([2 * sum(p) for p in kept])
    return means[keep], reference.expectations(kept, num, anchored=True), degrees


def _factors(
    reference: Reference, parts: Parts, degree: int, num: Arithmetic
) -> Iterator[tuple[Array, Array, Ints]]:
    """As `_symmetric`, for each block and each single coordinate, and without the constant."""
    half = degree // 2
    for orbits, index in parts.within_blocks:
        means, integrals, degrees = _symmetric(
            Reference(reference.kind, orbits.dim), orbits, half, num
        )
        yield means[1:, index], integrals[1:], degrees[1:]
    at_zero = reference.polynomials(num.array([0.0]), half, num)
    degrees = np.append(2 * np.arange(1, half + 1), 2 * np.arange(half + 1) + 1)
    integrals = np.append(-at_zero[1:, 0], num.zeros(half + 1))
    for d in parts.singles.tolist():
        x = num.array(parts.points[:, d])
        even = reference.polynomials(x, half, num)
        odd = even * np.where(parts.flips[:, d], num.array(0), x)
        yield np.vstack([(even - at_zero)[1:], odd]), integrals, degrees


def _on_parts(
    reference: Reference, parts: Parts, degree: int, num: Arithmetic
) -> tuple[Array, Array]:
    # Entry k lists the products so far that have degree k, as rows of means and then the integral.
    products: list[list[Array]] = [[] for _ in range(degree + 1)]
    products[0].append(num.zeros(1, len(parts) + 1) + 1)
    count = 1
    for means, integrals, degrees in _factors(reference, parts, degree, num):
        before = [np.vstack(rows) if rows else None for rows in products[:degree]]
        for factor, own in zip(np.column_stack([means, integrals]), degrees.tolist(), strict=True):
            for lower, rows in enumerate(before[: max(degree + 1 - own, 0)]):
                if rows is None:
                    continue
                new = rows * factor
                seen = new.astype(float, copy=False) != 0
                # A polynomial that vanishes on all orbits must have the integral zero.
                infeasible = seen[:, -1] & ~seen[:, :-1].any(axis=1)
                if infeasible.any():
                    table = np.vstack([*products[0], new[infeasible][:1]])
                    return table[:, :-1], table[:, -1]
                products[lower + own].append(new[seen.any(axis=1)])
                count += len(products[lower + own][-1])
                if count * len(parts) > _MOST_ENTRIES:
                    raise DegreeError(
                        f"Degree {degree} sets more than {count - 1:,} conditions on this design "
                        f"of {len(parts):,} orbits, which is too many to solve. Lower the degree."
                    )
    table = np.vstack([rows for listed in products for rows in listed])
    return table[:, :-1], table[:, -1]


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
    rank = int((abs(np.diag(triangle)) > _RANK_TOL * abs(triangle[0, 0])).sum())
    basic = orbits[:rank]
    rows = qr(matrix[:, basic].T, mode="r", pivoting=True)[1][:rank]
    weights = np.linalg.solve(matrix[np.ix_(rows, basic)], target[rows])
    residual = abs(matrix[:, basic] @ weights - target)
    rounding = 1e-14 * (abs(matrix[:, basic]) @ abs(weights))
    return (rows, basic) if (residual <= _RESIDUAL_TOL * abs(target) + rounding).all() else None


def _step(orbits: Orbits) -> int:
    """Between degrees that differ. Where all signs flip, odd polynomials are exact anyway."""
    has_odd_terms = isinstance(orbits, Parts) and (orbits.flips != (orbits.points != 0)).any()
    return 1 if has_odd_terms else 2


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
    # Too high a degree is refused before its basis, which grows exponentially, is built.
    pivots = None
    if degree <= _LOW_DEGREE or supported_degree(reference, orbits, degree - 2) == degree - 2:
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
