"""Kernels of x - y: the Gaussian, its scale mixtures (Matérn) and the distance kernel."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symdist._errors import positive
from symdist._measures.reference import Reference
from symdist._numerics.arithmetic import DOUBLE, Arithmetic
from symdist._numerics.types import Array
from symdist._orbits.distance_means import distance_means
from symdist._orbits.generators import Orbits
from symdist._orbits.product_means import coordinate_product, product_means, steps
from symdist.kernels import _gaussian_integrals as integrals
from symdist.kernels._base import Kernel


def _sign_averaged(rate: Any, a: Array, b: Array) -> Array:
    """Both terms are at most 1, so no length-scale overflows them, as it would a cosh."""
    near, far = a[:, None] - b, a[:, None] + b
    return (np.exp(near * near * -rate) + np.exp(far * far * -rate)) / 2


def gaussian_means(rows: Orbits, columns: Orbits, rate: Any, num: Arithmetic) -> Array:
    """(I, J): the mean of exp(-rate |x - y|^2) between orbits."""
    return product_means(rows, columns, lambda a, b: [(1, _sign_averaged(rate, a, b))], num)


def _lengthscale(value: Any) -> float | tuple[float, ...]:
    """One number, or one for each input."""
    listed = isinstance(value, Sequence) and not isinstance(value, str) or np.ndim(value) > 0
    lengths = tuple(positive("lengthscale", each) for each in (value if listed else [value]))
    if not lengths:
        raise ValueError("lengthscale is empty. Give one number, or one for each input.")
    for length in lengths:
        if not 1e-100 < length < 1e100:
            raise ValueError(f"lengthscale must lie between 1e-100 and 1e100, not {length}.")
    return lengths if listed else lengths[0]


def input_lengthscales(kernel: Any) -> tuple[float, ...] | None:
    """Those of a kernel that has one for each input."""
    lengths = kernel.lengthscale if isinstance(kernel, Gaussian | Matern) else None
    return tuple(lengths) if isinstance(lengths, Sequence) else None


@dataclass(frozen=True)
class _Mixture(Kernel):
    """The sum over m of w_m exp(-c_m |x - y|^2), with weights that add up to 1."""

    _extends = True

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                checked = _lengthscale(value) if name == "lengthscale" else positive(name, value)
                object.__setattr__(self, name, checked)

    def _check(self, reference: Reference) -> None:
        super()._check(reference)
        lengths = vars(self)["lengthscale"]
        if not isinstance(lengths, tuple):
            return
        if not reference.is_product:
            raise ValueError(
                f"lengthscale is {list(lengths)!s:.200}, but on a {reference.kind} it must be one "
                "number: the kernel's integral is known there only if all directions are alike."
            )
        if len(lengths) != reference.dim:
            raise ValueError(
                f"lengthscale has {len(lengths)} values, but the measure has {reference.dim} "
                "inputs. Give one for each input, or one number for all."
            )

    def _terms(self, num: Arithmetic) -> tuple[Array, Array]:
        """The weights and the rates."""
        raise NotImplementedError

    def _tables(self, a: Array, b: Array, num: Arithmetic) -> Iterator[tuple[Any, Array]]:
        held: list[Any] = []
        for weight, rate in zip(*self._terms(num), strict=True):
            table = _sign_averaged(rate, a, b)
            # Scales far below the nodes' spacing all give one table.
            if held and not num.extended and np.array_equal(table, held[1]):
                held[0] += weight
                continue
            if held:
                yield held[0], held[1]
            held = [weight, table]
        yield held[0], held[1]

    def _gram(self, reference: Reference, rows: Orbits, columns: Orbits, num: Arithmetic) -> Array:
        return product_means(rows, columns, lambda a, b: self._tables(a, b, num), num)

    def _steps(self, rows: Orbits, columns: Orbits) -> float:
        return steps(rows, columns) * len(self._terms(DOUBLE)[0])

    def _mean(self, reference: Reference, orbits: Orbits, num: Arithmetic) -> Array:
        weights, rates = self._terms(num)
        return weights @ integrals.mean(reference, rates, orbits, num)

    def _prior_variance(self, reference: Reference, num: Arithmetic) -> Any:
        weights, rates = self._terms(num)
        return weights @ integrals.variance(reference, rates, num)


@dataclass(frozen=True)
class Gaussian(_Mixture):
    """exp(-|x - y|^2 / (2 lengthscale^2)), for very smooth integrands.

    Under a normal or uniform reference measure, `lengthscale` may have one value for each input, by
    which that coordinate of x - y is divided. So may those of the Matérn kernels.
    """

    lengthscale: float | Sequence[float] | None = None

    def _terms(self, num: Arithmetic) -> tuple[Array, Array]:
        return num.array([1]), 1 / (2 * num.array([self.lengthscale]) ** 2)


@dataclass(frozen=True)
class Matern(_Mixture):
    """2^(1 - nu) z^nu K_nu(z) / Gamma(nu), with z = sqrt(2 nu) |x - y| / lengthscale."""

    nu: float | None = None
    lengthscale: float | Sequence[float] | None = None

    def _terms(self, num: Arithmetic) -> tuple[Array, Array]:
        # A Gaussian kernel whose squared length-scale is multiplied by s ~ Gamma(nu, 1 / nu). The
        # trapezoidal rule in log s converges geometrically; this step reaches rounding error.
        nu = self.nu
        assert nu is not None
        step = 1 / math.sqrt(18 + 2.2 * nu)
        depth = 80 if num.extended else 39
        spread = math.sqrt(2 * depth / nu)
        lowest = max(-spread - depth / nu, -50.0)
        t = step * np.arange(math.floor(lowest / step), math.ceil(min(2 * spread, 12) / step))
        logs = nu * (t - np.expm1(t))
        keep = logs > np.where(t < 0, -depth, -90)
        t, weights = t[keep], np.exp(logs[keep])
        weights[0] /= -math.expm1(-nu * step)  # It stands for all the smaller scales too.
        exact = num.array(weights)
        return exact / exact.sum(), num.array(np.exp(-t)) / (2 * num.array([self.lengthscale]) ** 2)


@dataclass(frozen=True)
class ProductMatern(Matern):
    """The product over the coordinates of one-dimensional Matérn kernels."""

    _references = ("normal", "uniform")

    def _tables(self, a: Array, b: Array, num: Arithmetic) -> Iterator[tuple[Any, Array]]:
        table = sum(part * weight for weight, part in super()._tables(a, b, num))
        assert isinstance(table, np.ndarray)
        yield 1, table / table[0, 0]

    def _steps(self, rows: Orbits, columns: Orbits) -> float:
        values = len(np.unique(rows.values)) * len(np.unique(columns.values))
        return steps(rows, columns) + 20.0 * values * len(self._terms(DOUBLE)[0])

    def _mean(self, reference: Reference, orbits: Orbits, num: Arithmetic) -> Array:
        weights, rates = self._terms(num)
        return coordinate_product(
            orbits, lambda x: weights @ integrals.axis_mean(reference.kind, rates, x, num), num
        )

    def _prior_variance(self, reference: Reference, num: Arithmetic) -> Any:
        weights, rates = self._terms(num)
        return (weights @ integrals.axis_variance(reference.kind, rates, num)) ** reference.dim


def _mean_distance(dim: int) -> float:
    """Between two uniform points of the sphere: 4 / pi in two dimensions, 4 / 3 in three."""
    start = 4 / 3 if dim % 2 else 4 / math.pi
    return start * math.prod(4 * d * d / (4 * d * d - 1) for d in range(2 + dim % 2, dim, 2))


@dataclass(frozen=True)
class SphereDistance(Kernel):
    """2 m - |x - y|, with m the mean distance: 8/3 - |x - y| on the sphere in three dimensions.

    There it is the kernel of the paper's section 6.3, for a Sobolev space of order 3/2.
    """

    _references = ("sphere",)

    def _gram(self, reference: Reference, rows: Orbits, columns: Orbits, num: Arithmetic) -> Array:
        distances = distance_means(rows, columns)
        return np.subtract(2 * _mean_distance(reference.dim), distances, out=distances)

    def _steps(self, rows: Orbits, columns: Orbits) -> float:
        return steps(rows, columns)

    def _mean(self, reference: Reference, orbits: Orbits, num: Arithmetic) -> Array:
        return np.full(len(orbits), _mean_distance(reference.dim))

    def _prior_variance(self, reference: Reference, num: Arithmetic) -> float:
        return _mean_distance(reference.dim)
