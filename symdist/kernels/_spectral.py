"""The Mercer kernel of a polynomial chaos expansion with independent normal coefficients."""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from symdist._errors import positive
from symdist._measures.reference import Reference
from symdist._numerics.arithmetic import DOUBLE, Arithmetic
from symdist._numerics.types import EPS, Array, Floats
from symdist._orbits.generators import Orbits
from symdist._orbits.parts import Parts
from symdist._orbits.polynomials import Products, leading_products
from symdist.kernels._base import Formulas, Kernel, free_parameters

#: Inside `Separable`, the expansion is truncated as for this many orbits.
_SEPARABLE_ORBITS = 256
#: The sum for each coordinate ends at this degree, or sooner once its terms are lost in rounding.
_HIGHEST_DEGREE = 128

#: Pairs of a coordinate and a degree, by rising coordinate.
Product = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Features:
    """The symmetrised polynomial chaos basis: products of even orthonormal polynomials.

    The log variance of each coefficient is linear in the kernel's exponents: `covariates @ theta`.
    """

    reference: Reference
    products: Products

    def at(self, orbits: Orbits) -> Floats:
        """(M, J): the orbit means."""
        highest = self.products.highest
        return self.products.means(orbits, lambda x: self.reference.polynomials(x, highest))

    @cached_property
    def integrals(self) -> Floats:
        return self.reference.expectations(self.products.partitions)

    @cached_property
    def covariates(self) -> Floats:
        """(M, 9), in the order of `EXPONENTS`."""
        dim, rows = self.reference.dim, []
        for p, count in zip(self.products.partitions, self.products.counts(dim), strict=True):
            order, degrees = len(p), [2 * part for part in p]
            factorials = sum(math.lgamma(n + 1) for n in degrees)
            rows.append(
                [
                    order,
                    sum(degrees),
                    -sum(map(math.log, degrees)),
                    math.log(count) - order * math.log(dim),
                    -factorials,
                    math.lgamma(sum(degrees) + 1) - factorials,
                    order >= 2,
                    order >= 3,
                    order >= 4,
                ]
            )
        return np.array(rows, dtype=float)


EXPONENTS = (
    "log(dim * interaction)",
    "log(decay)",
    "smoothness",
    "power of the number of products, 1 if they are independent and 2 if they are alike",
    "power of 1 / (the degrees' factorials), as in an entire function",
    "power of the degrees' multinomial coefficient, as in a function of a weighted sum",
    "log weight of interactions of order 2 and above",
    "log weight of interactions of order 3 and above",
    "log weight of interactions of order 4 and above",
)


@lru_cache(maxsize=16)
def _features(reference: Reference, count: int) -> Features:
    return Features(reference, leading_products(reference.dim, count))


def features_for(reference: Reference, orbits: int) -> Features:
    """Several times as many features as orbits, so that no rule can fit them all."""
    count = 160 if reference.dim == 1 else 320
    while count < (5 if orbits < 400 else 2.5) * orbits:
        count *= 2
    return _features(reference, count)


@dataclass(frozen=True)
class Spectral(Kernel):
    """The product over the coordinates of 1 + interaction * sum_n mu_n p_n(x) p_n(y).

    p_n are the orthonormal polynomials of one coordinate, and mu_n = decay^n / n^smoothness. The
    sum is cut off at some hundreds of symmetric terms, more for large designs. With no argument,
    six more exponents are fitted beside these three; that is the default under full symmetry.
    On others each sum runs to degree 128, and past 2,000 orbits only the leading terms are kept.

    Parameters
    ----------
    interaction : float, optional
        Above zero. Small values expect a nearly additive function.
    decay : float, optional
        In (0, 1]. Small values expect a very smooth function.
    smoothness : float, optional
        Zero or more.
    """

    interaction: float | None = None
    decay: float | None = None
    smoothness: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                object.__setattr__(self, name, positive(name, value, or_zero=name == "smoothness"))
        if (self.decay or 0) > 1:
            raise ValueError(f"decay must be at most 1, or the terms grow, but is {self.decay}.")

    # Separable kernels go through the matrix, with one set of features for all blocks.
    def _gram(self, reference: Reference, rows: Orbits, columns: Orbits, num: Arithmetic) -> Array:
        features, scales = scaled_features(self, reference, _SEPARABLE_ORBITS)
        return (features.at(rows).T * scales**2) @ features.at(columns)

    def _steps(self, rows: Orbits, columns: Orbits) -> float:
        return 50.0 * len(rows) * len(columns)

    def _mean(self, reference: Reference, orbits: Orbits, num: Arithmetic) -> Array:
        features, scales = scaled_features(self, reference, _SEPARABLE_ORBITS)
        return (features.integrals * scales**2) @ features.at(orbits)

    def _prior_variance(self, reference: Reference, num: Arithmetic) -> Any:
        features, scales = scaled_features(self, reference, _SEPARABLE_ORBITS)
        return ((features.integrals * scales) ** 2).sum()


def exponents_of(kernel: Spectral, dim: int) -> Floats:
    """theta, with NaN for those to be fitted."""
    if len(free_parameters(kernel)) == 3:
        return np.full(len(EXPONENTS), np.nan)
    given = np.array([kernel.interaction, kernel.decay, kernel.smoothness], dtype=float)
    return np.array([np.log(dim * given[0]), np.log(given[1]), given[2], 1, 0, 0, 0, 0, 0])


def scaled_features(kernel: Spectral, reference: Reference, orbits: int) -> tuple[Features, Floats]:
    """The features, and their coefficients' standard deviations."""
    features = features_for(reference, orbits)
    return features, np.exp(features.covariates @ exponents_of(kernel, reference.dim) / 2)


def _orthonormal(reference: Reference, x: Floats, highest: int) -> Floats:
    """(highest, m): orthonormal Hermite or Legendre polynomials of degrees 1, 2, ... at x."""
    n = np.arange(highest + 1.0)
    b = np.sqrt(n if reference.kind == "normal" else n * n / abs(4 * n * n - 1))
    rows = [np.zeros_like(x), np.ones_like(x)]
    for degree in range(1, highest + 1):
        rows.append((x * rows[-1] - b[degree - 1] * rows[-2]) / b[degree])
    return np.array(rows[2:])


@dataclass(frozen=True)
class SpectralOnParts(Formulas):
    """On orbits of sign changes, for fixed hyperparameters and a product measure."""

    kernel: Spectral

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

    def gram(self, rows: Orbits, columns: Orbits, num: Arithmetic = DOUBLE) -> Floats:
        assert isinstance(rows, Parts) and isinstance(columns, Parts)
        gram = np.ones((len(rows), len(columns)))
        for d in range(rows.dim):
            gram *= 1 + self._table(rows, d).T @ self._table(columns, d)
        return gram

    def steps(self, rows: Orbits, columns: Orbits) -> float:
        return float(len(rows) * len(columns) * rows.dim * len(self._variances))

    def mean(self, orbits: Orbits, num: Arithmetic = DOUBLE) -> Floats:
        return np.ones(len(orbits))  # Every polynomial but the constant integrates to zero.

    def prior_variance(self, num: Arithmetic = DOUBLE) -> Any:
        return 1.0

    def diagonal(self, parts: Parts) -> Floats:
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
