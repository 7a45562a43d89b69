"""The Student-t posterior of the integrals, with the kernel's amplitude a integrated out.

mean = v'y and scale = a sigma, with a^2 = |L^-1 y|^2 / dof and sigma^2 the variance at amplitude 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import EPS, Floats
from symdist._solving.gram_solver import Solution

#: Rademacher probes in the Hutchinson estimate of the whitened noise's variance.
_PROBES = 8
#: A whitened value counts as signal above this many standard deviations of its noise.
_SIGNAL_TO_NOISE = 4


@dataclass(frozen=True, eq=False)
class Observations:
    """What the evaluations tell about J orbits, for each of c real columns of values."""

    means: Floats
    #: The standard deviation of the error in each mean.
    noise: Floats
    #: (c,): the range of the values. Means can agree by symmetry while the values do not.
    spread: Floats

    @property
    def all_zero(self) -> bool:
        return not (self.spread.any() or self.means.any())


@dataclass(frozen=True, eq=False)
class Posterior:
    """A Student-t distribution for each of D outputs and c columns."""

    solution: Solution
    #: (D, c) each.
    estimate: Floats
    std: Floats
    #: The part of `std` that noise in the values causes.
    noise: Floats
    #: (c,): each column's amplitude a.
    amplitude: Floats
    dof: float

    @property
    def model(self) -> Floats:
        """(D, c): the standard deviation under the kernel, were the values exact."""
        return np.sqrt(np.diag(self.solution.variance))[:, None] * self.amplitude


def _rss(terms: Floats, axis: int = 0) -> Floats:
    """The root of the sum of squares, whatever the magnitude."""
    unit = abs(terms).max(axis=axis, keepdims=True, initial=1e-300)
    return np.sqrt(((terms / unit) ** 2).sum(axis=axis)) * unit.squeeze(axis)


def amplitudes(solution: Solution, data: Observations) -> tuple[Floats, int]:
    """Each column's maximum-likelihood amplitude, and the number of values that informed it."""
    whitened = solution.whiten(data.means)
    count = len(whitened)
    if not count:
        return np.full(data.means.shape[1], np.inf), 0
    # Whitening magnifies noise in the later values; those that are mostly noise say nothing.
    level = data.noise.max(axis=0)
    shape = (data.noise / np.where(level > 0, level, 1)).max(axis=1, keepdims=True)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(shape), _PROBES))
    noise = _rss(solution.whiten(shape * signs), axis=1)[:, None] / np.sqrt(_PROBES) * level
    clear = abs(whitened) > _SIGNAL_TO_NOISE * noise
    signal = _rss(whitened * clear) / np.sqrt(np.maximum(clear.sum(axis=0), 1))
    used = clear | (noise <= np.maximum(signal, noise.min(axis=0)))
    counts = used.sum(axis=0)
    amplitude = _rss(whitened * used) / np.sqrt(counts)
    if solution.nugget:  # It allows for the noise, except in columns far noisier than the rest.
        plain = _rss(whitened) / np.sqrt(count)
        return np.where(plain > 10 * amplitude, amplitude, plain), count
    return amplitude, int(counts[signal > 0].min() if (signal > 0).any() else count)


def condition(solution: Solution, data: Observations, like: Posterior | None = None) -> Posterior:
    """The posterior under the prior 1 / amplitude, or with the amplitude of `like`."""
    amplitude, dof = amplitudes(solution, data) if like is None else (like.amplitude, like.dof)
    unit = data.noise.max(axis=0, initial=1e-300)
    noise = np.sqrt((solution.weights**2).T @ (data.noise / unit) ** 2) * unit
    # The weighted sum has its own rounding, which grows like a random walk.
    summing = EPS * max(1.0, np.sqrt(len(data.means)) / 4)
    noise = np.hypot(noise, abs(solution.weights).T @ abs(summing * data.means))
    std = np.hypot(np.sqrt(np.diag(solution.variance))[:, None] * amplitude, noise)
    return Posterior(solution, solution.weights.T @ data.means, std, noise, amplitude, dof)


def half_width(std: Floats, dof: float, level: float = 0.95) -> Floats:
    """Half the width of the central interval with this probability.

    Below two degrees of freedom the t distribution has no mean, and one number would set its scale.
    """
    from scipy.special import stdtrit

    return std * stdtrit(dof, (1 + level) / 2) if dof >= 2 else np.full_like(std, np.inf)
