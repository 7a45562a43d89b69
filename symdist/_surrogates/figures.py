"""Figures with their errors, and the same figures straight from a sample of the measure."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symdist._numerics.types import Floats
from symdist._results.figure import DEGREES_OF_FREEDOM
from symdist._solving.posterior import half_width

_BLOCKS = DEGREES_OF_FREEDOM + 1
#: A sample gives figures of its own from so many points on.
FEWEST_SAMPLED = 64


class Uncertain(NamedTuple):
    """(..., columns) each."""

    value: Floats
    error: Floats

    @property
    def margin(self) -> Floats:
        """Half of the 95% interval."""
        return np.asarray(half_width(self.error, DEGREES_OF_FREEDOM))


def from_sample(figure: Callable[[Floats], Floats], values: Floats) -> Uncertain:
    """With an error from the scatter of consecutive blocks of the values, (points, columns)."""
    blocks = np.array([figure(block) for block in np.array_split(values, _BLOCKS)])
    whole = figure(values)
    return Uncertain(
        whole, np.sqrt(np.sum((blocks - whole) ** 2, axis=0) / (_BLOCKS * DEGREES_OF_FREEDOM))
    )


def checked(modelled: Uncertain, direct: Uncertain) -> Uncertain:
    """A sample assumes nothing of the model. Its figure is taken where its error is the smaller, or
    where the two cannot both be right."""
    gap = abs(modelled.value - direct.value)
    disagree = gap > modelled.margin + direct.margin
    is_direct = disagree | (direct.error < modelled.error)
    error = np.where(disagree, np.hypot(direct.error, gap / 2), direct.error)
    return Uncertain(
        np.where(is_direct, direct.value, modelled.value),
        np.where(is_direct, error, modelled.error),
    )
