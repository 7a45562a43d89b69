"""Estimates with standard errors, and their direct counterparts by batch means."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symdist._numerics.types import Floats
from symdist._results.figure import DEGREES_OF_FREEDOM
from symdist._solving.posterior import half_width

_BATCHES = DEGREES_OF_FREEDOM + 1
#: The fewest points for a direct estimate: eight to a batch.
FEWEST_SAMPLED = 64


class Uncertain(NamedTuple):
    """(..., columns) each."""

    value: Floats
    error: Floats

    @property
    def margin(self) -> Floats:
        """Half of the 95% interval."""
        return np.asarray(half_width(self.error, DEGREES_OF_FREEDOM))


def batch_means(figure: Callable[[Floats], Floats], values: Floats) -> Uncertain:
    """The statistic of (points, columns), with its standard error by batch means."""
    batches = np.array([figure(batch) for batch in np.array_split(values, _BATCHES)])
    whole = figure(values)
    variance = np.sum((batches - whole) ** 2, axis=0) / (_BATCHES * DEGREES_OF_FREEDOM)
    return Uncertain(whole, np.sqrt(variance))


def checked(modelled: Uncertain, direct: Uncertain) -> Uncertain:
    """The direct estimate where its error is the smaller, or the 95% intervals are disjoint."""
    gap = abs(modelled.value - direct.value)
    disagree = gap > modelled.margin + direct.margin
    is_direct = disagree | (direct.error < modelled.error)
    error = np.where(disagree, np.hypot(direct.error, gap / 2), direct.error)
    value = np.where(is_direct, direct.value, modelled.value)
    return Uncertain(value, np.where(is_direct, error, modelled.error))
