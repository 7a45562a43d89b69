"""The search for further modes: which run to climb from next, and when to stop."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._points.mixtures import Mixture
from symdist._studies.inference.acquisition.climb import Climb
from symdist._studies.inference.models.runs import Runs

#: A mode whose Laplace mass is below the greatest by this + dim in the logarithm does not count.
_NEGLIGIBLE = 12.0
#: A climb has joined a mode once its squared Mahalanobis distance is below this + dim.
_SAME_MODE = 6.0
#: It has joined a reference if it is that near a component, and within this + dim of the top.
_DEPTH = 3.0
#: A mode explains a run if its quadratic gives the run's depth to within this share.
_EXPLAINED = 0.05
#: The best so many runs can be starts (cost).
_MOST_CANDIDATES = 1000
#: The starts that are modelled if no run may be added.
_MOST_WITHOUT_RUNS = 4


def is_within(mixture: Mixture, scores: Floats) -> Bools:
    return np.asarray(mixture.squares(scores).min(axis=1) < _SAME_MODE + mixture.dim)


def joins(climb: Climb, mode: Climb) -> bool:
    return bool(is_within(mode.normal(), climb.scores[None])[0])


def modes_among(climbs: Sequence[Climb]) -> list[Climb]:
    """The distinct ones that count, the highest first."""
    modes: list[Climb] = []
    for climb in sorted(climbs, key=lambda each: -each.height):
        if (
            climb.n_stencils
            and (climb.has_ended or not modes)
            and not any(joins(climb, mode) for mode in modes)
        ):
            modes.append(climb)
    if not modes:
        return modes
    least = max(mode.log_mass for mode in modes) - _NEGLIGIBLE - len(modes[0].scores)
    # One that has stalled on a slope counts only if it is about as high as the top.
    lowest = modes[0].height - _DEPTH - len(modes[0].scores) / 2
    others = [m for m in modes[1:] if m.log_mass > least and (m.is_flat or m.height > lowest)]
    return [modes[0], *others]


def has_found_all(n_modes: int, n_climbs: int) -> bool:
    """Boender and Rinnooy Kan's rule: the posterior mean of the number of modes, which is
    w (n - 1) / (n - w - 2) after n climbs have found w, is below w + 1/2."""
    spare = n_climbs - n_modes - 2
    return spare > 0 and n_modes * (n_climbs - 1) < (n_modes + 0.5) * spare


def _squared_distances(left: Floats, right: Floats) -> Floats:
    from scipy.spatial.distance import cdist

    return np.asarray(cdist(left, right, "sqeuclidean"))


def _ranks(values: Floats) -> Ints:
    return np.argsort(np.argsort(-values, kind="stable"), kind="stable")


def starts(runs: Runs, candidates: Ints, visited: Ints, modes: Sequence[Climb], count: int) -> Ints:
    """Runs that no mode explains, by the sum of three ranks: their height; their distance from any
    higher run or climb, as in multi-level single linkage; and their excess over the modes' models.
    """
    logs, heights = runs.log_likelihoods[candidates], runs.heights(candidates)
    is_open, excess = np.isfinite(heights) & ~np.isin(candidates, visited), np.zeros(len(logs))
    if modes:
        germs = runs.germs.at(runs.scores[candidates])
        depths = np.array([mode.model.value - mode.model(germs) for mode in modes])
        misses = logs - np.array([mode.model.value for mode in modes])[:, None] + depths
        is_open &= (abs(misses) > _EXPLAINED * abs(depths) + 1).all(axis=0)
        excess = (misses / (abs(depths) + 1)).min(axis=0)
    order = np.argsort(-heights[is_open], kind="stable")[:_MOST_CANDIDATES]
    rows, excess = candidates[is_open][order], excess[is_open][order]
    distances = _squared_distances(runs.scores[rows], runs.scores[np.append(rows, visited)])
    distances[np.triu_indices(len(rows))] = np.inf
    gaps = distances.min(axis=1, initial=np.inf)
    ranks = np.arange(len(rows)) + _ranks(gaps) + _ranks(excess)
    return rows[np.argsort(ranks, kind="stable")[:count]]


class Search:
    """The climbs so far, by their numbers."""

    def __init__(self) -> None:
        self.climbs: dict[int, Climb] = {}
        self.costs: dict[int, int] = {}
        #: Those that go on; the modes that a reference has taken in; those that joined another.
        self.active: list[int] = []
        self._taken: list[Climb] = []
        self._joined: set[int] = set()
        #: The rows of the runs that may be starts, and of those on the climbs' paths.
        self.candidates: list[int] = []
        self.visited: list[int] = []
        #: Of the former, those that this run has drawn from the priors, and those it was brought.
        self.n_of_priors = self.n_brought = 0

    @property
    def later_costs(self) -> int:
        """The runs of all climbs but the first."""
        return sum(list(self.costs.values())[1:])

    @property
    def modes(self) -> list[Climb]:
        return modes_among([c for key, c in self.climbs.items() if key not in self._joined])

    @property
    def n_minor_tops(self) -> int:
        """The climbs that have ended on a top of their own, too low to count as a mode."""
        modes, ends = self.modes, (c for key, c in self.climbs.items() if key not in self._joined)
        return sum(c.has_ended and c.is_flat and not any(joins(c, m) for m in modes) for c in ends)

    @property
    def new_modes(self) -> list[Climb]:
        """Those that no reference has taken in."""
        taken = self._taken
        return [m for m in self.modes if not any(m is old or joins(m, old) for old in taken)]

    def take_modes(self) -> list[Climb]:
        """The `new_modes`. The climbs that still go on are given up."""
        new, self.active = self.new_modes, []
        self._taken += new
        return new

    def starts(self, runs: Runs, count: int) -> Ints:
        rows = (np.array(each, dtype=np.int64) for each in (self.candidates, self.visited))
        return starts(runs, next(rows), next(rows), self.modes, count)

    def tell(
        self, runs: Runs, detail: dict[str, Any], rows: Ints, reference: Mixture | None
    ) -> None:
        """Of a climb's step. It ends early if it reaches a mode, or the `reference`'s bulk."""
        number, start, move = detail["climb"], np.array(detail["from"]), detail["move"]
        if number not in self.climbs:
            distances = ((runs.scores - start) ** 2).sum(axis=1)
            row = int(np.where(np.isfinite(runs.log_likelihoods), distances, np.inf).argmin())
            self.climbs[number], self.costs[number] = Climb.starting_at(runs, row), 0
            self.visited.append(row)
        self.active = [each for each in self.active if each != number]
        others = [mode for mode in self.modes if mode.has_ended and mode is not self.climbs[number]]
        climb = self.climbs[number].told(runs, rows, move)
        self.climbs[number] = climb
        self.costs[number] += len(rows)
        self.visited.append(climb.row)
        has_joined = any(joins(climb, end) and end.height + 1 > climb.height for end in others)
        if reference is not None and not has_joined:
            is_high = all(
                climb.height > each.height - _DEPTH - len(start) for each in self._taken[:1]
            )
            has_joined = is_high and is_within(reference, climb.scores[None])[0]
        if has_joined:
            self._joined.add(number)
        elif not climb.has_ended:
            self.active.append(number)

    def climb_without_runs(self, runs: Runs) -> None:
        """If there has been no climb, model the surroundings of the best runs that there are."""
        for _ in range(0 if self.modes else _MOST_WITHOUT_RUNS):
            for row in self.starts(runs, 1).tolist():
                climb = Climb.starting_at(runs, row).modelled(runs)
                self.climbs[len(self.climbs)] = climb
                self.visited.append(row)
