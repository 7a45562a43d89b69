"""A kernel's formulas for each kind of orbit: fully symmetric, or of a subgroup (`Parts`)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from symdist._measures.reference import Reference
from symdist._numerics.arithmetic import DOUBLE, Arithmetic
from symdist._numerics.types import Array
from symdist._orbits.generators import Orbits
from symdist._orbits.parts import Blocks, Parts, equal_sets
from symdist.kernels._base import Formulas, Kernel
from symdist.kernels._custom import Custom
from symdist.kernels._spectral import Spectral, SpectralOnParts
from symdist.kernels._stationary import Gaussian, Matern, input_lengthscales
from symdist.kernels._stationary_on_parts import OnParts


@dataclass(frozen=True)
class StationaryOnParts(Formulas):
    kernel: Gaussian | Matern

    def gram(self, rows: Orbits, columns: Orbits, num: Arithmetic = DOUBLE) -> Array:
        assert isinstance(rows, Parts) and isinstance(columns, Parts)
        return OnParts(self.kernel, self.reference, num).gram(rows, columns)

    def steps(self, rows: Orbits, columns: Orbits) -> float:
        assert isinstance(rows, Parts) and isinstance(columns, Parts)
        return OnParts(self.kernel, self.reference, DOUBLE).steps(rows, columns)

    def mean(self, orbits: Orbits, num: Arithmetic = DOUBLE) -> Array:
        assert isinstance(orbits, Parts)
        return OnParts(self.kernel, self.reference, num).mean(orbits)

    def prior_variance(self, num: Arithmetic = DOUBLE) -> Any:
        return OnParts(self.kernel, self.reference, num).prior_variance()


def formulas_for(kernel: Kernel, reference: Reference, orbits: Orbits) -> Formulas:
    if isinstance(orbits, Parts) and isinstance(kernel, Gaussian | Matern):
        return StationaryOnParts(kernel, reference)
    if isinstance(orbits, Parts) and isinstance(kernel, Spectral):
        return SpectralOnParts(kernel, reference)
    return Formulas(kernel, reference)


def blocks_of(kernel: Kernel, dim: int) -> Blocks:
    """The sets of inputs whose permutations leave the kernel unchanged, and shorten its sums."""
    if isinstance(kernel, Custom | Spectral):
        return ()
    return equal_sets(np.array(input_lengthscales(kernel) or [1.0] * dim))


def require_suited_to_parts(kernel: Kernel, reference: Reference) -> None:
    kernel._check(reference)
    cause = "This design is not fully symmetric, as those that integrate chooses need not be"
    if not reference.is_product:
        raise ValueError(
            f"{cause}, and a {reference.kind} needs one that is. Use a design such as "
            "random_design's or greedy_design's for this measure."
        )
