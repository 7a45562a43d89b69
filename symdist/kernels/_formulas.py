"""A kernel's formulas as the other packages see them, which keeps them off the public classes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from symdist._measures.reference import Reference
from symdist._numerics.arithmetic import DOUBLE, Arithmetic
from symdist._numerics.types import Array
from symdist._orbits.generators import Orbits
from symdist.kernels._base import Kernel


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
