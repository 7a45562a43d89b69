"""Any member's integral and its error: from its own run, its patch's curve, or its neighbours."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._results.figure import Figure, mapped
from symdist._studies.family.models.edges import ALONE, Survey
from symdist._studies.family.models.patch import Errors, Patch
from symdist._surrogates.estimate import deviation

# Heuristics unless marked. The method was tuned with `benchmarks/families.py tuning`.
#: A place is isolated if at least half of this many nearest surveyed members are.
_VOTERS = 3
#: Its estimate is then the mean of this many nearest members with results.
_NEIGHBOURS = 12
#: Its error = this · their standard deviation, in quadrature with the runs' median error.
_NEIGHBOUR_ERROR_FACTOR = 1.5
#: The most neighbours that are searched for a break: a limit of time.
_MOST_COMPARED = 10
#: A member with a run takes the curve's value only if this · the curve's error < its own.
_BETTER = 2.0
#: A run's error is at least this · that of a run beside it. Set with `benchmarks/trust.py tuning`.
_NEIGHBOURS_SHARE = 0.5


class Places(NamedTuple):
    """Points in parameter space."""

    #: (members, dim), in units of the gaps between neighbours.
    coordinates: Floats
    #: (members,): a code for the values of the categorical parameters.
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
            own = np.pad(self.coordinates[rows], ((0, 0), (0, 1)))
            other = np.pad(others.coordinates[asked], ((0, 0), (0, 1)))
            found[asked, : len(ranks)] = rows[KDTree(own).query(other, ranks)[1]]
        return found


@dataclass(frozen=True, eq=False)
class Partition:
    """The partition of the members into patches, on each of which the integrand is smooth."""

    places: Places
    survey: Survey
    #: The output columns that the survey has kept.
    columns: Ints
    #: Each surveyed member's patch, or ALONE.
    labels: Ints

    @cached_property
    def patches(self) -> list[Ints]:
        """The rows of the survey in each."""
        return [np.flatnonzero(self.labels == label) for label in range(self.labels.max() + 1)]

    def patches_at(self, places: Places) -> tuple[Ints, Ints]:
        """By nearest neighbours: each place's patch, and a rival nearby or else the same one."""
        surveyed, in_patch = self.places.take(self.survey.members), self.labels != ALONE
        voters = surveyed.nearest(places, _VOTERS)
        is_alone = 2 * np.sum(~in_patch[voters] & (voters >= 0), axis=1) >= np.sum(voters >= 0, 1)
        count = min(2 * places.coordinates.shape[1] + 2, _MOST_COMPARED)
        nearest = surveyed.take(in_patch).nearest(places, count)
        near = np.append(self.labels[in_patch], ALONE)[nearest]
        first = np.where(is_alone, ALONE, near[:, 0])
        differs = (near != near[:, :1]) & (near != ALONE)
        second = near[np.arange(len(near)), differs.argmax(axis=1)]
        return first, np.where(is_alone, ALONE, second)

    @cached_property
    def member_labels(self) -> tuple[Ints, Ints]:
        first, second = self.patches_at(self.places)
        first[self.survey.members] = second[self.survey.members] = self.labels
        return first, second


def with_neighbours_errors(partition: Partition, own: Figure) -> Figure:
    """A run that seems far better than those beside it in its patch has often just not met what
    they have, such as a region that recedes into a tail. So each gets a share of their errors,
    scaled down where its integral is smaller."""
    errors, labels = own.error.copy(), partition.member_labels[0]
    rows = np.flatnonzero(np.isfinite(own.estimate).all(axis=1) & (labels != ALONE))
    if not len(rows):
        return own
    places = Places(partition.places.coordinates[rows], labels[rows])
    count = min(2 * places.coordinates.shape[1] + 2, _MOST_COMPARED)
    sizes, bounded = abs(own.estimate), np.where(np.isfinite(errors), errors, 0)
    for near in places.nearest(places, count).T:
        ours, theirs = rows[near >= 0], rows[near[near >= 0]]
        with np.errstate(all="ignore"):
            shares = _NEIGHBOURS_SHARE * np.fmin(sizes[ours] / sizes[theirs], 1)
            errors[ours] = np.maximum(errors[ours], shares * bounded[theirs])
    return Figure(own.estimate, errors)


class FamilyPosterior:
    """`own` (members, columns) are the results of members' runs, and NaN for the others. Beside a
    value, an error of NaN says that the integral seems not to exist."""

    def __init__(self, partition: Partition, own: Figure) -> None:
        self.partition, self.own = partition, own
        self.has_own = np.asarray(np.isfinite(own.estimate).all(axis=1))
        self.patches = dict(self._patches())

    def _patches(self) -> Iterator[tuple[int, Patch]]:
        survey, coordinates = self.partition.survey, self.partition.places.coordinates
        for label, rows in enumerate(self.partition.patches):
            members = survey.members[rows]
            anchors = np.flatnonzero(self.has_own[members])
            if len(anchors):
                known = mapped(self.own, itemgetter(members[anchors]))
                yield label, Patch(coordinates[members], survey.values[rows], anchors, known)

    def _from_neighbours(self, places: Places) -> tuple[Floats, Floats]:
        """k-nearest-neighbour regression, for places in no patch: the values and their errors."""
        values = self.own.estimate[self.has_own]
        near = self.partition.places.take(self.has_own).nearest(places, _NEIGHBOURS)
        if not len(values):
            shape = len(near), values.shape[1]
            return np.full(shape, np.nan), np.full(shape, np.inf)
        centres = np.tile(values.mean(axis=0), (len(near), 1))
        errors = np.full_like(centres, np.inf)
        rows = (near >= 0).all(axis=1)
        others = values[near[rows].T]
        own_errors = np.nan_to_num(self.own.error[self.has_own], nan=np.inf, posinf=np.inf)
        typical = np.median(own_errors, axis=0)
        centres[rows] = others.mean(axis=0)
        errors[rows] = np.hypot(_NEIGHBOUR_ERROR_FACTOR * deviation(others), typical)
        return centres, errors

    def _at(self, places: Places, first: Ints, second: Ints) -> tuple[Floats, Errors]:
        found = np.zeros((4, len(first), self.own.estimate.shape[1]))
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

    def _jumps_to_isolated(self, places: Places, values: Floats) -> Floats:
        """(places, columns): the jump from these values to an isolated surveyed neighbour's. The
        discontinuity may lie anywhere between the two."""
        partition, members = self.partition, self.partition.survey.members
        count = min(2 * places.coordinates.shape[1] + 1, _MOST_COMPARED)
        found = np.zeros_like(values)
        if (partition.labels == ALONE).any():
            for near in partition.places.take(members).nearest(places, count).T:
                rows = (near >= 0) & (partition.labels[near] == ALONE)
                gaps = abs(self.own.estimate[members[near[rows]]] - values[rows])
                found[rows] = np.maximum(found[rows], np.where(np.isnan(gaps), np.inf, gaps))
        return found

    @cached_property
    def survey_residuals(self) -> Floats:
        """(members, columns): each patch's outlying residuals on the survey."""
        found, partition = np.zeros_like(self.own.estimate), self.partition
        for label, patch in self.patches.items():
            members = partition.survey.members[partition.patches[label]]
            found[members] = patch.survey_residuals(partition.columns)
        return found

    def at(self, places: Places) -> tuple[Floats, Errors]:
        """(places, columns), for any values of the parameters."""
        values, errors = self._at(places, *self.partition.patches_at(places))
        surveyed = self.partition.survey.members
        near = self.partition.places.take(surveyed).nearest(places, 2)
        errors.breaks[:] += self.survey_residuals[surveyed[near]].max(axis=1)
        errors.breaks[:] = np.maximum(errors.breaks, self._jumps_to_isolated(places, values))
        return values, errors

    @cached_property
    def members(self) -> tuple[Floats, Errors]:
        """(members, columns)"""
        first, second = self.partition.member_labels
        values, errors = self._at(self.partition.places, first, second)
        errors.breaks[:] += self.survey_residuals
        survey = self.partition.survey
        rows = np.setdiff1d(np.flatnonzero(first != ALONE), survey.members)
        errors.breaks[rows] += self._jumps_to_isolated(
            self.partition.places.take(rows), values[rows]
        )
        failed = survey.members[np.isnan(survey.values).all(axis=(1, 2))]
        values[failed], errors.breaks[failed] = np.nan, np.inf
        is_modelled = np.isin(first, list(self.patches))[:, None]
        is_better = is_modelled & (_BETTER * errors.total < self.own.error)
        is_own = self.has_own[:, None] & ~is_better
        values[is_own], errors.runs[is_own] = self.own.estimate[is_own], self.own.error[is_own]
        errors.runs[np.isnan(errors.runs)] = np.inf
        errors.interpolation[is_own] = errors.breaks[is_own] = 0
        twins = self._best_twins(errors.total)
        return values[twins], Errors(*(term[twins] for term in errors))

    def _best_twins(self, errors: Floats) -> Ints:
        """(members,): of those at each one's place in its patch, the one with the least errors."""
        labels, coordinates = self.partition.member_labels[0], self.partition.places.coordinates
        apart = np.where(labels == ALONE, -1 - np.arange(len(labels)), labels)
        order = np.argsort(errors.max(axis=1), kind="stable")
        keys = np.column_stack([apart, coordinates])[order]
        _, best, place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        return np.asarray(order[best[place.ravel()]][np.argsort(order)])
