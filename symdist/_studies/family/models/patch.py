"""The members that follow one pattern, and the curves through their anchors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symdist._numerics.types import EPS, Floats, Ints
from symdist._studies.family.models.blind_spots import BlindSpots
from symdist._studies.family.models.curve import Box, Curve
from symdist._surrogates.estimate import deviation
from symdist._surrogates.figures import Uncertain

#: Columns share a curve if their relative errors are within this factor.
_ALIKE = 1e3
#: What no member can show may be this share of the greatest integral.
_UNSEEN = 0.5
#: A member is suspect if the weights miss its surveyed values by so many times the patch's upper
#: quartile of such misses.
_SUSPECT, _QUARTILE = 10.0, 0.75


class Errors(NamedTuple):
    """The terms of the error, (places, columns) each."""

    #: Of the runs: a member's own, or those that the anchors pass on.
    runs: Floats
    interpolation: Floats
    #: Where the members do not follow the curves, or it is unclear which they follow.
    breaks: Floats

    @property
    def total(self) -> Floats:
        return np.asarray(np.hypot(np.hypot(self.runs, self.interpolation), self.breaks))


def _with_bounds(known: Uncertain) -> Uncertain:
    """An anchor whose values were all equal has no error of its own, and gets the others'."""
    is_bounded = np.isfinite(known.error)
    greatest = np.max(known.error, axis=0, where=is_bounded, initial=0)
    return Uncertain(known.value, np.where(is_bounded, known.error, greatest))


class Patch:
    """`places` and the `surveyed` values are those of its surveyed members, among which `anchors`
    are the rows that have runs, with the results `known`."""

    def __init__(self, places: Floats, surveyed: Floats, anchors: Ints, known: Uncertain) -> None:
        self.places, self.anchors, self._surveyed = places, anchors, surveyed
        self.box = Box(places.min(axis=0), places.max(axis=0))
        self._blind_spots = BlindSpots(self.box.scaled(places))
        #: (columns,)
        self.is_unbounded = np.isinf(known.error).all(axis=0) | np.isnan(known.error).any(axis=0)
        self.known = known = _with_bounds(known)
        relative = np.median(known.error, axis=0) / (deviation(known.value) + 1e-300)
        kinds = np.floor(np.log(np.clip(relative, EPS, 1)) / np.log(_ALIKE))
        self.curves = [
            (columns, Curve(self.box, places[anchors], Uncertain(*(k[:, columns] for k in known))))
            for columns in (np.flatnonzero(kinds == kind) for kind in np.unique(kinds))
        ]

    def at(self, places: Floats) -> tuple[Floats, Errors]:
        found = np.zeros((4, len(places), self.known.value.shape[1]))
        unseen = _UNSEEN * self._blind_spots.at(self.box.clipped(places))
        for columns, curve in self.curves:
            found[:3, :, columns] = curve.at(places)
            found[3][:, columns] = np.outer(unseen, abs(self.known.value[:, columns]).max(axis=0))
        found[1][:, self.is_unbounded] = np.inf
        return found[0], Errors(*found[1:])

    def suspect_misses(self, columns: Ints) -> Floats:
        """(members, columns): by how much the weights miss the surveyed values, where that is far
        more than elsewhere, as at a feature between the anchors. The survey has these `columns`."""
        points = np.isfinite(self._surveyed).all(axis=(0, 2))
        found = np.zeros((len(self.places), self.known.value.shape[1]))
        for own, curve in self.curves:
            is_own = np.isin(columns, own)
            values = self._surveyed[:, points][..., is_own]
            values = values - np.median(values[self.anchors], axis=0)
            misses = np.empty_like(values)
            for rows, weights, _ in curve.weights(self.places):
                misses[rows] = abs(values[rows] - np.tensordot(weights, values[self.anchors], 1))
            typical = np.median(misses, axis=1)
            is_suspect = typical > _SUSPECT * np.quantile(typical, _QUARTILE, axis=0)
            found[:, columns[is_own]] = is_suspect * misses.mean(axis=1)
        found[self.anchors] = 0
        return found
