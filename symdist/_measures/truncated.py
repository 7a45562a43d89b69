"""A frozen SciPy distribution, given that it lies between two bounds."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import integrate, stats

from symdist._measures.quantiles import quietly
from symdist._numerics.types import Floats

#: With less probability between the bounds, that of their own tails would underflow.
_LEAST_MASS = 1e-250


class Truncated(stats.rv_continuous):
    """F(x) = (G(x) - G(a)) / (G(b) - G(a)), for the `parent` G.

    Every probability is taken from the parent's nearer tail, which keeps its digits.
    """

    def __init__(self, parent: Any, **options: Any) -> None:
        super().__init__(**options)
        self.parent = parent
        with quietly():
            self._below, self._above = float(parent.cdf(self.a)), float(parent.sf(self.b))
            self.mass = float(self._between(self.a, self.b))

    def _updated_ctor_param(self) -> dict[str, Any]:
        """SciPy makes the distribution anew from these when it is frozen."""
        return {**super()._updated_ctor_param(), "parent": self.parent}

    def _between(self, low: Any, high: Any) -> Floats:
        under, parent = self.parent.cdf(low), self.parent
        return np.where(under < 0.5, parent.cdf(high) - under, parent.sf(low) - parent.sf(high))

    def _quantile(self, under: Floats, over: Floats) -> Floats:
        under, over = self._below + under * self.mass, self._above + over * self.mass
        x = np.where(under < over, self.parent.ppf(under), self.parent.isf(over))
        return np.asarray(np.clip(x, self.a, self.b))

    def _pdf(self, x: Floats) -> Floats:
        return np.asarray(self.parent.pdf(x) / self.mass)

    def _logpdf(self, x: Floats) -> Floats:
        return np.asarray(self.parent.logpdf(x) - np.log(self.mass))

    def _cdf(self, x: Floats) -> Floats:
        return self._between(self.a, x) / self.mass

    def _sf(self, x: Floats) -> Floats:
        return self._between(x, self.b) / self.mass

    def _ppf(self, q: Floats) -> Floats:
        return self._quantile(q, 1 - q)

    def _isf(self, q: Floats) -> Floats:
        return self._quantile(1 - q, q)

    def _stats(self, moments: str = "mv") -> list[float | None]:
        """Integrals of the standardised quantile function, so that no unit or offset matters."""
        lower, median, upper = self._ppf(np.array([0.25, 0.5, 0.75]))
        width = upper - lower

        def moment(order: int, centre: float) -> float:
            def both_tails(q: float) -> float:
                x = self._quantile(np.array([q, 1 - q]), np.array([1 - q, q]))
                return float((((x - centre) / width) ** order).sum())

            return float(integrate.quad(both_tails, 0, 0.5, limit=200)[0] * width**order)

        mean = median + moment(1, median)
        variance = moment(2, mean) if moments != "m" else np.nan
        skew = moment(3, mean) / variance**1.5 if "s" in moments else None
        kurtosis = moment(4, mean) / variance**2 - 3 if "k" in moments else None
        return [mean, variance, skew, kurtosis]


def truncated(parent: Any, lower: float, upper: float) -> Any:
    """Frozen. It is the parent itself if the bounds cut nothing off."""
    low, high = map(float, parent.support())
    if lower <= low and high <= upper:
        return parent
    a, b = max(low, lower), min(high, upper)
    family = Truncated(parent, a=a, b=b, name=f"truncated_{parent.dist.name}") if a < b else None
    if family is None or not family.mass > _LEAST_MASS:
        first, last = parent.ppf([0.001, 0.999])
        raise ValueError(
            f"it has no probability between {lower:g} and {upper:g}: nearly all lies from "
            f"{first:.4g} to {last:.4g}. Check the bounds and their units."
        )
    return family()
