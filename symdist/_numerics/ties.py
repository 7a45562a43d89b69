"""Choosing among scores that are equal but for rounding, as those of mirror images are."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats

#: Scores above this share of the greatest are tied.
_TIE = 0.999


def first_of_best(scores: Floats) -> int:
    """The first of the nearly greatest `scores`, none of which is negative."""
    return int(np.argmax(scores >= _TIE * scores.max()))
