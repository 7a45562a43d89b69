"""Problems with their true answers, and the quadrature that finds those."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

Function = Callable[..., Any]

PROBABILITIES = (0.5, 0.95, 0.99, 0.999, 0.9999)
#: Times a true value: what rounding and quadrature may have left in it.
RELATIVE_DOUBT = 1e-12
#: The normal scores of the quantiles that cut an output's range into panels.
PANEL_SCORES = np.arange(-7.5, 14, 0.125)


@dataclass(frozen=True)
class Integral:
    """`inputs` are SciPy distributions. With `over`, `truth` has a value for each member."""

    f: Function
    inputs: list[Any]
    truth: Any
    over: dict[str, Any] | None = None

    @property
    def doubt(self) -> Any:
        return RELATIVE_DOUBT * np.abs(self.truth)


@dataclass(frozen=True)
class Spread:
    """`truth` and `doubt` hold "mean", "std", "q0.5" and so on, and "tail": P(f > limit)."""

    f: Function
    inputs: list[Any]
    limit: float
    truth: dict[str, float]
    doubt: dict[str, float]


def panels(edges: Any, order: int = 32) -> tuple[Any, Any]:
    """The nodes and weights of a composite Gauss–Legendre rule."""
    edges = np.unique(edges)
    nodes, weights = special.roots_legendre(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def normal_mean(g: Function, breaks: Sequence[float] = ()) -> float:
    """E g(N), for a `g` that is smooth between the breaks."""
    z, weights = panels(np.r_[np.linspace(-14, 14, 113), np.clip(breaks, -14, 14)])
    return float(weights * stats.norm.pdf(z) @ g(z))


def _exceeded_with(survival: Function, chances: Any) -> Any:
    """The least y with P(Y > y) <= chance, by bisection in asinh y."""
    low, high = np.full(len(chances), -60.0), np.full(len(chances), 60.0)
    for _ in range(64):
        middle = (low + high) / 2
        is_low = survival(np.sinh(middle)) > chances
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return np.sinh(high)


def _moments(survival: Function, median: float, edges: Any, order: int) -> Any:
    """The mean and std, from E (Y − m)ᵏ = ∫ k (y − m)ᵏ⁻¹ (P(Y > y) − [y < m]) dy."""
    y, weights = panels(np.r_[edges, median], order)
    excess = weights * (survival(y) - (y < median))
    shift, square = excess.sum(), 2 * excess @ (y - median)
    return np.array([median + shift, np.sqrt(square - shift**2)])


def spread(
    rng: np.random.Generator, f: Function, inputs: list[Any], survival: Function, breaks: Any = ()
) -> Spread:
    """The figures of an output with P(f > y) = survival(y), which is smooth between the breaks."""
    quantiles = _exceeded_with(survival, 1 - np.array(PROBABILITIES))
    edges = np.r_[_exceeded_with(survival, special.ndtr(-PANEL_SCORES)), breaks]
    rough, moments = (_moments(survival, quantiles[0], edges, order) for order in (16, 32))
    # Just under a quantile, so that the limit never lies on an atom.
    limit = _exceeded_with(survival, 10 ** -rng.uniform(2, 3.5, 1)) - 0.01 * moments[1]
    names = ["mean", "std", *(f"q{p}" for p in PROBABILITIES), "tail"]
    truth = np.r_[moments, quantiles, survival(limit)]
    doubt = RELATIVE_DOUBT * abs(truth)
    doubt[:2] += abs(rough - moments)
    return Spread(f, inputs, limit[0], *(dict(zip(names, v, strict=True)) for v in (truth, doubt)))


def from_cube(inputs: list[Any], u: Any) -> Any:
    return np.column_stack([one.ppf(column) for one, column in zip(inputs, u.T, strict=True)])
