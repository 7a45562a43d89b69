"""Independent inputs with `scipy.stats` distributions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from symdist._measures.base import Measure
from symdist._measures.reference import Reference
from symdist._numerics.types import Bools, Floats

#: Below this density at an end, relative to the uniform one, the quantile function is so steep
#: there that the map from a normal variable is the smoother one.
_FLAT_ENOUGH = 0.1
_LEVELS = np.array([0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999])


class Input:
    """One distribution, frozen in SciPy's old style or made in its new one."""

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
        with np.errstate(all="ignore"):
            self.low, self.high = distribution.support()
            if np.ndim(self.low) or np.ndim(self.below(0.5)):
                raise ValueError(f"Input {name!r} has array parameters. List one per input.")
            self.quantiles = np.asarray(self.below(_LEVELS), dtype=float)
        if not np.isfinite(self.quantiles).all():
            raise ValueError(
                f"Input {name!r}, {self}, has invalid parameters. Its scale (a standard deviation "
                "or width) must be above zero, and its shape parameters in range."
            )
        self.continuous = hasattr(distribution, "pdf")

    def suits_uniform(self) -> bool:
        width = self.high - self.low
        if not np.isfinite(width):
            return False
        if not self.continuous:
            return True
        ends = np.array([self.low + 1e-9 * width, self.high - 1e-9 * width])
        return bool((self.distribution.pdf(ends) * width > _FLAT_ENOUGH).all())

    def at(self, tail: Floats, upper: Bools) -> Floats:
        """The quantiles with probability `tail` above them where `upper`, else below them."""
        with np.errstate(all="ignore"):
            x = np.empty(tail.shape)
            for side, quantile in ((upper, self.above), (~upper, self.below)):
                if side.any():
                    x[side] = quantile(tail[side])
            # Some distributions take 1 - tail, and so reach infinity early.
            if not np.isfinite(x).all():
                x = np.where(np.isfinite(x) | (tail == 0), x, self._bisect(tail, upper))
        if not self.continuous:
            return np.clip(x, self.low, self.high)
        inside = np.nextafter(self.low, self.high), np.nextafter(self.high, self.low)
        return np.where((tail > 0) & np.isfinite(x), np.clip(x, *inside), x)

    def _bisect(self, tail: Floats, upper: Bools) -> Floats:
        """Invert the tail probability itself, by bisection on asinh(x)."""
        survival = getattr(self.distribution, "sf", None) or self.distribution.ccdf
        # One that is computed as 1 - cdf levels off at its rounding error, and can tell no more.
        tail = np.where(upper, np.fmax(tail, 2 * survival(1e100)), tail)
        low, high = np.full(tail.shape, -700.0), np.full(tail.shape, 700.0)
        for _ in range(64):
            middle = (low + high) / 2
            x = np.sinh(middle)
            short = np.where(upper, survival(x) > tail, self.distribution.cdf(x) < tail)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where(abs(low) < 699, np.sinh(low), np.inf)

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


class Independent(Measure):
    """Quantile maps from the uniform reference if all inputs are nearly flat, else the normal."""

    def __init__(self, inputs: Mapping[Any, Any] | Sequence[Any]) -> None:
        if not inputs:
            raise ValueError("measure is empty. List one distribution for each input.")
        named = (
            inputs if isinstance(inputs, Mapping) else {f"x{i}": d for i, d in enumerate(inputs)}
        )
        self.inputs = [Input(str(name), distribution) for name, distribution in named.items()]
        flat = all(each.suits_uniform() for each in self.inputs)
        self.reference = Reference("uniform" if flat else "normal", len(self.inputs))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.inputs)

    def to_user(self, points: Floats) -> Floats:
        from scipy.special import ndtr

        # Working from the nearer tail keeps the digits that 1 - p would lose.
        tails = ndtr(-abs(points)) if self.reference.kind == "normal" else (1 - abs(points)) / 2
        columns = [each.at(tails[:, d], points[:, d] > 0) for d, each in enumerate(self.inputs)]
        mapped = np.stack(columns, axis=1)
        if not np.isfinite(mapped).all():
            row, d = np.argwhere(~np.isfinite(mapped))[0]
            raise ValueError(
                f"The node {points[row, d]:g} puts input {self.names[d]!r} at infinity. "
                "Keep the generators' values below 37."
            )
        return mapped

    def describe(self) -> dict[str, Any]:
        # Quantiles identify a distribution however its parameters were spelt.
        inputs = {each.name: ", ".join(f"{x:.12g}" for x in each.quantiles) for each in self.inputs}
        return {
            "type": "independent",
            "dim": self.dim,
            "reference": self.reference.kind,
            "names": list(self.names),
            "quantiles": inputs,
        }

    def __repr__(self) -> str:
        return ", ".join(f"{each.name} ~ {each}" for each in self.inputs)
