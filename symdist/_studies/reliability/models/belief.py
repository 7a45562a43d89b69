"""The runs so far, and the surrogates and failure domains that follow from them."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._studies.reliability.criterion import Criterion
from symdist._studies.reliability.models.failure_domain import (
    FailureDomain,
    located,
    starting_points,
)
from symdist._studies.reliability.models.limit_state import Boundary, LimitState, fit_limit_states
from symdist._values.family import Family

#: A member's coordinates lie within ± this, like typical normal scores.
_PLACE_RANGE = 2.0
#: For each limit, the runs nearest to failure that a search for design points starts from.
_MOST_STARTS = 24


def places_of(family: Family | None) -> Floats:
    """(members, k): coordinates for the surrogates. A text has one for each of its values."""
    if family is None:
        return np.zeros((1, 0))
    numbers, columns = np.unravel_index(np.arange(family.size), family.shape), []
    for _, axis, values in family.parameters:
        if values.dtype == object:
            values = values[:, None] == np.unique(values)
        rows = values.reshape(len(values), -1)
        rows = np.hstack([rows.real, rows.imag]) if rows.dtype.kind == "c" else rows.astype(float)
        rows = rows[:, np.ptp(rows, axis=0) > 0]
        shares = (rows - rows.min(axis=0)) / np.ptp(rows, axis=0)
        columns.append(_PLACE_RANGE * (2 * shares - 1)[numbers[axis]])
    return np.hstack(columns)


class Belief:
    def __init__(self, criterion: Criterion, dim: int, places: Floats) -> None:
        self.criterion, self.places = criterion, places
        #: Each run's normal scores and member, and (n, limits) its levels, with NaN for a crash.
        self.scores: Floats = np.zeros((0, dim))
        self.members: Ints = np.zeros(0, dtype=np.int64)
        self.levels: Floats = np.zeros((0, len(criterion.limits)))
        self._limits = np.array([limit.sign * limit.value for limit in criterion.limits])
        #: For each limit and then for crashes, the candidates of `fit_limit_states`.
        self._states: list[list[LimitState]] = [[] for _ in range(len(self._limits) + 1)]
        #: One for each member, once there are surrogates.
        self.domains: list[FailureDomain] = []

    def fails(self, levels: Floats) -> Bools:
        """(n,), under limits."""
        crashes = np.isnan(levels).any(axis=1) & self.criterion.counts_crashes
        return np.asarray(
            ((levels > self._limits).any(axis=1) & (not self.criterion.tail)) | crashes
        )

    def _columns(self, levels: Floats) -> Floats:
        """With a last one that is 1 for a crash."""
        return np.column_stack([levels, np.isnan(levels).any(axis=1)])

    def _current_limits(self) -> list[float]:
        """Those of the columns that get a surrogate."""
        if self.criterion.tail is None:
            has_crashed = self.criterion.counts_crashes and np.isnan(self.levels).any()
            return [*self._limits.tolist(), *[0.5] * bool(has_crashed)]
        if not self.domains:
            return [float(np.nanmax(self.levels))]
        levels = [each.states[0].levels(each.thresholds)[0] for each in self.domains]
        return [float(np.clip(np.median(levels), np.nanmin(self.levels), np.nanmax(self.levels)))]

    def add(
        self, scores: Floats, members: Ints, levels: Floats, is_drawn: Bools, seed: int
    ) -> None:
        """Runs that `is_drawn` from a pool lie where the surrogates matter, and calibrate them."""
        tests, columns = np.hstack([scores, self.places[members]]), self._columns(levels)
        self.scores = np.vstack([self.scores, scores])
        self.members = np.append(self.members, members)
        self.levels = np.vstack([self.levels, levels])
        if np.isnan(self.levels).all():
            return
        inputs, limits = np.hstack([self.scores, self.places[self.members]]), self._current_limits()
        for k, limit in enumerate(limits):
            earlier, rows = self._states[k], is_drawn & np.isfinite(columns[:, k])
            factor = earlier[0].calibration_by(tests[rows], columns[rows, k]) if earlier else 1.0
            values = self._columns(self.levels)[:, k]
            boundary = Boundary(limit, self.criterion.tail is None)
            self._states[k] = fit_limit_states(inputs, values, boundary, earlier, factor)
        states = [each[0] for each in self._states[: len(limits)]]
        thresholds = np.array([s.threshold(at) for s, at in zip(states, limits, strict=True)])
        failed = self.fails(self.levels)
        self.domains = [
            located(
                FailureDomain(states, thresholds, place),
                self.starts(member, seed),
                self.scores[failed & (self.members == member)],
                self.criterion.tail,
                seed + 1,
            )
            for member, place in enumerate(self.places)
        ]

    def starts(self, member: int, seed: int) -> Floats:
        """For the search of its design points."""
        columns = np.nan_to_num(self._columns(self.levels), nan=-np.inf)
        highest = np.argsort(-columns, axis=0, kind="stable")[:_MOST_STARTS]
        rows = np.unique(highest[:, : len(self._current_limits())])
        earlier = self.domains[member] if self.domains else None
        return starting_points(self.scores[rows], earlier, seed)
