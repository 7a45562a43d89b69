"""Rank-revealing pivoted Cholesky factorisation, in double or extended precision."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import EPS, Array, Floats, Ints

#: From this size on, an unpivoted factorisation is tried first, as it is twice as fast.
LARGE = 1500


@dataclass(frozen=True)
class Factor:
    """`lower @ lower.T` is the matrix on `rows`, each divided by its `scale`."""

    rows: Ints
    scale: Floats
    lower: Array

    def forward(self, right: Array) -> Array:
        """(rank, c): L^-1 right, which whitens it."""
        scaled = right[self.rows]
        scaled /= self.scale[:, None]
        return _substitute(self.lower, scaled, transposed=False)

    def backward(self, whitened: Array) -> Array:
        """(rank, c): L'^-1 whitened, the solution on `rows`."""
        solution = _substitute(self.lower, whitened, transposed=True)
        solution /= self.scale[:, None]
        return solution

    @property
    def pivots(self) -> Floats:
        return np.diag(self.lower).astype(float) * self.scale


def _substitute(lower: Array, right: Array, transposed: bool) -> Array:
    """Solve a triangular system, in the memory of `right`."""
    if not right.size:
        return right
    if lower.dtype != object:
        from scipy.linalg import blas

        # Solving from the right on the transpose suits BLAS's layout, so nothing is copied.
        flip = not transposed
        return blas.dtrsm(1.0, lower, right.T, side=1, lower=1, trans_a=flip, overwrite_b=True).T
    right = right.astype(object)
    matrix, solved = (lower.T[::-1, ::-1], right[::-1]) if transposed else (lower, right)
    for k in range(len(matrix)):
        solved[k] = (solved[k] - matrix[k, :k] @ solved[:k]) / matrix[k, k]
    return right


def factorise(matrix: Array, scale: Floats) -> Factor:
    """Factor `matrix`, destroying it. Entry (i, j) has the rounding of scale_i scale_j."""
    from scipy.linalg import lapack

    if matrix.dtype == object:
        return _factorise_extended(matrix / scale / scale[:, None], scale)
    n, tolerance = len(matrix), 4 * EPS
    if n >= LARGE:
        diagonal = np.diag(matrix).copy()
        lower, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        if not failed and (np.diag(lower) / scale).min() ** 2 > 100 * n * EPS:
            return Factor(np.arange(n), np.ones(n), lower)
        np.fill_diagonal(matrix, diagonal)
        for i in range(n):  # The other triangle is untouched.
            matrix[i, i + 1 :] = matrix[i + 1 :, i]
    matrix /= scale
    matrix /= scale[:, None]
    if np.diag(matrix).max() <= tolerance:
        return Factor(np.arange(0), np.ones(0), np.ones((0, 0)))
    lower, pivots, rank, _ = lapack.dpstrf(matrix.T, tol=tolerance, lower=True, overwrite_a=True)
    rows = pivots[:rank].astype(np.int64) - 1
    return Factor(rows, scale[rows], np.asfortranarray(lower[:rank, :rank]))


def _factorise_extended(matrix: Array, scale: Floats) -> Factor:
    """Stop where an orbit adds less than the rounding error of a value in double precision."""
    n = len(matrix)
    lower, residual = np.zeros((n, n), dtype=object), np.diag(matrix).copy()
    rows: list[int] = []
    while len(rows) < n:
        sizes = residual.astype(float)
        sizes[rows] = 0
        pivot, k = int(sizes.argmax()), len(rows)
        if not sizes[pivot] > EPS**2:
            break
        lower[:, k] = (matrix[pivot] - lower[:, :k] @ lower[pivot, :k]) / residual[pivot].sqrt()
        residual -= lower[:, k] * lower[:, k]
        rows.append(pivot)
    return Factor(np.array(rows, dtype=np.int64), scale[rows], lower[rows, : len(rows)])
