"""Exact running sums of the integrand's values on each orbit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from symdist._errors import IntegrandError
from symdist._measures.base import Measure, UserPoints
from symdist._numerics import exact
from symdist._numerics.types import EPS, Array, Floats
from symdist._points.pieces import Key, Piece, cut
from symdist._points.stream import reference_points
from symdist._values.layout import UNNAMED, Layout

#: Values that are summed at a time: they stay in the cache.
BLOCK = 2**16


@dataclass(frozen=True)
class _Sum:
    count: int
    digits: exact.Digits
    low: Floats
    high: Floats

    def __add__(self, other: _Sum) -> _Sum:
        width = max(len(self.low), len(other.low))
        a, b = self.widened(width), other.widened(width)
        digits = exact.add(a.digits, b.digits)
        return _Sum(a.count + b.count, digits, np.minimum(a.low, b.low), np.maximum(a.high, b.high))

    def widened(self, width: int) -> _Sum:
        """With zeros for imaginary parts, which a function may return for some batches only."""
        if not (extra := width - len(self.low)):
            return self
        digits = {place: np.pad(d, (0, extra)) for place, d in self.digits.items()}
        return _Sum(self.count, digits, np.pad(self.low, (0, extra)), np.pad(self.high, (0, extra)))


@dataclass
class Tally:
    """The columns are the real parts, then any density ratio, then any imaginary parts."""

    #: The shape of one value, once one has been seen.
    shape: tuple[int, ...] | None = None
    #: The names in it, if any, from then on.
    layout: Layout | None = None
    is_complex: bool = False
    #: The relative rounding error of the coarsest values.
    precision: float = EPS
    #: The values that have been seen, whether summed or not.
    count: int = 0
    sums: dict[Key, _Sum] = field(default_factory=dict)

    def expect(self, shape: tuple[int, ...]) -> None:
        if self.shape not in (None, shape):
            raise IntegrandError(
                f"The integrand gave values of shape {self.shape} at some points and {shape} at "
                "others. Every point must give as many values: interpolate a series of varying "
                "length onto fixed times, or reduce it to a few figures. If the integrand is a "
                "function that takes one point at a time, pass vectorized=False."
            )
        self.shape = shape

    def expect_names(self, layout: Layout, where: str = "some points") -> None:
        expected = layout if self.layout is None else self.layout
        difference = expected.difference(layout)
        if difference is not None:
            raise IntegrandError(
                f"At {where}, {difference}. The integrand must give the same outputs, in the same "
                "shapes, as at the points before, and those in its store. Return NaN for an output "
                "that has no value; to change the outputs, use another store."
            )
        self.layout = expected.widened(layout) if layout else UNNAMED

    def note(self, values: Array) -> None:
        """Take note of the shape and type of `values` (n, ...), without summing them."""
        self.expect(values.shape[1:])
        self.count += len(values)
        self.is_complex |= values.dtype.kind == "c"
        self.precision = max(self.precision, float(np.finfo(values.dtype).eps))

    def add(self, measure: Measure, pieces: Sequence[Piece], values: Array) -> None:
        """Add the finite `values` (n, ...) at the points of `pieces`."""
        self.note(values)
        flat = values.reshape(len(values), -1)
        step = max(16, 2 * BLOCK // flat.shape[1])
        for first in range(0, len(flat), step):
            parts = cut(pieces, first, first + step)
            self._add_columns(parts, real_columns(measure, parts, flat[first : first + step]))

    def _add_columns(self, pieces: Sequence[Piece], columns: Floats) -> None:
        sizes = [piece.size for piece in pieces]
        edges = np.cumsum([0, *sizes])
        low, high = (extreme.reduceat(columns, edges[:-1]) for extreme in (np.minimum, np.maximum))
        digits = exact.digit_sums(columns, edges)
        for i, piece in enumerate(pieces):
            own = {place: d[i] for place, d in digits.items()}
            self._merge(piece.key, _Sum(sizes[i], own, low[i], high[i]))

    def _merge(self, key: Key, part: _Sum) -> None:
        self.sums[key] = self.sums[key] + part if key in self.sums else part

    def update(self, other: Tally) -> None:
        if other.layout is not None:
            self.expect_names(other.layout)
        if other.shape is not None:
            self.expect(other.shape)
        self.count += other.count
        self.is_complex |= other.is_complex
        self.precision = max(self.precision, other.precision)
        for key, part in other.sums.items():
            self._merge(key, part)

    def statistics(self, keys: Sequence[Key]) -> tuple[Floats, Floats, Floats]:
        """(J, columns) each: the mean, least and greatest value on these orbits."""
        width = max(len(part.low) for part in self.sums.values())
        parts = [self.sums[key].widened(width) for key in keys]
        places = {place for part in parts for place in part.digits}
        zeros = np.zeros(width, dtype=np.int64)
        digits = {p: np.array([part.digits.get(p, zeros) for part in parts]) for p in places}
        low, high = np.array([p.low for p in parts]), np.array([p.high for p in parts])
        counts = np.array([[float(part.count)] for part in parts])
        means = exact.mean(digits, counts, low.shape)
        return np.clip(means, low, high) + 0.0, low, high


def real_columns(measure: Measure, pieces: Sequence[Piece], flat: Array) -> Floats:
    """(n, columns) from (n, outputs) values, in the order that `Tally` describes."""
    groups = [flat.real, flat.imag] if flat.dtype.kind == "c" else [flat]
    if measure.has_weights:
        points = reference_points(pieces, measure.dim)
        groups = [measure.weighted(group, points) for group in groups]
        if any(np.isinf(group).any() for group in groups):
            raise IntegrandError(
                "The integrand does not fall off over its infinite range, and its weighted values "
                "overflow. Check that the integral exists, or give finite bounds."
            )
    if measure.has_density:
        points = UserPoints(measure, pieces).take(len(flat))
        logs = measure.log_ratio(points)[:, None]
        with np.errstate(all="ignore"):
            root = np.exp(logs / 2)  # In two steps, so that a large value can meet a tiny ratio.
            groups = [group * root * root for group in groups]
            groups.insert(1, root * root)
        if any(np.isinf(group).any() for group in groups):
            raise IntegrandError(
                f"The target's density is exp({logs.max():.0f}) times the reference's at "
                f"{points[logs.argmax()].tolist()}, which overflows. Use a wider reference."
            )
    return (
        np.asarray(groups[0], dtype=float) if len(groups) == 1 else np.hstack(groups, dtype=float)
    )


def value_columns(measure: Measure, pieces: Sequence[Piece], values: Array) -> Floats:
    """As `real_columns`, from (n, ...) values and without any density ratio's own column."""
    flat = values.reshape(len(values), -1)
    columns = real_columns(measure, pieces, flat)
    return np.delete(columns, flat.shape[1], axis=1) if measure.has_density else columns
