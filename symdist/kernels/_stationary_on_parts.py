"""Anisotropic stationary kernels, averaged over the orbits of a subgroup.

Each is a sum of products over the coordinates, or one such product. So its mean between two orbits
is, term by term, a product over the blocks and the single coordinates.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from symdist._measures.reference import Reference
from symdist._numerics.arithmetic import Arithmetic
from symdist._numerics.types import Array, Floats, Ints
from symdist._orbits.parts import Parts
from symdist._orbits.product_means import steps
from symdist.kernels import _gaussian_integrals as integrals
from symdist.kernels._stationary import Gaussian, Matern, ProductMatern, gaussian_means

#: exp(-this) is nothing beside the rounding of a double.
_VANISHED = 100.0
#: Half-integer Matérn kernels up to this order use their closed form.
_MOST_CLOSED = 10
#: Rows that are worked on at a time, so that their arrays stay in the cache.
_STRIP = 64
#: Arithmetic steps that an exponential costs.
_EXP_STEPS = 30


def _least(*arrays: Array) -> float:
    """The least positive entry."""
    floats = (array.astype(float, copy=False) for array in arrays)
    return min((float(a.min(initial=np.inf, where=a > 0)) for a in floats), default=np.inf)


def _gather(table: Array, rows: Ints, columns: Ints) -> Array:
    return table.take(rows, axis=0).take(columns, axis=1)


class OnParts:
    """The formulas of one kernel in one arithmetic. A block's inputs must share a length-scale."""

    def __init__(self, kernel: Gaussian | Matern, reference: Reference, num: Arithmetic) -> None:
        self._kernel, self._reference, self._num = kernel, reference, num
        lengths = np.broadcast_to(np.array(kernel.lengthscale, dtype=float), reference.dim)
        self._lengths: Floats = lengths
        self._weights, self._rates = replace(kernel, lengthscale=1.0)._terms(num)
        self._is_product = isinstance(kernel, ProductMatern)

    def _terms(self, least: float) -> Iterator[tuple[Any, Any]]:
        """Weights and rates. Those that vanish at the `least` squared gap all act as one."""
        sharp = self._rates.astype(float) > _VANISHED / least
        if self._num.extended or not sharp.any():
            yield from zip(self._weights, self._rates, strict=True)
            return
        yield self._weights[sharp].sum(), self._rates[sharp].min()
        yield from zip(self._weights[~sharp], self._rates[~sharp], strict=True)

    def _profile(self, squares: Array) -> Array:
        """The kernel at these squared distances, in units of the length-scale."""
        nu = self._kernel.nu if isinstance(self._kernel, Matern) else math.inf
        assert nu is not None
        if self._num.extended or nu > _MOST_CLOSED or nu % 1 != 0.5:
            terms = self._terms(_least(squares))
            return np.asarray(sum(np.exp(squares * -rate) * weight for weight, rate in terms))
        p, z = int(nu), np.minimum(np.sqrt(2 * nu * squares), 1e3)
        powers = [2**k * math.comb(p, k) / math.perm(2 * p, k) for k in range(p + 1)]
        return np.asarray(np.polynomial.polynomial.polyval(z, powers) * np.exp(-z))

    def _scaled(self, parts: Parts, d: int) -> Array:
        return np.asarray(self._num.array(parts.points[:, d]) / self._lengths[d])

    def gram(self, rows: Parts, columns: Parts) -> Array:
        if self._is_product:
            return self._product_gram(rows, columns)
        if rows.blocks or len(rows) <= _STRIP:
            return self._mixture_gram(rows, columns)
        strips = (range(len(rows))[first : first + _STRIP] for first in range(0, len(rows), _STRIP))
        return np.vstack([self._mixture_gram(rows.take(strip), columns) for strip in strips])

    def _product_gram(self, rows: Parts, columns: Parts) -> Array:
        num, gram = self._num, self._num.zeros(len(rows), len(columns)) + 1
        for d in rows.singles.tolist():
            a, i = np.unique(rows.points[:, d], return_inverse=True)
            b, j = np.unique(columns.points[:, d], return_inverse=True)
            x, y = num.array(a)[:, None] / self._lengths[d], num.array(b) / self._lengths[d]
            factor = _gather(self._profile((x - y) * (x - y)), i, j)
            either = rows.flips[:, d, None] | columns.flips[:, d]
            if either.any():
                mirrored = _gather(self._profile((x + y) * (x + y)), i, j)
                factor = np.where(either, (factor + mirrored) / 2, factor)
            gram *= factor
        sides = zip(rows.blocks, rows.within_blocks, columns.within_blocks, strict=True)
        for block, (left, i), (right, j) in sides:
            kernel = replace(self._kernel, lengthscale=float(self._lengths[block[0]]))
            gram *= _gather(kernel._gram(self._reference, left, right, num), i, j)
        return gram

    def _nearest_images(self, rows: Parts, columns: Parts) -> tuple[Array, list[tuple[Any, Array]]]:
        """Over the single coordinates: (I, J) squared distances under the nearest signs; and for
        each that flips, the pairs in which that matters, with what the other sign adds."""
        squares, mirrors = self._num.zeros(len(rows), len(columns)), []
        for d in rows.singles.tolist():
            x, y = self._scaled(rows, d)[:, None], self._scaled(columns, d)
            gaps = x - y
            either = rows.flips[:, d, None] | columns.flips[:, d]
            if either.any():
                gaps = np.where(either, abs(x) - abs(y), gaps)
                i, j = np.nonzero(
                    either & (rows.points[:, d, None] != 0) & (columns.points[:, d] != 0)
                )
                if len(i):
                    mirrors.append((i * len(columns) + j, abs(x[i, 0] * y[j]) * 4))
            squares += gaps * gaps
        return squares, mirrors

    def _mixture_gram(self, rows: Parts, columns: Parts) -> Array:
        squares, mirrors = self._nearest_images(rows, columns)
        if not (mirrors or rows.blocks):
            return self._profile(squares)
        sides = list(zip(rows.blocks, rows.within_blocks, columns.within_blocks, strict=True))
        gaps = [
            np.diff(np.unique([0.0, *left.values.flat, *right.values.flat])) / self._lengths[b[0]]
            for b, (left, _), (right, _) in sides
        ]
        least = _least(squares, *(added for _, added in mirrors), *(gap**2 for gap in gaps))
        gram = self._num.zeros(len(rows), len(columns))
        for weight, rate in self._terms(least):
            term = np.exp(squares * -rate)
            for pairs, added in mirrors:
                term.ravel()[pairs] *= (np.exp(added * -rate) + 1) / 2
            for block, (left, i), (right, j) in sides:
                length = self._lengths[block[0]]
                term *= _gather(
                    gaussian_means(left, right, rate / length / length, self._num), i, j
                )
            gram += term * weight
        return gram

    def steps(self, rows: Parts, columns: Parts) -> float:
        pairs, terms = len(rows) * len(columns), len(self._rates)
        sides = zip(rows.within_blocks, columns.within_blocks, strict=True)
        blocks = sum(steps(left, right) + pairs for (left, _), (right, _) in sides)
        return float(terms * (blocks + _EXP_STEPS * pairs * (1 + len(rows.singles))))

    def mean(self, parts: Parts) -> Array:
        """(J,): the integral of k(point, .), which no sign or permutation in a block changes."""
        kind, product = self._reference.kind, self._num.array(1)
        for length, column in zip(self._lengths.tolist(), parts.points.T, strict=True):
            values, index = np.unique(abs(column), return_inverse=True)
            x = self._num.array(values)
            table = integrals.axis_mean(kind, self._rates / length / length, x, self._num)
            product = (self._weights @ table if self._is_product else table)[..., index] * product
        return np.asarray(product if self._is_product else self._weights @ product)

    def prior_variance(self) -> Any:
        kind, product = self._reference.kind, 1
        lengths, counts = np.unique(self._lengths, return_counts=True)
        for length, count in zip(lengths.tolist(), counts.tolist(), strict=True):
            axis = integrals.axis_variance(kind, self._rates / length / length, self._num)
            product = (self._weights @ axis if self._is_product else axis) ** count * product
        return product if self._is_product else self._weights @ product
