"""The distance kernel on spheres."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from symdist._measures.reference import Reference
from symdist._numerics.arithmetic import Arithmetic
from symdist._numerics.types import Array
from symdist._orbits.distance_means import distance_means
from symdist._orbits.generators import Orbits
from symdist._orbits.product_means import steps
from symdist.kernels._base import Kernel


def _mean_distance(dim: int) -> float:
    """Between two uniform points of the sphere: 4 / pi in two dimensions, 4 / 3 in three."""
    start = 4 / 3 if dim % 2 else 4 / math.pi
    return start * math.prod(4 * d * d / (4 * d * d - 1) for d in range(2 + dim % 2, dim, 2))


@dataclass(frozen=True)
class SphereDistance(Kernel):
    """2 m - |x - y|, with m the mean distance on the sphere: 8/3 - |x - y| in three dimensions."""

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
