"""A kernel's formulas as the other packages see them, which keeps them off the public classes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from symdist._measures.reference import Reference
from symdist._numerics.arithmetic import DOUBLE, Arithmetic
from symdist._numerics.types import Array
from symdist._orbits.generators import Orbits
from symdist._orbits.parts import Blocks, Parts, equal_sets
from symdist.kernels._base import Kernel
from symdist.kernels._custom import Custom
from symdist.kernels._spectral import Spectral
from symdist.kernels._spectral_on_parts import SpectralOnParts
from symdist.kernels._stationary import Gaussian, Matern, input_lengthscales
from symdist.kernels._stationary_on_parts import OnParts


@dataclass(frozen=True)
class Formulas:
    """Of a kernel of amplitude 1, under a reference measure."""

    kernel: Kernel
    reference: Reference

    @property
    def extends(self) -> bool:
        """Whether they also run in extended precision."""
        return self.kernel._extends

    def gram(self, rows: Orbits, columns: Orbits, num: Arithmetic = DOUBLE) -> Array:
        """(I, J): the mean of the kernel between each row orbit and each column orbit."""
        return self.kernel._gram(self.reference, rows, columns, num)

    def steps(self, rows: Orbits, columns: Orbits) -> float:
        """Roughly the arithmetic steps that `gram` takes."""
        return self.kernel._steps(rows, columns)

    def mean(self, orbits: Orbits, num: Arithmetic = DOUBLE) -> Array:
        """(J,): the integral of k(generator, .)."""
        return self.kernel._mean(self.reference, orbits, num)

    def prior_variance(self, num: Arithmetic = DOUBLE) -> Any:
        """The integral of k in both arguments."""
        return self.kernel._prior_variance(self.reference, num)


@dataclass(frozen=True)
class FormulasOnParts(Formulas):
    """Of a stationary kernel, on orbits of smaller groups."""

    kernel: Gaussian | Matern

    def _in(self, num: Arithmetic) -> OnParts:
        return OnParts(self.kernel, self.reference, num)

    def gram(self, rows: Orbits, columns: Orbits, num: Arithmetic = DOUBLE) -> Array:
        assert isinstance(rows, Parts) and isinstance(columns, Parts)
        return self._in(num).gram(rows, columns)

    def steps(self, rows: Orbits, columns: Orbits) -> float:
        assert isinstance(rows, Parts) and isinstance(columns, Parts)
        return self._in(DOUBLE).steps(rows, columns)

    def mean(self, orbits: Orbits, num: Arithmetic = DOUBLE) -> Array:
        assert isinstance(orbits, Parts)
        return self._in(num).mean(orbits)

    def prior_variance(self, num: Arithmetic = DOUBLE) -> Any:
        return self._in(num).prior_variance()


@dataclass(frozen=True)
class SpectralFormulasOnParts(Formulas):
    """Only the constant term has an integral, under a product measure."""

    kernel: Spectral

    def gram(self, rows: Orbits, columns: Orbits, num: Arithmetic = DOUBLE) -> Array:
        assert isinstance(rows, Parts) and isinstance(columns, Parts)
        return SpectralOnParts(self.kernel, self.reference).gram(rows, columns)

    def steps(self, rows: Orbits, columns: Orbits) -> float:
        assert isinstance(rows, Parts) and isinstance(columns, Parts)
        return SpectralOnParts(self.kernel, self.reference).steps(rows, columns)

    def mean(self, orbits: Orbits, num: Arithmetic = DOUBLE) -> Array:
        return np.ones(len(orbits))

    def prior_variance(self, num: Arithmetic = DOUBLE) -> Any:
        return 1.0


def formulas_for(kernel: Kernel, reference: Reference, orbits: Orbits) -> Formulas:
    """Those that suit orbits of this kind."""
    if isinstance(orbits, Parts) and isinstance(kernel, Gaussian | Matern):
        return FormulasOnParts(kernel, reference)
    if isinstance(orbits, Parts) and isinstance(kernel, Spectral):
        return SpectralFormulasOnParts(kernel, reference)
    return Formulas(kernel, reference)


def blocks_of(kernel: Kernel, dim: int) -> Blocks:
    """The sets of inputs whose permutations leave the kernel unchanged, and shorten its sums."""
    if isinstance(kernel, Custom | Spectral):
        return ()
    return equal_sets(np.array(input_lengthscales(kernel) or [1.0] * dim))


def require_suited_to_parts(kernel: Kernel, reference: Reference) -> None:
    """Refuse what cannot be solved on a design that is not fully symmetric."""
    kernel._check(reference)
    cause = "This design is not fully symmetric, as those that integrate chooses need not be"
    if not reference.is_product:
        raise ValueError(
            f"{cause}, and a {reference.kind} needs one that is. Use a design such as "
            "random_design's or greedy_design's for this measure."
        )
