"""The integral of any member of a family, from the survey and the runs of some members."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._studies.family.models.patch import Errors, Patch
from symdist._studies.family.models.pattern import ALONE, Survey
from symdist._surrogates.estimate import deviation
from symdist._surrogates.figures import Uncertain

#: A place has no pattern if most of so many nearest surveyed members are alone.
_VOTERS = 3
#: It is then judged by so many nearest members with results, whose spread counts this many times.
_NEIGHBOURS, _CAUTION = 12, 1.5
_MOST_COMPARED = 10
#: A member with a run takes the curve's value only if that is so many times as accurate.
_BETTER = 2.0


class Places(NamedTuple):
    """Where members lie among the parameters' values."""

    #: (members, dim), in units of the gaps between neighbours.
    coordinates: Floats
    #: (members,): those of different groups differ in a parameter that is no number.
    groups: Ints

    def take(self, rows: Ints | Bools) -> Places:
        return Places(self.coordinates[rows], self.groups[rows])

    def nearest(self, others: Places, count: int) -> Ints:
        """(others, count): rows of these in the same group, the nearest first, and then -1."""
        from scipy.spatial import KDTree

        found = np.full((len(others.groups), count), -1)
        for group in np.intersect1d(self.groups, others.groups):
            rows, asked = np.flatnonzero(self.groups == group), others.groups == group
            ranks = list(range(1, min(count, len(rows)) + 1))
            # A tree needs at least one coordinate.
            own, other = (
                np.pad(each.coordinates, ((0, 0), (0, 1)))
                for each in (self.take(rows), others.take(asked))
            )
            found[asked, : len(ranks)] = rows[KDTree(own).query(other, ranks)[1]]
        return found


@dataclass(frozen=True, eq=False)
class Likeness:
    """What the survey has shown."""

    places: Places
    survey: Survey
    #: Those that the survey has kept.
    columns: Ints
    #: For each surveyed member.
    labels: Ints

    @cached_property
    def patches(self) -> list[Ints]:
        """The rows of the survey in each."""
        return [np.flatnonzero(self.labels == label) for label in range(self.labels.max() + 1)]

    def homes(self, places: Places) -> tuple[Ints, Ints]:
        """The patch of each place, and another one nearby or else the same."""
        surveyed, in_patch = self.places.take(self.survey.members), self.labels != ALONE
        voters = surveyed.nearest(places, _VOTERS)
        is_alone = 2 * np.sum(~in_patch[voters] & (voters >= 0), axis=1) >= np.sum(voters >= 0, 1)
        count = min(2 * places.coordinates.shape[1] + 2, _MOST_COMPARED)
        near = np.append(self.labels[in_patch], ALONE)[
            surveyed.take(in_patch).nearest(places, count)
        ]
        first = np.where(is_alone, ALONE, near[:, 0])
        differs = (near != near[:, :1]) & (near != ALONE)
        second = near[np.arange(len(near)), differs.argmax(axis=1)]
        return first, np.where(is_alone, ALONE, second)

    @cached_property
    def members_homes(self) -> tuple[Ints, Ints]:
        first, second = self.homes(self.places)
        first[self.survey.members] = second[self.survey.members] = self.labels
        return first, second


class FamilyBelief:
    """`own` (members, columns) are the results of members' runs, and NaN for the others. Beside a
    value, an error of NaN says that the integral seems not to exist."""

    def __init__(self, likeness: Likeness, own: Uncertain) -> None:
        self.likeness, self.own = likeness, own
        self.has_own = np.asarray(np.isfinite(own.value).all(axis=1))
        self.patches = dict(self._patches())

    def _patches(self) -> Iterator[tuple[int, Patch]]:
        survey, coordinates = self.likeness.survey, self.likeness.places.coordinates
        for label, rows in enumerate(self.likeness.patches):
            members = survey.members[rows]
            anchors = np.flatnonzero(self.has_own[members])
            if len(anchors):
                known = Uncertain(*(each[members[anchors]] for each in self.own))
                yield label, Patch(coordinates[members], survey.values[rows], anchors, known)

    def _from_neighbours(self, places: Places) -> tuple[Floats, Floats]:
        """Their mean and spread, for places with no pattern."""
        values = self.own.value[self.has_own]
        near = self.likeness.places.take(self.has_own).nearest(places, _NEIGHBOURS)
        if not len(values):
            shape = len(near), values.shape[1]
            return np.full(shape, np.nan), np.full(shape, np.inf)
        centres = np.tile(values.mean(axis=0), (len(near), 1))
        errors = np.full_like(centres, np.inf)
        rows = (near >= 0).all(axis=1)
        others = values[near[rows].T]
        typical = np.median(
            np.nan_to_num(self.own.error[self.has_own], nan=np.inf, posinf=np.inf), axis=0
        )
        centres[rows] = others.mean(axis=0)
        errors[rows] = np.hypot(_CAUTION * deviation(others), typical)
        return centres, errors

    def _at(self, places: Places, first: Ints, second: Ints) -> tuple[Floats, Errors]:
        found = np.zeros((4, len(first), self.own.value.shape[1]))
        values, errors = found[0], Errors(*found[1:])
        rows = ~np.isin(first, list(self.patches))
        values[rows], errors.breaks[rows] = self._from_neighbours(places.take(rows))
        for label, patch in self.patches.items():
            rows = first == label
            values[rows], found[1:, rows] = patch.at(places.coordinates[rows])
        for label, patch in self.patches.items():
            rows = (second == label) & (first != label)
            errors.breaks[rows] += abs(patch.at(places.coordinates[rows])[0] - values[rows])
        return values, errors

    def _beside_loners(self, places: Places, values: Floats) -> Floats:
        """(places, columns): how far a surveyed neighbour that is alone lies from these values.
        Its part of the range may begin anywhere before it."""
        likeness, members = self.likeness, self.likeness.survey.members
        count = min(2 * places.coordinates.shape[1] + 1, _MOST_COMPARED)
        found = np.zeros_like(values)
        if (likeness.labels == ALONE).any():
            for near in likeness.places.take(members).nearest(places, count).T:
                rows = (near >= 0) & (likeness.labels[near] == ALONE)
                gaps = abs(self.own.value[members[near[rows]]] - values[rows])
                found[rows] = np.maximum(found[rows], np.where(np.isnan(gaps), np.inf, gaps))
        return found

    @cached_property
    def suspect_misses(self) -> Floats:
        """(members, columns)"""
        found, likeness = np.zeros_like(self.own.value), self.likeness
        for label, patch in self.patches.items():
            members = likeness.survey.members[likeness.patches[label]]
            found[members] = patch.suspect_misses(likeness.columns)
        return found

    def at(self, places: Places) -> tuple[Floats, Errors]:
        """(places, columns), for any values of the parameters."""
        values, errors = self._at(places, *self.likeness.homes(places))
        surveyed = self.likeness.survey.members
        near = self.likeness.places.take(surveyed).nearest(places, 2)
        errors.breaks[:] += self.suspect_misses[surveyed[near]].max(axis=1)
        errors.breaks[:] = np.maximum(errors.breaks, self._beside_loners(places, values))
        return values, errors

    @cached_property
    def members(self) -> tuple[Floats, Errors]:
        """(members, columns)"""
        first, second = self.likeness.members_homes
        values, errors = self._at(self.likeness.places, first, second)
        errors.breaks[:] += self.suspect_misses
        survey = self.likeness.survey
        rows = np.setdiff1d(np.flatnonzero(first != ALONE), survey.members)
        errors.breaks[rows] += self._beside_loners(self.likeness.places.take(rows), values[rows])
        failed = survey.members[np.isnan(survey.values).all(axis=(1, 2))]
        values[failed], errors.breaks[failed] = np.nan, np.inf
        is_modelled = np.isin(first, list(self.patches))[:, None]
        is_better = is_modelled & (_BETTER * errors.total < self.own.error)
        is_own = self.has_own[:, None] & ~is_better
        values[is_own], errors.runs[is_own] = self.own.value[is_own], self.own.error[is_own]
        errors.runs[np.isnan(errors.runs)] = np.inf
        errors.interpolation[is_own] = errors.breaks[is_own] = 0
        return values, errors
