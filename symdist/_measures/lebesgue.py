"""One input under Lebesgue measure, with a sinh change of variables for an infinite range."""

from __future__ import annotations

import numpy as np

from symdist._measures.part import Part, coordinates_of, tail_probabilities
from symdist._numerics.types import Bools, Floats

#: The whole line is reached by sinh(a z + b z^3), from the normal score z.
_LINE = 0.7, 0.04
#: A half-line is reached by sinh(a t + b t^2), with exp(-t) the probability further out.
_HALF_LINE = 0.5, 0.02
_LOG_ROOT_OF_TWO_PI = float(np.log(2 * np.pi) / 2)


class Lebesgue(Part):
    """Over an infinite range, the map's derivative over the normal density weights the integrand.

    The maps are nearly straight within a few units of zero, or of the finite end. Further out they
    grow so fast that an integrand which falls as a power of x still vanishes in the normal's tails.
    """

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high
        self.has_weights = not np.isfinite(high - low)
        self.mass = 1.0 if self.has_weights else high - low
        #: The finite end and the way out from it; 0 and 0 for the whole line.
        self._end, self._sign = (low, 1) if np.isfinite(low) else (high, -1)
        if np.isinf(self._end):
            self._end, self._sign = 0.0, 0

    def suits_uniform(self) -> bool:
        return not self.has_weights

    def _stretched(self, scores: Floats) -> tuple[Floats, Floats]:
        """The argument of the sinh, and its derivative over the normal density."""
        from scipy.special import log_ndtr

        if not self._sign:
            (a, b), squares = _LINE, scores * scores
            slopes = (a + 3 * b * squares) * np.exp(squares / 2 + _LOG_ROOT_OF_TWO_PI)
            return scores * (a + b * squares), slopes
        (a, b), t = _HALF_LINE, -log_ndtr(-self._sign * scores)
        return self._sign * t * (a + b * t), (a + 2 * b * t) * np.exp(t)

    def at_reference(self, kind: str, x: Floats) -> Floats:
        low, high = self.low, self.high
        if self.has_weights:
            with np.errstate(over="ignore"):
                found = self._end + np.sinh(self._stretched(x)[0])
        else:
            margins = self.mass * tail_probabilities(kind, x)
            found = np.where(x > 0, high - margins, low + margins)
        inside = np.clip(found, np.nextafter(low, high), np.nextafter(high, low))
        return np.where(np.isfinite(found), inside, found)

    def weights(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            arguments, slopes = self._stretched(x)
            return np.asarray(np.cosh(arguments) * slopes)

    def to_reference(self, kind: str, x: Floats) -> Floats:
        if not self.has_weights:
            return coordinates_of(kind, (x - self.low) / self.mass, (self.high - x) / self.mass)
        arguments = np.arcsinh(x - self._end)
        if not self._sign:
            a, b = _LINE
            unit = 2 * np.sqrt(a / (3 * b))
            return np.asarray(unit * np.sinh(np.arcsinh(3 * arguments / (a * unit)) / 3))
        a, b = _HALF_LINE
        t = 2 * abs(arguments) / (a + np.sqrt(a * a + 4 * b * abs(arguments)))
        return self._sign * coordinates_of(kind, -np.expm1(-t), np.exp(-t))

    def takes(self, x: Floats) -> Bools:
        return (self.low <= x) & (x <= self.high)

    def signature(self) -> str:
        return f"Lebesgue from {self.low!r} to {self.high!r}"

    def __str__(self) -> str:
        return f"Uniform({self.low}, {self.high}, normalized=False)"
