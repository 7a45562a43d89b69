"""What a family is, and the quadratures that give its true values."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

SOBOL_BLOCK, SOBOL_BLOCKS = 2**18, 32


@dataclass(frozen=True)
class Family:
    name: str
    #: "smooth", "option", "unrelated" or "broken".
    kind: str
    f: Callable[..., Any]
    inputs: Any
    over: dict[str, Any]
    #: Gives the true values, in the order of `members`.
    truth: Callable[[Family], Any]

    @property
    def members(self) -> list[dict[str, Any]]:
        rows = itertools.product(*self.over.values())
        return [dict(zip(self.over, row, strict=True)) for row in rows]


def gauss(kind: str, *orders: int) -> Callable[[Family], Any]:
    """A tensor rule on the unit cube, or for standard normal inputs."""

    def truth(family: Family) -> Any:
        roots = special.roots_sh_legendre if kind == "uniform" else special.roots_hermitenorm
        nodes, weights = zip(*map(roots, orders), strict=True)
        x = np.stack(np.meshgrid(*nodes), axis=-1).reshape(-1, len(orders))
        w = np.prod(np.meshgrid(*(each / each.sum() for each in weights)), axis=0).ravel()
        return np.array([np.sum(w * family.f(x, **member)) for member in family.members])

    return truth


def black(mean: Any, deviation: Any, strike: Any) -> Any:
    """E max(exp(Y) - strike, 0), for a normal Y."""
    d = (mean - np.log(strike)) / deviation
    return np.exp(mean + deviation**2 / 2) * special.ndtr(d + deviation) - strike * special.ndtr(d)


def calls_on(underlying: Callable[[Any], Any], dim: int) -> Callable[[Family], Any]:
    """Of calls at the family's strikes, on 8 million Sobol points of standard normal inputs."""

    def truth(family: Family) -> Any:
        engine, strikes = stats.qmc.Sobol(dim, bits=52, seed=1), family.over["strike"]
        total = np.zeros(len(strikes))
        for _ in range(SOBOL_BLOCKS):
            prices = np.sort(underlying(special.ndtri(engine.random(SOBOL_BLOCK))))
            sums = np.append(np.cumsum(prices[::-1])[::-1], 0)
            first = np.searchsorted(prices, strikes)
            total += sums[first] - strikes * (SOBOL_BLOCK - first)
        return total / (SOBOL_BLOCK * SOBOL_BLOCKS)

    return truth
