"""The point that `symdist try` evaluates."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from symdist._errors import unknown
from symdist._external.text import number
from symdist._measures.base import Measure
from symdist._numerics.types import Floats


def _centre(measure: Measure) -> Floats:
    if measure.has_density:
        return np.array(measure.somewhere, dtype=float)
    reference = np.zeros((1, measure.dim))
    reference[0, 0] = measure.reference.kind == "sphere"
    return np.array(measure.to_user(reference)[0], dtype=float)


def point_of(measure: Measure, settings: Sequence[str]) -> Floats:
    """The centre of the measure, but for the inputs that are set as `name=value`."""
    point, names = _centre(measure), measure.names
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.rpartition("="))
        if not equals:
            raise ValueError(f"{setting!r} sets no input. Write it as in {names[0]}=1.5.")
        if name not in names:
            raise ValueError(unknown("input", name, names))
        point[names.index(name)] = value = number(text, set())
        if not math.isfinite(value):
            raise ValueError(f"{setting!r} is not finite. Give a number such as 1.5.")
    return point
