"""Sums over the values of discrete inputs, and what the values that were left out may hold."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._measures.strata import Strata
from symdist._numerics.types import Bools, Floats

#: Values that grow as this power of the probability beyond them, or faster, have no sum.
_ENDLESS = 0.98
#: The growth is measured between these shares of the strata, if there are so many.
_MARKS, _FEWEST_FOR_GROWTH = np.array([0.5, 0.75, 1.0]), 4
#: The power that is assumed otherwise.
_USUAL_GROWTH = 0.5
#: The first value that is left out may be a whole step larger than the power law has it.
_CAUTION = 2.0


@dataclass(frozen=True, eq=False)
class Sums:
    """Of (strata, n, columns) values, with NaN for failed points. The other strata stand in for
    those, and for the strata that were left out."""

    #: (n, columns)
    means: Floats
    #: (n,): the probability of the strata that failed.
    failed: Floats
    #: (strata, n, columns): each value's distance from the likeliest sound one, or 0.
    sizes: Floats

    @classmethod
    def of(cls, masses: Floats, values: Floats) -> Sums:
        is_sound = ~np.isnan(values[:, :, 0])
        base = values[is_sound.argmax(axis=0), np.arange(values.shape[1])]
        changes, weights = np.nan_to_num(values - base), masses[:, None] * is_sound
        with np.errstate(invalid="ignore", under="ignore"):
            # NumPy sums in pairs only along the last axis in memory.
            terms = np.ascontiguousarray(np.moveaxis(weights[..., None] * changes, 0, -1))
            total = np.ascontiguousarray(weights.T).sum(axis=1, keepdims=True)
            means = base + terms.sum(axis=-1) / total
        return cls(means, (masses[:, None] * ~is_sound).sum(axis=0), abs(changes))


def left_out(strata: Strata, sizes: Floats, failed: float) -> tuple[Floats, Bools]:
    """(columns,): the error from the strata that were left out, and whether the sum seems endless.

    The largest of the `sizes` (strata, columns) so far is taken to go on growing as a power of the
    probability that is left.
    """
    largest = np.maximum.accumulate(sizes)
    growth = np.full((2, sizes.shape[1]), _USUAL_GROWTH)
    if strata.rest and len(strata) >= _FEWEST_FOR_GROWTH:
        marks = np.ceil(_MARKS * len(strata)).astype(np.int64) - 1
        with np.errstate(all="ignore"):
            falls = -np.diff(np.log(strata.rests[marks]))[:, None]
            growth = np.diff(np.log(largest[marks]), axis=0) / falls
        # Values that have only just begun to differ show no rate.
        growth = np.where(np.isfinite(growth), growth, _USUAL_GROWTH)
    is_endless = np.asarray((growth > _ENDLESS).all(axis=0) & (not strata.is_bounded))
    with np.errstate(under="ignore"):
        beyond = _CAUTION * strata.rest / (1 - np.minimum(growth[-1], _ENDLESS))
        return np.where(is_endless, np.inf, (beyond + failed) * largest[-1]), is_endless
