"""A kernel's Gram matrix of orbit means, its kernel mean and its initial variance."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, ClassVar

from symdist._measures.reference import Reference
from symdist._numerics.arithmetic import DOUBLE, Arithmetic
from symdist._numerics.types import Array
from symdist._orbits.generators import Orbits

_FOR_EVERY_MEASURE = "Gaussian, Matern, Spectral and Custom"
_KERNELS_FOR = {
    "normal": f"ProductMatern, {_FOR_EVERY_MEASURE}",
    "uniform": f"ProductMatern, {_FOR_EVERY_MEASURE}",
    "sphere": f"SphereDistance, {_FOR_EVERY_MEASURE}",
    "ball": _FOR_EVERY_MEASURE,
}


@dataclass(frozen=True, eq=False)
class Kernel:
    """A fully symmetric kernel of amplitude 1."""

    _references: ClassVar[tuple[str, ...]] = tuple(_KERNELS_FOR)
    #: Whether the formulas also run in extended precision.
    _extends: ClassVar[bool] = False

    def _check(self, reference: Reference) -> None:
        if reference.kind not in self._references:
            works = " and ".join(kind.title() for kind in self._references)
            raise ValueError(
                f"{type(self).__name__} works with {works}, but this measure's reference is "
                f"{reference.kind.title()}. That takes {_KERNELS_FOR[reference.kind]}."
            )

    def _gram(self, reference: Reference, rows: Orbits, columns: Orbits, num: Arithmetic) -> Array:
        """(I, J): the mean of k(row generator, .) over each column orbit."""
        raise NotImplementedError

    def _steps(self, rows: Orbits, columns: Orbits) -> float:
        """Roughly the arithmetic steps that `_gram` takes."""
        raise NotImplementedError

    def _mean(self, reference: Reference, orbits: Orbits, num: Arithmetic) -> Array:
        """(J,): the kernel mean, the integral of k(generator, .)."""
        raise NotImplementedError

    def _prior_variance(self, reference: Reference, num: Arithmetic) -> Any:
        """The initial variance, the integral of k in both arguments."""
        raise NotImplementedError

    def _describe(self) -> dict[str, Any]:
        return {"type": type(self).__name__} | {f.name: getattr(self, f.name) for f in fields(self)}


@dataclass(frozen=True)
class Formulas:
    """A kernel's private methods under one reference measure, for the other packages."""

    kernel: Kernel
    reference: Reference

    @property
    def extends(self) -> bool:
        return self.kernel._extends

    def gram(self, rows: Orbits, columns: Orbits, num: Arithmetic = DOUBLE) -> Array:
        return self.kernel._gram(self.reference, rows, columns, num)

    def steps(self, rows: Orbits, columns: Orbits) -> float:
        return self.kernel._steps(rows, columns)

    def mean(self, orbits: Orbits, num: Arithmetic = DOUBLE) -> Array:
        return self.kernel._mean(self.reference, orbits, num)

    def prior_variance(self, num: Arithmetic = DOUBLE) -> Any:
        return self.kernel._prior_variance(self.reference, num)


def free_parameters(kernel: Kernel) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kernel) if getattr(kernel, field.name) is None)


def describe(kernel: Kernel) -> dict[str, Any]:
    return kernel._describe()


def require_suited(kernel: Kernel, reference: Reference) -> None:
    kernel._check(reference)


def require_kernel(kernel: Any) -> None:
    if not isinstance(kernel, Kernel):
        raise TypeError(f"kernel must be one such as kernels.Gaussian(1.0), not {kernel!r}.")


def require_parameters(kernel: Kernel, user: str) -> None:
    require_kernel(kernel)
    free = free_parameters(kernel)
    if free:
        raise ValueError(
            f"{user} has no values to fit {' and '.join(free)} to. Give every parameter of "
            f"{type(kernel).__name__}, or call integrate, which fits those left out."
        )
