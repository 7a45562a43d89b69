"""Between the integrand's values, of any shape, and the real columns that the models take."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from symdist._errors import unknown
from symdist._numerics.types import Array, Floats
from symdist._studies.request import Request
from symdist._values.declared import layout_of
from symdist._values.layout import Layout, listing
from symdist._values.tally import Tally

#: Rounding to a last digit of 1 leaves errors with about this standard deviation.
_ROUNDING = 0.3


def _noise_by_name(noise: Mapping[str, Floats], layout: Layout) -> Floats:
    """(width,), with no noise in the outputs that are left out."""
    if not layout:
        raise ValueError(
            f"noise names the outputs {listing(noise)}, but the integrand's have no names. Give "
            "one number or an array, or have the integrand return a dict."
        )
    row = np.zeros(layout.width)
    for name, given in noise.items():
        if name not in layout.by_name:
            raise ValueError(unknown("output in noise:", name, layout.by_name))
        shape = layout.by_name[name].shape
        try:
            row[layout.spans[name]] = np.broadcast_to(given, shape).ravel()
        except ValueError:
            raise ValueError(
                f"noise has shape {given.shape} for the output {name!r}, which has shape {shape}. "
                "Give one number, or one for each of its numbers."
            ) from None
    return row


@dataclass(frozen=True)
class ValueShape:
    """The columns are the real parts of a value, and then any imaginary parts."""

    shape: tuple[int, ...]
    is_complex: bool

    @classmethod
    def of(cls, tally: Tally) -> ValueShape:
        """Once a value has come."""
        assert tally.shape is not None
        return cls(tally.shape, tally.is_complex)

    @property
    def width(self) -> int:
        """The numbers in a value, real or complex."""
        return math.prod(self.shape)

    def values(self, columns: Floats) -> Array:
        """(n, columns) to (n, *shape)."""
        joined: Array = columns
        if self.is_complex:
            real, imaginary = np.split(columns, 2, axis=1)
            joined = real + 1j * imaginary
        return joined.reshape(len(columns), *self.shape)

    def sizes(self, columns: Floats) -> Floats:
        """As `values`, but with real and imaginary parts joined in a modulus."""
        joined = np.hypot(*np.split(columns, 2, axis=1)) if self.is_complex else abs(columns)
        return joined.reshape(len(columns), *self.shape)

    def for_columns(self, entries: Array) -> Array:
        """(columns,) from one entry for each number of a value."""
        return np.tile(np.ravel(entries), 1 + self.is_complex)

    def stated_noise(self, request: Request, tally: Tally) -> Floats:
        """(columns,): by `noise`, or by known values that differ at one point."""
        noise, known = self._given_noise(request, tally), request.known
        if known is None or not known.scatter.any():
            return noise
        seen = known.noise(layout_of(request.declared, tally), self.shape)
        return np.where(noise > 0, noise, self.for_columns(seen))

    def _given_noise(self, request: Request, tally: Tally) -> Floats:
        noise = np.zeros(()) if request.noise is None else request.noise
        layout = layout_of(request.declared, tally)
        if isinstance(noise, dict):
            return self.for_columns(_noise_by_name(noise, layout))
        if layout and not layout.is_in_order and noise.size > 1:
            raise ValueError(
                f"noise is an array, but the outputs are named {listing(layout.by_name)}. Give one "
                "number, or a dict with the noise of each name."
            )
        try:
            return self.for_columns(np.broadcast_to(noise, self.shape))
        except ValueError:
            raise ValueError(
                f"noise has shape {noise.shape}, but the integrand's value has shape "
                f"{self.shape}. Give one number, or one for each output."
            ) from None


def relative_rounding(request: Request, tally: Tally) -> float:
    """The error in a value, over its size, from its type or from the digits that were stated."""
    stated = 0.0 if request.digits is None else _ROUNDING * 10.0 ** (1 - request.digits)
    return max(2 * tally.precision, stated)
