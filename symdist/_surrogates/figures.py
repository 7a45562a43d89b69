"""Direct estimates by batch means, as a check on those of a model."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symdist._numerics.types import Floats
from symdist._results.figure import DEGREES_OF_FREEDOM, Figure, margin_of

_BATCHES = DEGREES_OF_FREEDOM + 1
#: The fewest points for a direct estimate: eight to a batch.
FEWEST_SAMPLED = 64


def batch_means(figure: Callable[[Floats], Floats], values: Floats) -> Figure:
    """The statistic of (points, columns), with its standard error by batch means."""
    batches = np.array([figure(batch) for batch in np.array_split(values, _BATCHES)])
    whole = figure(values)
    variance = np.sum((batches - whole) ** 2, axis=0) / (_BATCHES * DEGREES_OF_FREEDOM)
    return Figure(whole, np.sqrt(variance))


def checked(modelled: Figure, direct: Figure) -> Figure:
    """The direct estimate where its error is the smaller, or the 95% intervals are disjoint."""
    gap = abs(modelled.estimate - direct.estimate)
    disagree = gap > margin_of(modelled) + margin_of(direct)
    is_direct = disagree | (direct.error < modelled.error)
    error = np.where(disagree, np.hypot(direct.error, gap / 2), direct.error)
    value = np.where(is_direct, direct.estimate, modelled.estimate)
    return Figure(value, np.where(is_direct, error, modelled.error))
