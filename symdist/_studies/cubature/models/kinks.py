"""Detection of kinks and jumps by finite differences, on a chord between a grid's axes.

The chord joins the points of the lowest and the highest value, and is resampled where its fourth
differences D4 peak. With the spacing h they fall as h^4 if f is smooth, as h^2 if only its slope is
continuous, and as h at a kink. Constants come from tuning the method (docs/benchmarks.md), unless
marked.
"""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Bools, Floats
from symdist._surrogates.inputs import Inputs

POINTS = 13  #: The points of one sample of the chord.
FEWEST_POINTS = 9  #: The same, on a small budget.
_STRETCH = 1.55  #: The chord's length over the distance between its two points.
_FURTHEST_SCORE = 3.0  #: The normal score at which that extension stops.
_ORDER = 4  #: The order of the differences.
_REACH = 1.85  #: The finer sample spans this many coarse intervals to either side.
_LOPSIDED = 1.03  #: Multiplies that span on one side, so that no point is repeated.
_INSIDE = 1e-3  #: The fraction of the chord left free at each end, for the same reason.
_ALONE = 4.0  #: A kink is near an end if |D4| there > this * all others.
_EDGE_SHIFT = 1.5  #: It is then placed this many intervals further out.
_SMOOTH_POWER = 3.2  #: Smooth if |D4| falls at least as h^this.
_RESOLVED = 0.7  #: Resolved if max |D6| <= this * max |D4|. At a kink the ratio is about 3.
_JUMP = 30.0  #: A jump is a first difference > this * both its neighbours.
_NOISE_GAIN = 100.0  #: Differences below this * the noise are ignored.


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
    """(columns,): whether |D4| fell too slowly from the `first` sample to the `closer` one."""
    far, near = _differences(first).max(axis=0), _differences(closer).max(axis=0)
    zoom = (len(closer) - 1) / (2 * _REACH)
    # Towards a singularity on the boundary, which the axes do see, differences keep their sign.
    signs = np.sign(np.diff(closer, _ORDER, axis=0))
    changes = (signs != signs[0]).any(axis=0)
    return np.asarray(suspect(closer, noise) & changes & (near > far / zoom**_SMOOTH_POWER))


def has_jump(values: Floats, noise: Floats) -> Bools:
    """(columns,): whether one first difference dwarfs those on either side."""
    changes = np.pad(abs(np.diff(values, axis=0)), ((1, 1), (0, 0)))
    at = np.nan_to_num(changes).argmax(axis=0).clip(1, len(values) - 1)
    before, largest, after = np.take_along_axis(changes, at + np.array([[-1], [0], [1]]), axis=0)
    return np.asarray(largest > _JUMP * np.maximum(before, after) + _NOISE_GAIN * noise)
