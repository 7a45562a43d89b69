"""One input with a `scipy.stats` distribution."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from symdist._measures.quantiles import Tail, quietly
from symdist._numerics.types import Bools, Floats

#: Below this density at an end, relative to the uniform one, the quantile function is so steep
#: there that the map from a normal variable is the smoother one.
_FLAT_ENOUGH = 0.1
#: Stands for the probability beyond the very end of a support.
_LEAST_TAIL = 1e-30
_LEVELS = np.array([0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999])


def tail_probabilities(kind: str, x: Floats) -> Floats:
    """Beyond coordinates of a uniform or normal reference measure, on their own side.

    Working from the nearer tail keeps the digits that 1 - p would lose.
    """
    from scipy.special import ndtr

    return np.asarray(ndtr(-abs(x))) if kind == "normal" else (1 - abs(x)) / 2


def is_discrete(distribution: Any) -> bool:
    """In SciPy's new style every distribution has both `pdf` and `pmf`, so those do not tell."""
    if not hasattr(distribution, "pdf"):
        return True
    return any(base.__name__ == "DiscreteDistribution" for base in type(distribution).__mro__)


class Input:
    """One distribution, frozen in SciPy's old style or made in its new one."""

    #: The probabilities below the `quantiles`.
    levels = _LEVELS
    survival: Any

    def __init__(self, name: str, distribution: Any) -> None:
        self.name, self.distribution = name, distribution
        new_style = hasattr(distribution, "icdf")
        if not new_style and not hasattr(distribution, "ppf"):
            raise TypeError(
                f"Input {name!r} is {distribution!r}, not a one-dimensional scipy.stats "
                "distribution such as scipy.stats.norm(0, 1). For a box, use Uniform(lower, upper)."
            )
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
            self.quantiles = np.asarray(self.below(_LEVELS), dtype=float)
        if not np.isfinite(self.quantiles).all():
            raise ValueError(
                f"Input {name!r}, {self}, has invalid parameters. Its scale (a standard deviation "
                "or width) must be above zero, and its shape parameters in range."
            )
        self.continuous = not is_discrete(distribution)
        self.survival = getattr(distribution, "sf", None) or getattr(distribution, "ccdf", None)

    def suits_uniform(self) -> bool:
        width = self.high - self.low
        if not np.isfinite(width):
            return False
        if not self.continuous:
            return True
        ends = np.array([self.low + 1e-9 * width, self.high - 1e-9 * width])
        return bool((self.distribution.pdf(ends) * width > _FLAT_ENOUGH).all())

    def at_reference(self, kind: str, x: Floats) -> Floats:
        """The input's values at these coordinates of a uniform or normal reference measure."""
        return self._at(tail_probabilities(kind, x), x > 0)

    def to_reference(self, kind: str, x: Floats) -> Floats:
        """The inverse of `at_reference`. A discrete value goes to the middle of its range."""
        from scipy.special import ndtri

        below, above = self.distribution.cdf(x), self.survival(x)
        if not self.continuous:
            half = self.distribution.pmf(x) / 2
            below, above = below - half, above + half
        tail = np.clip(np.minimum(below, above), _LEAST_TAIL, 0.5)
        size = -ndtri(tail) if kind == "normal" else 1 - 2 * tail
        return np.where(below < above, -size, size)

    @cached_property
    def _tails(self) -> tuple[Tail, Tail]:
        """The lower and the upper."""
        density = self.distribution.pdf if self.continuous else None
        lowest, median, highest = self.quantiles[[0, len(_LEVELS) // 2, -1]].tolist()
        return (
            Tail(-1, self._under, self.below, density, median, lowest, float(self.low)),
            Tail(1, self.survival, self.above, density, median, highest, float(self.high)),
        )

    def _under(self, x: Floats) -> Floats:
        """The probability of a lower value."""
        if self.continuous:
            return np.asarray(self.distribution.cdf(x))
        median = self.quantiles[len(_LEVELS) // 2]
        return np.asarray(self.distribution.cdf(median + np.ceil(x - median) - 1))

    def _at(self, tail: Floats, upper: Bools) -> Floats:
        """The quantiles with probability `tail` above them where `upper`, else below them."""
        x = np.empty(tail.shape)
        for side, end in zip((~upper, upper), self._tails, strict=True):
            if side.any():
                x[side] = end.quantiles(tail[side])
        if not self.continuous:
            return np.clip(x, self.low, self.high)
        inside = np.nextafter(self.low, self.high), np.nextafter(self.high, self.low)
        return np.where((tail > 0) & np.isfinite(x), np.clip(x, *inside), x)

    def family(self) -> list[Any] | None:
        """The name and parameters that make it again, if it is one of SciPy's own, frozen."""
        from scipy import stats

        frozen = self.distribution
        name = getattr(getattr(frozen, "dist", None), "name", None) or ""
        if not hasattr(stats, name) or type(frozen.dist) is not type(getattr(stats, name)):
            return None
        named = {key: float(value) for key, value in frozen.kwds.items()}
        return [name, [float(value) for value in frozen.args], named]

    def __str__(self) -> str:
        frozen = self.distribution
        if not hasattr(frozen, "dist"):
            return str(getattr(frozen, "name", None) or type(frozen).__name__)
        given = [*map(str, frozen.args), *(f"{k}={v}" for k, v in frozen.kwds.items())]
        return f"{frozen.dist.name}({', '.join(given)})"
