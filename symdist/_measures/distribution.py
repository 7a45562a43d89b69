"""One input with a `scipy.stats` distribution, by the inverse transform of a coordinate."""

from __future__ import annotations

from typing import Any

import numpy as np

from symdist._measures.part import Part, coordinates_of, tail_probabilities
from symdist._measures.quantiles import Function, Tail, quietly
from symdist._numerics.types import Bools, Floats

#: Below this density at an end, relative to the uniform one, the quantile function is so steep
#: there that the map from a normal variable is the smoother one.
_FLAT_ENOUGH = 0.1
LEVELS = np.array([0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999])


def quantile_text(quantiles: Floats) -> str:
    return ", ".join(f"{x:.12g}" for x in quantiles)


def is_discrete(distribution: Any) -> bool:
    """In SciPy's new style every distribution has both `pdf` and `pmf`, so those do not tell."""
    if not hasattr(distribution, "pdf"):
        return True
    return any(base.__name__ == "DiscreteDistribution" for base in type(distribution).__mro__)


def family_of(frozen: Any) -> list[Any] | None:
    """The name and parameters that make it again, if it is one of SciPy's own."""
    from scipy import stats

    name = getattr(getattr(frozen, "dist", None), "name", None) or ""
    if not hasattr(stats, name) or type(frozen.dist) is not type(getattr(stats, name)):
        return None
    if any(map(np.ndim, [*frozen.args, *frozen.kwds.values()])):
        return None
    named = {key: float(value) for key, value in frozen.kwds.items()}
    return [name, [float(value) for value in frozen.args], named]


class Input(Part):
    """One distribution, frozen in SciPy's old style or made in its new one."""

    #: The probabilities below the `quantiles`.
    levels = LEVELS
    survival: Any
    is_from_scipy = True

    def __init__(self, name: str, distribution: Any) -> None:
        self.name, self.distribution = name, distribution
        new_style = hasattr(distribution, "icdf")
        if getattr(distribution, "numargs", 0):
            raise TypeError(
                f"Input {name!r} lacks its parameters. Freeze it, as in scipy.stats.gamma(2.0)."
            )
        self.below = distribution.icdf if new_style else distribution.ppf
        self.above = distribution.iccdf if new_style else distribution.isf
        with quietly():
            self.low, self.high = distribution.support()
            if np.ndim(self.low) or np.ndim(self.below(0.5)):
                raise ValueError(f"Input {name!r} has array parameters. List one per input.")
            self.quantiles = np.asarray(self.below(LEVELS), dtype=float)
        if not np.isfinite(self.quantiles).all():
            raise ValueError(
                f"Input {name!r}, {self}, has invalid parameters. Its scale (a standard deviation "
                "or width) must be above zero, and its shape parameters in range."
            )
        self.median = float(self.quantiles[len(LEVELS) // 2])
        self.survival = getattr(distribution, "sf", None) or getattr(distribution, "ccdf", None)

    def suits_uniform(self) -> bool:
        width = self.high - self.low
        if not np.isfinite(width):
            return False
        ends = np.array([self.low + 1e-9 * width, self.high - 1e-9 * width])
        return bool((self.distribution.pdf(ends) * width > _FLAT_ENOUGH).all())

    def at_reference(self, kind: str, x: Floats) -> Floats:
        tails = tail_probabilities(kind, x)
        found = self._at(tails, x > 0)
        inside = np.nextafter(self.low, self.high), np.nextafter(self.high, self.low)
        return np.where((tails > 0) & np.isfinite(found), np.clip(found, *inside), found)

    def to_reference(self, kind: str, x: Floats) -> Floats:
        return coordinates_of(kind, self.distribution.cdf(x), self.survival(x))

    def takes(self, x: Floats) -> Bools:
        return np.asarray((self.low <= x) & (x <= self.high))

    @property
    def _density(self) -> Function | None:
        density: Function = self.distribution.pdf
        return density

    def _under(self, x: Floats) -> Floats:
        """The probability of a lower value."""
        return np.asarray(self.distribution.cdf(x))

    def _at(self, tails: Floats, upper: Bools) -> Floats:
        """The quantiles with probability `tails` above them where `upper`, else below them."""
        (lowest, highest), median = self.quantiles[[0, -1]].tolist(), self.median
        ends = (
            Tail(-1, self._under, self.below, self._density, median, lowest, float(self.low)),
            Tail(1, self.survival, self.above, self._density, median, highest, float(self.high)),
        )
        x = np.empty(tails.shape)
        for side, end in zip((~upper, upper), ends, strict=True):
            if side.any():
                x[side] = end.quantiles(tails[side])
        return x

    def signature(self) -> str:
        return quantile_text(self.quantiles)

    def family(self) -> list[Any] | None:
        return family_of(self.distribution)

    def __str__(self) -> str:
        frozen = self.distribution
        if hasattr(frozen, "as_written"):  # By `symdist.distribution`.
            return str(frozen.as_written)
        if not hasattr(frozen, "dist"):
            return str(getattr(frozen, "name", None) or type(frozen).__name__)
        given = [*map(str, frozen.args), *(f"{k}={v}" for k, v in frozen.kwds.items())]
        return f"{frozen.dist.name}({', '.join(given)})"
