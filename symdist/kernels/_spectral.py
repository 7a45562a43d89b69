"""The kernel whose eigenfunctions are products of orthonormal polynomials."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from symdist._errors import positive
from symdist._measures.reference import Reference
from symdist._numerics.arithmetic import Arithmetic
from symdist._numerics.types import Array, Floats
from symdist._orbits.generators import Orbits
from symdist._orbits.polynomials import Products, leading_products
from symdist.kernels._base import Kernel, free_parameters

_SEPARABLE_ORBITS = 256


@dataclass(frozen=True)
class Features:
    """A function's symmetric part is a sum of these, with independent normal coefficients.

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
