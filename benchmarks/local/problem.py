"""An integrand with its domain and its answer, and what the answers are made from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import quad
from scipy.special import erf

import symdist as sd


@dataclass(frozen=True)
class Problem:
    """The plain integral of `f` over a box, or with `normal`, its mean under N(0, I)."""

    name: str
    f: Callable[[np.ndarray], np.ndarray]
    exact: float
    lower: Any = 0.0
    upper: Any = 1.0
    normal: bool = False

    @property
    def dim(self) -> int:
        return int(self.name.rsplit("-", 1)[1])

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        low, high = (-np.inf, np.inf) if self.normal else (self.lower, self.upper)
        return np.full(self.dim, low, dtype=float), np.full(self.dim, high, dtype=float)

    @property
    def measure(self) -> Any:
        return sd.Normal(self.dim) if self.normal else sd.Uniform(*self.bounds, normalized=False)


def of_one(
    name: str, g: Callable[[Any], Any], exact: float, *bounds: float, **more: Any
) -> Problem:
    """From a function of a scalar."""
    return Problem(name, lambda x: g(x[:, 0]), exact, *bounds, **more)


def smooth_integral(g: Callable[[float], float], low: float = 0, high: float = np.inf) -> float:
    """For the smooth integrals of one variable to which some answers reduce."""
    return quad(g, low, high, epsabs=0, epsrel=1e-12, limit=200)[0]


def squared_distance(x: np.ndarray, centre: Any) -> np.ndarray:
    return np.sum((x - centre) ** 2, axis=1)


def bell(x: np.ndarray, centre: Any, width: Any) -> np.ndarray:
    return np.exp(-np.sum(((x - centre) / width) ** 2, axis=1) / 2)


def bell_mass(centre: np.ndarray, width: Any, low: float = 0, high: float = 1) -> float:
    """The integral of `bell` over a cube."""
    scale = np.sqrt(2) * width
    shares = (erf((high - centre) / scale) - erf((low - centre) / scale)) / 2
    return float(np.prod(np.sqrt(np.pi) * scale * shares))


def scattered(dim: int, low: float, high: float, start: int = 1) -> np.ndarray:
    """Irrational coordinates between two bounds: multiples of the golden ratio, modulo 1."""
    return low + (high - low) * (np.arange(start, start + dim) * (np.sqrt(5) - 1) / 2 % 1)
