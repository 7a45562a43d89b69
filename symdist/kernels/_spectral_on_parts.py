"""The `Spectral` kernel on orbits of sign changes, down to single points."""

from __future__ import annotations

import heapq
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symdist._measures.reference import Reference
from symdist._numerics.types import EPS, Floats
from symdist._orbits.parts import Parts
from symdist.kernels._spectral import Spectral

#: The sum for each coordinate ends at this degree, or sooner once its terms are lost in rounding.
_HIGHEST_DEGREE = 128

#: Pairs of a coordinate and a degree, by rising coordinate.
Product = tuple[tuple[int, int], ...]


def _orthonormal(reference: Reference, x: Floats, highest: int) -> Floats:
    """(highest, m): Hermite's or Legendre's polynomials of degrees 1, 2, ... at x."""
    n = np.arange(highest + 1.0)
    links = np.sqrt(n if reference.kind == "normal" else n * n / abs(4 * n * n - 1))
    rows = [np.zeros_like(x), np.ones_like(x)]
    for degree in range(1, highest + 1):
        rows.append((x * rows[-1] - links[degree - 1] * rows[-2]) / links[degree])
    return np.array(rows[2:])


@dataclass(frozen=True)
class SpectralOnParts:
    """For a kernel with all its parameters, a product measure, and parts that have no blocks."""

    kernel: Spectral
    reference: Reference

    @cached_property
    def _variances(self) -> Floats:
        """Of the coefficients of degrees 1, 2, ... in one coordinate. They never rise."""
        interaction, decay, smoothness = map(float, vars(self.kernel).values())
        degrees = np.arange(1.0, _HIGHEST_DEGREE + 1)
        with np.errstate(under="ignore"):
            variances = interaction * decay**degrees * degrees**-smoothness
        return np.asarray(variances[variances >= EPS**2 * variances[0]])

    def _table(self, parts: Parts, d: int, highest: int = _HIGHEST_DEGREE) -> Floats:
        """(degrees, J): the orbit means of coordinate d's scaled polynomials."""
        scales = np.sqrt(self._variances[:highest])
        table = scales[:, None] * _orthonormal(self.reference, parts.points[:, d], len(scales))
        table[::2, parts.flips[:, d]] = 0
        return table

    def gram(self, rows: Parts, columns: Parts) -> Floats:
        """(I, J): the mean of the kernel between each row orbit and each column orbit."""
        gram = np.ones((len(rows), len(columns)))
        for d in range(rows.dim):
            gram *= 1 + self._table(rows, d).T @ self._table(columns, d)
        return gram

    def steps(self, rows: Parts, columns: Parts) -> float:
        """Roughly the arithmetic steps that `gram` takes."""
        return float(len(rows) * len(columns) * rows.dim * len(self._variances))

    def diagonal(self, parts: Parts) -> Floats:
        """(J,): that of `gram`."""
        diagonal = np.ones(len(parts))
        for d in range(parts.dim):
            diagonal *= 1 + (self._table(parts, d) ** 2).sum(axis=0)
        return diagonal

    def _leading_products(self, count: int) -> list[Product]:
        """The constant, and then about those whose coefficients have the greatest variance."""
        costs, dim = (-np.log(self._variances)).tolist(), self.reference.dim
        heap: list[tuple[float, Product]] = [(costs[0], ((0, 1),))]
        found: list[Product] = [()]
        while heap and len(found) < count:
            cost, product = heapq.heappop(heap)
            found.append(product)
            head, (d, degree) = product[:-1], product[-1]
            if degree < len(costs):
                raised = cost + costs[degree] - costs[degree - 1]
                heapq.heappush(heap, (raised, (*head, (d, degree + 1))))
            if d + 1 < dim:
                heapq.heappush(heap, (cost + max(costs[0], 0), (*product, (d + 1, 1))))
                if degree == 1:
                    heapq.heappush(heap, (cost, (*head, (d + 1, 1))))
        return found

    def leading_features(self, parts: Parts, count: int) -> Floats:
        """(at most count, J): scaled products of polynomials, of which the first is 1."""
        products = self._leading_products(count)
        uses: dict[int, list[tuple[int, int]]] = {}
        for row, product in enumerate(products):
            for d, degree in product:
                uses.setdefault(d, []).append((row, degree))
        features = np.ones((len(products), len(parts)))
        for d, pairs in uses.items():
            table = self._table(parts, d, max(degree for _, degree in pairs))
            for row, degree in pairs:
                features[row] *= table[degree - 1]
        return features
