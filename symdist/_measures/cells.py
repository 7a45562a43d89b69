"""The inverse transform for a discrete input: each value's interval of the reference axis."""

from __future__ import annotations

import numpy as np

from symdist._measures.part import coordinates_of, tail_probabilities
from symdist._numerics.types import Floats, Ints

_LEAST_MASS = 1e-300


class Cells:
    """In order, with these probabilities `before` the first and `after` the last."""

    def __init__(self, masses: Floats, before: float = 0.0, after: float = 0.0) -> None:
        self.masses, self.before, self.after = masses, before, after
        self._through = before + np.cumsum(masses)
        self._past = after + np.append(np.cumsum(masses[:0:-1])[::-1], 0)

    def numbers(self, kind: str, x: Floats) -> Ints:
        """The cells that hold these coordinates. An edge belongs to the lower one."""
        tails = tail_probabilities(kind, x)
        from_above = np.searchsorted(-self._past, -tails)
        found = np.where(x > 0, from_above, np.searchsorted(self._through, tails))
        return np.minimum(found, len(self.masses) - 1)

    def middles(self, kind: str) -> Floats:
        """In single precision where that is near enough, so that all machines find the same."""
        below, above = self._through - self.masses / 2, self._past + self.masses / 2
        exact = coordinates_of(kind, below, above, _LEAST_MASS)
        rounded = exact.round(12).astype(np.float32).astype(float)
        is_inside = self.numbers(kind, rounded) == np.arange(len(exact))
        return np.where(is_inside & (tail_probabilities(kind, rounded) > 0), rounded, exact) + 0.0

    def reached(self, kind: str) -> tuple[Ints, Floats, float]:
        """The cells wide enough to hold a float, their middles, and the probability of all else."""
        middles = self.middles(kind)
        is_reached = self.numbers(kind, middles) == np.arange(len(middles))
        is_reached &= (self.masses > 0) & (tail_probabilities(kind, middles) > 0)
        rest = self.before + self.after + self.masses[~is_reached].sum()
        return np.flatnonzero(is_reached), middles[is_reached], float(rest)
