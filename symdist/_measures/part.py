"""One input, or several that depend on one another: an independent part of a measure."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symdist._numerics.types import Bools, Floats

#: The labels of the inputs that have any, by column.
Labels = Mapping[int, Sequence[str]]

#: Stands for the probability beyond the very end of a support.
LEAST_TAIL = 1e-30
#: A variable with no more than this share of its variance left follows from those before it.
_DEPENDENT = 1e-13


def tail_probabilities(kind: str, x: Floats) -> Floats:
    """Beyond coordinates of a uniform or normal reference measure, on their own side.

    Working from the nearer tail keeps the digits that 1 - p would lose.
    """
    from scipy.special import ndtr

    return np.asarray(ndtr(-abs(x))) if kind == "normal" else (1 - abs(x)) / 2


def coordinates_of(kind: str, below: Floats, above: Floats, least: float = LEAST_TAIL) -> Floats:
    """The reference coordinates that have these probabilities on their two sides."""
    from scipy.special import ndtri

    tail = np.clip(np.minimum(below, above), least, 0.5)
    size = -ndtri(tail) if kind == "normal" else 1 - 2 * tail
    return np.where(below < above, -size, size)


def digest_of(*arrays: Floats) -> str:
    """Of the leading ten digits or so, since the last may differ between machines."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(" ".join(f"{x:.10g}" for x in (array.ravel() + 0.0).tolist()).encode())
        digest.update(str(array.shape).encode())
    return digest.hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Atoms:
    """The values that a discrete part takes."""

    #: (atoms, width) each: as the integrand sees them, and in reference coordinates.
    values: Floats
    coordinates: Floats
    masses: Floats
    #: The probability of all other values.
    rest: float
    #: The relative error of a mass.
    accuracy: float
    is_bounded: bool


class Part:
    """Its maps take arrays of shape (n,) if it has one input, and (n, width) otherwise."""

    width = 1
    #: The total measure.
    mass = 1.0
    #: Whether `weights` must multiply the integrand.
    has_weights = False
    is_discrete = False
    #: Whether it takes one value alone.
    is_fixed = False
    #: Whether it is one of SciPy's distributions.
    is_from_scipy = False
    #: If it stands for measured data: by column, what seems to be a code for "no value".
    codes: Sequence[str | None] = ()
    #: A warning, if it only approximates the distribution that was meant.
    doubt = ""
    #: Tails with less probability than this may then be far off.
    least_tail = 0.0

    @property
    def labels(self) -> Labels:
        return {}

    def suits_uniform(self) -> bool:
        """Whether its map from the uniform reference measure is as smooth as from the normal."""
        return False

    def at_reference(self, kind: str, x: Floats) -> Floats:
        """Its values at these coordinates of a uniform or normal reference measure."""
        raise NotImplementedError

    def to_reference(self, kind: str, x: Floats) -> Floats:
        """The inverse of `at_reference`. A discrete value goes to the middle of its range."""
        raise NotImplementedError

    def takes(self, x: Floats) -> Bools:
        """In the shape of `x`: whether these are among its values."""
        return np.isfinite(x)

    def weights(self, x: Floats) -> Floats:
        """At coordinates of the normal reference measure."""
        raise NotImplementedError

    def atoms(self, kind: str) -> Atoms:
        """If it `is_discrete`."""
        raise NotImplementedError

    def marginals(self) -> Sequence[Placed]:
        """Its inputs' own distributions, if it only ties those together."""
        return [Placed(tuple(range(self.width)), self)]

    def signature(self) -> str:
        """Tells it from other parts, however its parameters were spelt."""
        raise NotImplementedError

    def details(self) -> str:
        """Whatever else tells it from others. Stores that are older than this lack it."""
        return ""

    def family(self) -> list[Any] | None:
        """The name and parameters that make it again, if it is one of SciPy's own, frozen."""
        return None


class Placed(NamedTuple):
    """A part, and its columns among the inputs."""

    columns: tuple[int, ...]
    part: Part

    @property
    def at(self) -> int | list[int]:
        """Picks its columns in the shape that its maps take."""
        return self.columns[0] if len(self.columns) == 1 else list(self.columns)

    def among(self, columns: Sequence[int] | Mapping[int, int]) -> Placed:
        """Where input j has become `columns[j]`."""
        return Placed(tuple(columns[j] for j in self.columns), self.part)


def lower_factor(cov: Floats) -> Floats:
    """The Cholesky factor of a semi-definite `cov`, without BLAS, so the same on every machine."""
    factor = np.zeros_like(cov)
    for j in range(len(cov)):
        left = cov[j:, j] - (factor[j:, :j] * factor[j, :j]).sum(axis=1)
        if left[0] > _DEPENDENT * cov[j, j]:
            factor[j:, j] = left / np.sqrt(left[0])
    return factor
