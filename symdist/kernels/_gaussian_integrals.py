"""Kernel means and initial variances of exp(-c |x - y|^2), for a vector of rates c.

The Matérn kernels are scale mixtures of these, so they need no others.
"""

from __future__ import annotations

import math

import numpy as np

from symdist._measures.reference import Reference
from symdist._numerics.arithmetic import Arithmetic
from symdist._numerics.types import Array
from symdist._orbits.generators import Orbits
from symdist._orbits.product_means import coordinate_product


def axis_mean(kind: str, rates: Array, x: Array, num: Arithmetic) -> Array:
    """(rates, m): the integral over y in one dimension, at m values of x."""
    c = rates[:, None]
    if kind == "normal":
        return np.exp(-c * x**2 / (1 + 2 * c)) / np.sqrt(1 + 2 * c)
    root = np.sqrt(c)
    return np.sqrt(num.pi / c) / 4 * (num.erf(root * (1 - x)) + num.erf(root * (1 + x)))


def axis_variance(kind: str, c: Array, num: Arithmetic) -> Array:
    """(rates,): the integral over x and y in one dimension."""
    if kind == "normal":
        return 1 / np.sqrt(1 + 4 * c)
    return np.sqrt(num.pi / c) / 2 * num.erf(2 * np.sqrt(c)) + np.expm1(-4 * c) / (4 * c)


def _shell_mean(dim: int, c: Array, r: Array, shell: Array, num: Arithmetic) -> Array:
    """The integral over y on a sphere of radius `shell`, for |x| = r."""
    return np.exp(-c * (r - shell) * (r - shell)) * num.kummer((dim - 1) / 2, 4 * c * r * shell)


def _radial_rule(dim: int, num: Arithmetic) -> tuple[Array, Array]:
    return num.gauss_legendre((48 + 8 * math.isqrt(dim)) * (2 if num.extended else 1))


def _ball_mean(dim: int, c: Array, radii: Array, num: Arithmetic) -> Array:
    nodes, weights = _radial_rule(dim, num)
    # Only shells near x count. Their window keeps the quadrature exact at any length-scale.
    reach = (math.sqrt(dim / 2) + math.sqrt(0.75 * min(num.bits, 160))) / math.sqrt(float(c))
    low = num.array(np.maximum(radii.astype(float) - reach, 0))[:, None]
    width = num.array(np.minimum(radii.astype(float) + reach, 1))[:, None] - low
    shells = low + width * nodes
    density = dim * shells ** (dim - 1) * width * weights
    return (density * _shell_mean(dim, c, radii[:, None], shells, num)).sum(axis=1)


def _ball_variance(dim: int, c: Array, num: Arithmetic) -> Array:
    """|x - y|^2 / 4 is a Beta((dim + 1) / 2, (dim + 1) / 2) variable times a squared radius."""
    nodes, weights = _radial_rule(dim, num)
    halvings = max(0, math.ceil(math.log2(float(c)) / 2))
    edges = num.array([0.0, *0.5 ** np.arange(halvings, -1, -1)])[:, None]
    radii = edges[:-1] + np.diff(edges, axis=0) * nodes
    density = dim * radii ** (dim - 1) * np.diff(edges, axis=0) * weights
    return (density * num.kummer((dim + 1) / 2, radii**2 * c * 4)).sum()


def mean(reference: Reference, rates: Array, orbits: Orbits, num: Arithmetic) -> Array:
    """(rates, J): the integral over y, at each generator."""
    kind, dim = reference.kind, reference.dim
    if reference.is_product:
        return coordinate_product(orbits, lambda x: axis_mean(kind, rates, x, num), num)
    radii = np.sqrt((num.array(orbits.values) ** 2).sum(axis=1))
    if kind == "sphere":
        return _shell_mean(dim, rates[:, None], radii, num.array(1), num)
    if num.extended:
        return np.array([_ball_mean(dim, c, radii, num) for c in rates])
    distinct, index = np.unique(radii, return_inverse=True)
    return np.array([_ball_mean(dim, c, distinct, num) for c in rates])[:, index]


def variance(reference: Reference, rates: Array, num: Arithmetic) -> Array:
    """(rates,): the integral over x and y."""
    if reference.is_product:
        return axis_variance(reference.kind, rates, num) ** reference.dim
    if reference.kind == "sphere":
        return num.kummer((reference.dim - 1) / 2, 4 * rates)
    return np.array([_ball_variance(reference.dim, c, num) for c in rates])
