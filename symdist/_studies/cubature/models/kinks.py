"""Looking for a kink or a step where a grid is blind: between its axes.

The values along a chord, through the lowest and the highest point, show where the integrand is
least like a polynomial. A closer look there tells the rest: high differences fall steeply with the
spacing if it is smooth, and hardly at all at a kink.
"""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Bools, Floats
from symdist._surrogates.inputs import Inputs

#: Points on a look, and the fewest that will do.
POINTS, FEWEST_POINTS = 13, 9
#: The chord is so many times longer than the way between its points, but stops at this score.
_STRETCH, _FURTHEST_SCORE = 1.55, 3.0
#: The order of the differences that are compared.
_ORDER = 4
#: The closer look reaches this many of the first one's intervals to either side.
_REACH = 1.85
#: It reaches a little further to one side, and stays inside, so that it repeats no point.
_LOPSIDED, _INSIDE = 1.03, 1e-3
#: A difference at an end that is so many times all others puts the kink so many intervals out.
_ALONE, _EDGE_SHIFT = 4.0, 1.5
#: At a kink, differences fall about as the spacing does. If the slope is continuous they fall as
#: its square, and if all is smooth, as its fourth power.
_SMOOTH_POWER = 3.2
#: Two orders up, differences are three times as large at a kink, and smaller if all is resolved.
_RESOLVED = 0.7
#: No smooth function that a grid could follow changes so many times more than just beside.
_LEAP = 30.0
#: Differences within this many times the noise in the values show nothing.
_NOISE_GAIN = 100.0


def chord_ends(inputs: Inputs, extremes: Floats) -> Floats:
    """Somewhat beyond two points, since the lowest or the highest is often right at the kink."""
    scores = inputs.scores(extremes)
    limits = np.maximum(_LOPSIDED * abs(scores), _FURTHEST_SCORE)
    stretched = scores.mean(axis=0) + _STRETCH * (scores - scores.mean(axis=0))
    return inputs.from_scores(np.clip(stretched, -limits, limits))


def chord_points(inputs: Inputs, ends: Floats, count: int, low: float, high: float) -> Floats:
    """Evenly spaced from `low` to `high` of the way between two points."""
    first, last = inputs.own(ends)
    return inputs.from_own(first + np.linspace(low, high, count)[:, None] * (last - first))


def _differences(values: Floats, order: int = _ORDER) -> Floats:
    return np.asarray(abs(np.diff(values, order, axis=0)))


def suspect(values: Floats, noise: Floats) -> Bools:
    """(columns,): those that a polynomial does not plainly follow along the chord."""
    low, high = _differences(values).max(axis=0), _differences(values, _ORDER + 2).max(axis=0)
    return np.asarray((low > _NOISE_GAIN * noise) & (high > _RESOLVED * low))


def _worst_places(values: Floats) -> Floats:
    """(columns,): the share of the way along the chord at which each is least smooth."""
    differences = _differences(values)
    places = differences.argmax(axis=0) + _ORDER / 2
    # A kink near an end of the chord is at the edge of the only difference that sees it.
    places -= _EDGE_SHIFT * (differences[0] > _ALONE * differences[1:].max(axis=0))
    places += _EDGE_SHIFT * (differences[-1] > _ALONE * differences[:-1].max(axis=0))
    return np.asarray(places / (len(values) - 1))


def closer_range(values: Floats, column: int) -> tuple[float, float]:
    place, reach = float(_worst_places(values)[column]), _REACH / (len(values) - 1)
    return max(place - reach, _INSIDE), min(place + reach * _LOPSIDED, 1 - _INSIDE)


def is_covered(values: Floats, low: float, high: float) -> Bools:
    """(columns,): those that are least smooth in the middle of this part of the chord."""
    return np.asarray(abs(_worst_places(values) - (low + high) / 2) < (high - low) / 3)


def is_rough(first: Floats, closer: Floats, noise: Floats) -> Bools:
    far, near = _differences(first).max(axis=0), _differences(closer).max(axis=0)
    zoom = (len(closer) - 1) / (2 * _REACH)
    # Towards a singularity on the boundary, which the axes do see, differences keep their sign.
    signs = np.sign(np.diff(closer, _ORDER, axis=0))
    changes = (signs != signs[0]).any(axis=0)
    return np.asarray(suspect(closer, noise) & changes & (near > far / zoom**_SMOOTH_POWER))


def has_jump(values: Floats, noise: Floats) -> Bools:
    """(columns,): whether one interval's change dwarfs those on either side, as at a step."""
    changes = np.pad(abs(np.diff(values, axis=0)), ((1, 1), (0, 0)))
    at = np.nan_to_num(changes).argmax(axis=0).clip(1, len(values) - 1)
    before, largest, after = np.take_along_axis(changes, at + np.array([[-1], [0], [1]]), axis=0)
    return np.asarray(largest > _LEAP * np.maximum(before, after) + _NOISE_GAIN * noise)
