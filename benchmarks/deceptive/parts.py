"""What the kinds are made of: inputs, smooth bases, and rare regions that break them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from .cases import Function, Integral, panels

UNIFORM, NORMAL = stats.uniform(), stats.norm()
DIMENSIONS = (2, 3, 4, 5, 6, 8, 12, 20, 50)
#: A function of the points, and its mean.
Term = tuple[Function, float]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def rare(rng: np.random.Generator) -> float:
    return log_uniform(rng, 1e-3, 5e-2)


def dimension(rng: np.random.Generator, least: int = 2, most: int = 50) -> int:
    return int(rng.choice([dim for dim in DIMENSIONS if least <= dim <= most]))


def direction(rng: np.random.Generator, dim: int) -> Any:
    """A unit vector whose positive entries decay as a power, in a random order."""
    sizes = rng.uniform(0.5, 1, dim) * np.arange(1, dim + 1) ** -rng.uniform(0, 1.5)
    return rng.permutation(sizes) / np.linalg.norm(sizes)


def call(shift: Any) -> Any:
    """E max(N − shift, 0)."""
    return NORMAL.pdf(shift) - shift * special.ndtr(-shift)


def lognormal_survival(y: Any, sigma: Any, median: Any = 1.0) -> Any:
    return special.ndtr(-np.log(np.maximum(y, 1e-200) / median) / sigma)


@dataclass(frozen=True)
class Space:
    """Independent inputs, each standard normal or uniform on [0, 1]."""

    is_normal: Any

    @classmethod
    def drawn(cls, rng: np.random.Generator, dim: int, may_mix: bool = True) -> Space:
        return cls(rng.random(dim) < rng.choice([0, 1, 0.5] if may_mix else [0, 1]))

    @property
    def dim(self) -> int:
        return len(self.is_normal)

    @property
    def inputs(self) -> list[Any]:
        return [NORMAL if is_normal else UNIFORM for is_normal in self.is_normal]

    def standard(self, x: Any) -> Any:
        """The inputs, shifted and scaled to mean 0 and variance 1."""
        return np.where(self.is_normal, x, np.sqrt(12) * (x - 0.5))

    def scores(self, x: Any) -> Any:
        return np.where(self.is_normal, x, special.ndtri(np.clip(x, 1e-300, 1 - 1e-16)))

    def cube(self, x: Any) -> Any:
        return np.where(self.is_normal, special.ndtr(x), x)

    def characteristic(self, t: Any) -> Any:
        """E exp(i t s) for each standardised input s. `t` may be complex."""
        return np.where(self.is_normal, np.exp(-(t**2) / 2), np.sinc(np.sqrt(3) * t / np.pi))

    def cosine(self, slopes: Any, phase: float) -> Term:
        mean = 2 + np.cos(phase) * self.characteristic(slopes).prod()
        return lambda x: 2 + np.cos(phase + self.standard(x) @ slopes), mean

    def exponential(self, slopes: Any) -> Term:
        mean = self.characteristic(1j * slopes).prod().real
        return lambda x: np.exp(self.standard(x) @ slopes), mean

    def rational(self, slopes: Any, shift: float) -> Term:
        """1 / (1 + s²) = ∫₀^∞ exp(−t) cos(t s) dt, for s = shift + slopes · inputs."""
        t, weights = panels(np.arange(41))
        waves = np.cos(t * shift) * self.characteristic(np.outer(t, slopes)).prod(axis=1)
        mean = weights * np.exp(-t) @ waves
        return lambda x: 1 / (1 + (shift + self.standard(x) @ slopes) ** 2), mean

    def smooth(self, rng: np.random.Generator) -> Term:
        """A positive function of a linear form, with a mean near 1."""
        slopes, shift = rng.uniform(0.3, 0.8) * direction(rng, self.dim), rng.uniform(0.2, 1.2)
        bases = self.cosine(slopes, shift), self.exponential(slopes), self.rational(slopes, shift)
        return bases[rng.integers(3)]

    def plus(self, base: Term, extra: Term, share: float) -> Integral:
        """The base, and as much of the extra term as adds this share to its mean."""
        height = share * base[1] / extra[1]
        return Integral(
            lambda x: base[0](x) + height * extra[0](x), self.inputs, base[1] * (1 + share)
        )

    def broken(self, rng: np.random.Generator, base: Term) -> Integral:
        """The base, but for a jump or a kink on a rare region."""
        chance = rare(rng)
        region = (corner, half_space, slab, box)[rng.integers(4)](rng, self, chance)
        return self.plus(base, region, chance * log_uniform(rng, 0.3, 10))


def _power(depth: Any, power: int) -> Any:
    return (depth > 0) * depth**power


def _some_axes(rng: np.random.Generator, space: Space) -> Any:
    return rng.permutation(space.dim)[: rng.integers(2, 4)]


def corner(rng: np.random.Generator, space: Space, chance: float) -> Term:
    axes, power = _some_axes(rng, space), int(rng.integers(2))
    side, ends = chance ** (1 / len(axes)), rng.integers(2, size=len(axes))

    def inside(x: Any) -> Any:
        return _power(1 - abs(space.cube(x)[:, axes] - ends) / side, power).prod(axis=1)

    return inside, chance / (power + 1) ** len(axes)


def box(rng: np.random.Generator, space: Space, chance: float) -> Term:
    axes, power = _some_axes(rng, space), int(rng.integers(2))
    half = chance ** (1 / len(axes)) / 2
    centre = rng.uniform(half, 1 - half, len(axes))

    def inside(x: Any) -> Any:
        return _power(1 - abs(space.cube(x)[:, axes] - centre) / half, power).prod(axis=1)

    return inside, chance / (power + 1) ** len(axes)


def half_space(rng: np.random.Generator, space: Space, chance: float) -> Term:
    """Flat in the normal scores."""
    normal = direction(rng, space.dim) * rng.choice([-1, 1], space.dim)
    edge, power = -special.ndtri(chance), int(rng.integers(2))
    return lambda x: _power(space.scores(x) @ normal - edge, power), call(edge) if power else chance


def slab(rng: np.random.Generator, space: Space, chance: float) -> Term:
    normal = direction(rng, space.dim) * rng.choice([-1, 1], space.dim)
    centre = rng.uniform(0.6, 0.95)
    return lambda x: abs(special.ndtr(space.scores(x) @ normal) - centre) < chance / 2, chance


def peak(space: Space, centre: Any, width: float) -> Term:
    """A Gaussian bump in the first len(centre) inputs."""
    count, variance = len(centre), 1 + width**2
    on_normal = width / np.sqrt(variance) * np.exp(-(centre**2) / (2 * variance))
    mass = special.ndtr((1 - centre) / width) - special.ndtr(-centre / width)
    mean = np.where(space.is_normal[:count], on_normal, np.sqrt(2 * np.pi) * width * mass).prod()
    return lambda x: np.exp(-(((x[:, :count] - centre) / width) ** 2).sum(axis=1) / 2), mean
