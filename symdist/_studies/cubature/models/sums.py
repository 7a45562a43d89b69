"""Exact expectations over discrete inputs (Rao-Blackwellisation), and their truncation error."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._measures.strata import Strata
from symdist._numerics.types import Bools, Floats

_DIVERGENT = 0.98  #: Values ~ (remaining mass)^-g have no sum from g = 1, less a margin.
_MARKS = np.array([0.5, 0.75, 1.0])  #: g is measured between these fractions of the strata.
_FEWEST_FOR_GROWTH = 4  #: The fewest strata from which it is measured (heuristic).
_USUAL_GROWTH = 0.5  #: The g that is assumed otherwise (heuristic).
_CAUTION = 2.0  #: Multiplies the error: the next value may overshoot the law (heuristic).


@dataclass(frozen=True, eq=False)
class Sums:
    """Weighted means of (strata, n, columns) values, renormalised over those that are not NaN."""

    #: (n, columns)
    means: Floats
    #: (n,): the probability of the strata that failed.
    failed: Floats
    #: (strata, n, columns): |value - that of the likeliest valid stratum|, or 0.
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
    """(columns,): the truncation error, and whether the sum seems to diverge.

    The running maximum M of `sizes` (strata, columns) is extrapolated as a power -g of the
    remaining mass p, which leaves about M p / (1 - g). The `failed` mass adds M times itself.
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
    diverges = np.asarray((growth > _DIVERGENT).all(axis=0) & (not strata.is_bounded))
    with np.errstate(under="ignore"):
        beyond = _CAUTION * strata.rest / (1 - np.minimum(growth[-1], _DIVERGENT))
        return np.where(diverges, np.inf, (beyond + failed) * largest[-1]), diverges
