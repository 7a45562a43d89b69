"""Locating a jump, a kink or a pole on a line, and finding its order.

Second differences on an even grid peak at such a point, and the two intervals around the peak are
sampled again. With the spacing h they stay level at a jump, and fall as h at a kink and as h^2
where the integrand is smooth. Constants were set with `benchmarks/peaks.py tuning`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import Floats
from symdist._points.panels import DENOMINATORS, OPEN

#: The intervals of a grid, at the least. Their number is even, so that it keeps three nodes.
INTERVALS = 8
#: The shares of a panel that its first grid leaves free. Unequal, so that no node is its centre.
_MARGINS = np.array([1.3e-7, -2.9e-7])
#: The finest spacing. A node could land on the pole itself if it went on.
_FINEST = 2.0**-42
#: A peak stands out if it is this * the fourth largest difference, each less their median.
_STANDS_OUT = 4.0
#: The integrand is smooth once that has failed on so many grids in a row.
_PATIENCE = 2
#: Differences below this * the noise are ignored.
_NOISE_GAIN = 30.0
#: The distances at which an order is probed, as shares of the panel: at an end, and inside.
_AT_AN_END, _INSIDE = 2.0 ** -np.arange(18, 34, 4), 2.0 ** -np.arange(12, 28, 4)
#: An order within the first of a whole number is regular. Within the second, it is a fraction.
_REGULAR, _ROUNDED = 0.02, 1e-3
#: A power law may miss by this * the change in its order between probes, over 1 + α.
_OF_DRIFT = 10.0
#: The integral does not exist from -1 down (theory), less a margin.
DIVERGENT = -0.98


@dataclass(frozen=True, eq=False)
class Zoom:
    #: (n,) each: the latest grid, and one column's values on it.
    places: Floats
    values: Floats
    noise: float
    #: The grids in a row on which no peak has stood out.
    n_flat: int = 0

    @staticmethod
    def first_places(low: float, high: float, intervals: int) -> Floats:
        first, last = np.array([low, high]) + _MARGINS * (high - low)
        return np.linspace(first, last, intervals + 1)

    @classmethod
    def of(cls, places: Floats, values: Floats, noise: float, before: Zoom | None) -> Zoom:
        """From the values at the `next_places` of the one `before`."""
        if before is not None:
            kept = slice(before._peak - 1, before._peak + 2)
            places = np.append(places, before.places[kept])
            values = np.append(values, before.values[kept])[np.argsort(places)]
        zoom = cls(np.sort(places), values, noise)
        sizes = np.sort(zoom._differences)[::-1]
        is_flat = sizes[0] <= max(_STANDS_OUT * sizes[3], _NOISE_GAIN * noise)
        return cls(zoom.places, values, noise, is_flat * (1 + (before.n_flat if before else 0)))

    @property
    def _differences(self) -> Floats:
        """A node where the integrand has no value is the point itself."""
        if np.isnan(self.values[1:-1]).any():
            return np.asarray(np.where(np.isnan(self.values[1:-1]), np.inf, 0))
        second = np.nan_to_num(np.diff(self.values, 2))
        return np.asarray(abs(second - np.median(second)))

    @property
    def _peak(self) -> int:
        return int(self._differences.argmax()) + 1

    @property
    def place(self) -> float:
        return float(self.places[self._peak])

    @property
    def spacing(self) -> float:
        return float(self.places[1] - self.places[0])

    @property
    def is_smooth(self) -> bool:
        return self.n_flat >= _PATIENCE

    def is_located(self, goal: float) -> bool:
        """Whether splitting at `place` would leave an error below the `goal`."""
        size = self._differences.max()
        is_near = size * self.spacing < goal or self.spacing < _FINEST or np.isinf(size)
        return bool(is_near and not self.n_flat)

    @property
    def error(self) -> float:
        """Of splitting at `place`, unless it is a pole."""
        return float(np.nan_to_num(self._differences.max(), posinf=0) * self.spacing)

    def next_places(self, intervals: int) -> Floats:
        places = np.linspace(
            self.places[self._peak - 1], self.places[self._peak + 1], intervals + 1
        )
        return np.delete(places, [0, intervals // 2, intervals])


def probe_places(place: float, length: float, spacing: float = 0.0) -> Floats:
    """Towards a point that is known to this `spacing`, from the side that `length` points to."""
    shares = _AT_AN_END if abs(place) == 1 else _INSIDE
    unit = 2.0 ** np.floor(np.log2(max(abs(length), 2**-8)))
    return np.asarray(
        place + np.sign(length) * np.maximum(unit * shares, 4 * spacing * shares / shares[-1])
    )


def order_of(values: Floats, noise: Floats) -> tuple[float, float]:
    """The least α in f ≈ a + b distance^α, from (4, columns) values at the `probe_places`; 0 for a
    logarithm, and `OPEN` if all are regular. Then the share by which that law may miss further in.
    """
    steps = np.diff(values, axis=0)
    with np.errstate(all="ignore"):
        outer, orders = np.log(steps[:-1] / steps[1:]) / np.log(_AT_AN_END[0] / _AT_AN_END[1])
    is_regular = (orders > 1 - _REGULAR) & (abs(orders - orders.round()) < _REGULAR)
    is_clear = np.isfinite(orders + outer) & (abs(steps[-1]) > _NOISE_GAIN * noise) & ~is_regular
    orders = np.where(is_clear & (orders < 2), orders, OPEN)
    order, drift = float(orders.min()), float(abs(orders - outer)[orders.argmin()])
    for denominator in DENOMINATORS:
        if abs(order - round(order * denominator) / denominator) < _ROUNDED:
            order = round(order * denominator) / denominator
            break
    drift = max(drift, abs(order - float(orders.min())))
    return order, min(_OF_DRIFT * drift / max(1 + order, _REGULAR), 1) if order < 0 else 0.0
