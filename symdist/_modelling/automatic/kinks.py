"""Looking for a kink or a step where a grid is blind: between its axes.

The values along a chord, from the net's lowest point to its highest, show where the integrand is
least like a polynomial. A closer look there tells the rest: high differences fall steeply with the
spacing if it is smooth, and hardly at all at a kink.
"""

from __future__ import annotations

import numpy as np

from symdist._modelling.automatic.inputs import Inputs
from symdist._numerics.types import Bools, Floats

#: Points on a look, and the fewest that will do.
POINTS, FEWEST_POINTS = 13, 9
#: The order of the differences that are compared.
_ORDER = 4
#: The closer look reaches this many of the first one's intervals to either side.
_REACH = 1.1
#: At a kink, differences fall about as the spacing does. If the slope is continuous they fall as
#: its square, and if all is smooth, as its fourth power.
_SMOOTH_POWER = 2.7
#: Two orders up, differences are three times as large at a kink, and smaller if all is resolved.
_RESOLVED = 0.7
#: Differences within this many times the noise in the values show nothing.
_NOISE_GAIN = 100.0


def chord_points(inputs: Inputs, ends: Floats, count: int, low: float, high: float) -> Floats:
    """Evenly spaced from `low` to `high` of the way between two points, but not on those."""
    first, last = inputs.own(ends)
    shares = low + (high - low) * (np.arange(count) + 0.5) / count
    return inputs.from_own(first + shares[:, None] * (last - first))


def _differences(values: Floats, order: int = _ORDER) -> Floats:
    return np.asarray(abs(np.diff(values, order, axis=0)))


def suspect(values: Floats, noise: Floats) -> Bools:
    """(columns,): those that a polynomial does not plainly follow along the chord."""
    low, high = _differences(values).max(axis=0), _differences(values, _ORDER + 2).max(axis=0)
    return np.asarray((low > _NOISE_GAIN * noise) & (high > _RESOLVED * low))


def _worst_places(values: Floats) -> Floats:
    """(columns,): the share of the way along the chord at which each is least smooth."""
    differences = _differences(values)
    places = differences.argmax(axis=0) + (_ORDER + 1) / 2
    # A kink near an end of the chord is at the edge of the only difference that sees it.
    places -= differences[0] > 4 * differences[1:].max(axis=0)
    places += differences[-1] > 4 * differences[:-1].max(axis=0)
    return np.asarray(places / len(values))


def closer_range(values: Floats, column: int) -> tuple[float, float]:
    place, reach = float(_worst_places(values)[column]), _REACH / len(values)
    return place - reach, place + reach


def is_covered(values: Floats, low: float, high: float) -> Bools:
    """(columns,): those that are least smooth in the middle of this part of the chord."""
    return np.asarray(abs(_worst_places(values) - (low + high) / 2) < (high - low) / 4)


def is_rough(first: Floats, closer: Floats, noise: Floats) -> Bools:
    far, near = _differences(first).max(axis=0), _differences(closer).max(axis=0)
    zoom = len(closer) / (2 * _REACH)
    return np.asarray(suspect(closer, noise) & (near > far / zoom**_SMOOTH_POWER))
