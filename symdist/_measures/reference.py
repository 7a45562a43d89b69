"""The four fully symmetric reference measures: their domains, samples and moments."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from symdist._numerics.arithmetic import DOUBLE, Arithmetic
from symdist._numerics.types import Array, Bools, Floats
from symdist._orbits.generators import Orbits
from symdist._orbits.polynomials import Partition

Kind = Literal["normal", "uniform", "sphere", "ball"]
#: How far a generator may lie off the sphere or outside the ball, for rounding.
_SLACK = 1e-9
#: Standard deviations. Many a model is undefined further out, say where a length turns negative.
FAR = 5.0


@dataclass(frozen=True)
class Reference:
    """N(0, I), or the uniform probability measure on [-1, 1]^dim, the unit sphere or ball."""

    kind: Kind
    dim: int

    @property
    def is_product(self) -> bool:
        return self.kind in ("normal", "uniform")

    def is_far(self, points: Floats) -> Bools:
        """(n,): whether each point has a coordinate further into a tail than `FAR`."""
        limit = FAR if self.kind == "normal" else math.erf(FAR / math.sqrt(2))
        return np.asarray((abs(points) > limit).any(axis=1))

    def check(self, orbits: Orbits) -> None:
        """Refuse orbits that lie outside the domain."""
        if orbits.dim != self.dim:
            raise ValueError(
                f"The design has {orbits.dim} dimensions and the measure has {self.dim}. "
                f"Make the design with dim={self.dim}."
            )
        if self.kind == "normal":
            return
        norms = np.linalg.norm(orbits.values, axis=1)
        outside, domain = {
            "uniform": (orbits.values[:, 0] > 1 + 1e-15, "the reference box [-1, 1]^dim"),
            "sphere": (abs(norms - 1) > _SLACK, "the unit sphere"),
            "ball": (norms > 1 + _SLACK, "the unit ball"),
        }[self.kind]
        if outside.any():
            raise ValueError(
                f"The generator {orbits.generators[int(outside.argmax())] or (0.0,)} is outside "
                f"the domain, which is {domain}. Generators are in reference coordinates, not the "
                "integrand's: scale them, or choose nodes made for this measure."
            )

    @property
    def cube_dim(self) -> int:
        """The number of uniform variables that `from_cube` takes."""
        if self.kind == "sphere" and self.dim <= 3:
            return self.dim - 1
        return self.dim + (self.kind == "ball")

    def from_cube(self, cube: Floats) -> Floats:
        """Map (n, cube_dim) points of the open unit cube to generators drawn from this."""
        from scipy.special import ndtri

        if self.kind == "uniform":
            return cube
        if self.kind == "sphere" and self.dim <= 3:
            angle = np.pi / 4 * cube[:, :1]
            circle = np.hstack([np.cos(angle), np.sin(angle)])
            height = cube[:, 1:]
            return circle if self.dim == 2 else np.hstack([circle * np.sqrt(1 - height**2), height])
        normal = -ndtri(cube[:, : self.dim] / 2)
        if self.kind == "normal":
            return normal
        radius = cube[:, self.dim :] ** (1 / self.dim) if self.kind == "ball" else 1.0
        return radius * normal / np.linalg.norm(normal, axis=1, keepdims=True)

    def _recurrence(self, n: int) -> tuple[int, int]:
        """b_n, as a fraction, in x q_n = q_(n+1) + b_n q_(n-1) for one coordinate's marginal."""
        if self.kind == "normal":
            return n, 1
        # The marginal is that of a sphere in m dimensions, whose polynomials are Gegenbauer's.
        m = {"uniform": 3, "sphere": self.dim, "ball": self.dim + 2}[self.kind]
        return (1, m) if n == 1 else (n * (n + m - 3), (2 * n + m - 2) * (2 * n + m - 4))

    def polynomials(self, x: Array, highest: int, num: Arithmetic = DOUBLE) -> Array:
        """(highest + 1, m): the marginal's orthonormal polynomials of degrees 0, 2, 4, ... at x."""
        # Two steps of the three-term recurrence make one in x^2.
        centres, links = _even_recurrence(self, highest, num)
        factors, back = (x * x - centres[:, None]) / links[1:, None], links[:-1] / links[1:]
        even = [x * 0, x * 0 + 1]
        for factor, weight in zip(factors, back, strict=True):
            even.append(factor * even[-1] - even[-2] * weight)
        return np.array(even[1:])

    def expectations(
        self, products: Sequence[Partition], num: Arithmetic = DOUBLE, *, anchored: bool = False
    ) -> Array:
        """The integrals of products of `polynomials`, each less its value at 0 if `anchored`."""
        highest = max((p[0] for p in products if p), default=0)
        if self.is_product:
            if not anchored:
                return num.array([not p for p in products])
            at_zero = self.polynomials(num.array([0.0]), highest, num)[:, 0]
            return num.array([np.prod(-at_zero[list(p)]) for p in products])
        return num.array([_exact_integral(self, p, anchored, num) for p in products])


@lru_cache(maxsize=64)
def _even_recurrence(reference: Reference, highest: int, num: Arithmetic) -> tuple[Array, Array]:
    """c and e in x^2 p_k = e_(k+1) p_(k+1) + c_k p_k + e_k p_(k-1), for p_k of degree 2k."""
    fractions = num.array([(0, 1), *map(reference._recurrence, range(1, 2 * highest + 1))])
    b = fractions[:, 0] / fractions[:, 1]
    return b[:-1:2] + b[1::2], np.append(num.array([0]), np.sqrt(b[1::2] * b[2::2]))


@lru_cache(maxsize=8)
def _monic(reference: Reference) -> list[tuple[Any, Any]]:
    """A list, grown on demand, of the monic orthogonal polynomials and their squared norms."""
    from flint import fmpq, fmpq_poly

    return [(fmpq_poly([1]), fmpq(1)), (fmpq_poly([0, 1]), fmpq(*reference._recurrence(1)))]


@lru_cache(maxsize=4096)
def _under_normal(reference: Reference, half_degree: int, anchored: bool) -> tuple[Any, Any]:
    """A monic polynomial with x^2k replaced by (2k - 1)!! t^k, and its squared norm."""
    from flint import fmpq, fmpq_poly

    monic = _monic(reference)
    while (n := len(monic)) <= 2 * half_degree:
        following = monic[-1][0].left_shift(1) - monic[-2][0] * fmpq(*reference._recurrence(n - 1))
        monic.append((following, monic[-1][1] * fmpq(*reference._recurrence(n))))
    polynomial, norm = monic[2 * half_degree]
    terms, moment = [], 1
    for k, coefficient in enumerate(polynomial.coeffs()[::2]):
        terms.append(coefficient * moment if k or not anchored else 0)
        moment *= 2 * k + 1
    return fmpq_poly(terms), norm


@lru_cache(maxsize=20_000)
def _exact_integral(reference: Reference, p: Partition, anchored: bool, num: Arithmetic) -> Any:
    """On the sphere or ball, in exact arithmetic, since the monomials cancel heavily.

    A monomial of degree 2K has its standard normal moment over m (m + 2) ... (m + 2K - 2), where m
    is the dimension for the sphere and two more for the ball.
    """
    from flint import arb, fmpq, fmpq_poly

    if len(p) < 2 and not anchored or not p:
        return int(not p)
    factors = [_under_normal(reference, part, anchored) for part in p]
    polynomials = (polynomial for polynomial, _ in factors)
    coefficients = math.prod(polynomials, start=fmpq_poly([1])).coeffs()
    m = reference.dim + 2 * (reference.kind == "ball")
    total = fmpq(0)
    for k in range(len(coefficients) - 1, -1, -1):
        total = coefficients[k] + total / (m + 2 * k)
    value = arb(total) / arb(math.prod(norm for _, norm in factors)).sqrt()
    return value if num.extended else float(value)
