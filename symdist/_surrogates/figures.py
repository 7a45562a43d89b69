"""Direct estimates by batch means, as a check on those of a model."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symdist._numerics.types import Floats
from symdist._results.figure import DEGREES_OF_FREEDOM, Figure, margin_of
from symdist._surrogates.estimate import norm

BATCHES = DEGREES_OF_FREEDOM + 1
#: The fewest points for a direct estimate: eight to a batch.
FEWEST_SAMPLED = 64


def batch_error(batches: Floats, whole: Floats) -> Floats:
    """The standard error of a statistic, from its values on BATCHES equal parts of the points."""
    return np.asarray(norm(batches - whole) / np.sqrt(BATCHES * DEGREES_OF_FREEDOM))


def batch_means(figure: Callable[[Floats], Floats], values: Floats) -> Figure:
    """The statistic of (points, columns), with its standard error by batch means."""
    batches = np.array([figure(batch) for batch in np.array_split(values, BATCHES)])
    whole = figure(values)
    return Figure(whole, batch_error(batches, whole))


def checked(modelled: Figure, direct: Figure) -> Figure:
    """The direct estimate where its error is the smaller, or the 95% intervals are disjoint."""
    gap = abs(modelled.estimate - direct.estimate)
    disagree = gap > margin_of(modelled) + margin_of(direct)
    is_direct = disagree | (direct.error < modelled.error)
    error = np.where(disagree, np.hypot(direct.error, gap / 2), direct.error)
    value = np.where(is_direct, direct.estimate, modelled.estimate)
    return Figure(value, np.where(is_direct, error, modelled.error))
