"""The estimate and error of a dimension-adaptive sparse grid, and its refinement indicator.

The estimate is the sum of the hierarchical surpluses, plus the prior mean of the unexplored ones.
The error sums the predicted |surplus| over the front, and an index's priority is its term over its
cost. Constants come from tuning the method (docs/benchmarks.md), unless marked.
"""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from symdist._grids.blocks import LEVELS
from symdist._numerics.types import EPS, Bools, Floats, Ints
from symdist._studies.cubature.models.invariance import hidden_inputs
from symdist._studies.cubature.models.prior_mean import FIRST_INTERACTION, classes_of, fit_prior
from symdist._studies.cubature.models.run_data import RunData
from symdist._studies.cubature.models.surplus_sizes import ObservedSizes, front_sizes
from symdist._surrogates.estimate import ErrorBudget, Estimate, Precision, norm

_MOST_MODELS = 4  #: The most regressions of |surplus|. Further columns share them (cost).
_BELOW_NOISE = 1 / 8  #: A surplus below its noise floor counts as this * that floor.
_AXES_SCALE = 2.2  #: axes error = this * sum |surplus|. They are few, and hard to predict.
_INTERACTIONS_SCALE = 0.65  #: The same for the interactions, which partly cancel.
_AXES_PRIORITY = 5.0  #: Multiplies the priority of an index on an axis.
_FEW_INTERACTIONS = 6  #: With m interactions explored, their error grows by 1 + this / m.
_WIDEST_RANGE = 1e60  #: Bounds |surplus| / spread and its inverse, against overflow.
_SLOWEST_DECAY = 0.1  #: An axis with no finer rule adds this * its last surplus but one.
_NIL = 16.0  #: A surplus counts as zero up to this * its noise floor.
_UNLOCATED = 0.5  #: error >= this * an interaction that was detected but not located.
_LEAST_WORTH = 1e-6  #: The least unexplained fraction of a surplus, in its priority.
_RATE_BOUNDS = (0.3, 2.0)  #: Bounds on r in the forecast error ~ n^-r.


def _groups(recent: Floats) -> Ints:
    """A model's number for each column. Columns that have converged about as far share one."""
    if len(recent) <= _MOST_MODELS:
        return np.arange(len(recent))
    logs = np.log(recent)
    bins = np.minimum(_MOST_MODELS * (logs - logs.min()) / (np.ptp(logs) + 1), _MOST_MODELS - 1)
    return np.asarray(np.unique(bins.astype(np.int64), return_inverse=True)[1])


class GridModel:
    def __init__(self, data: RunData) -> None:
        grid, axes, spread = data.grid, data.axes, data.spread
        assert grid is not None and axes is not None
        self.grid, self._spread = grid, spread
        # Arithmetic on many inputs rounds many times.
        arithmetic = EPS * np.sqrt(data.inputs.dim)
        relative = max(data.precision.relative, arithmetic)
        precision = replace(data.precision, relative=relative)
        indices, is_separable = grid.indices, data.splits.is_separable
        self._noise = precision.of(np.maximum(abs(grid.means[0]), spread))
        noise_floor = grid.noise_gains[:, None] * self._noise
        sizes = abs(grid.surpluses)
        sizes = np.where(sizes > noise_floor, sizes, _BELOW_NOISE * noise_floor)
        sizes = np.clip(sizes / spread, 1 / _WIDEST_RANGE, _WIDEST_RANGE)
        counted = sizes * indices.multiplicities[grid.explored, None]

        spent = np.cumsum(indices.costs[grid.explored])
        overhead = spent[min(len(grid.layout.blocks), len(spent) - 1)]
        #: The points beyond the first level of every axis.
        self.points = spent[-1] - overhead
        later = (spent > overhead + self.points / 2) | (spent == spent[-1])
        self._recent = counted[later].sum(axis=0)
        self._group = _groups(self._recent)
        members = [self._group == group for group in range(self._group.max() + 1)]
        leaders = [block.members[0] for block in grid.layout.blocks]
        slopes = abs(axes.slopes[leaders]) / spread
        is_nil = abs(grid.surpluses) <= _NIL * noise_floor
        hidden = hidden_inputs(axes, data.rounding, data.symmetries)[leaders]
        hidden &= data.varies
        self._seen = [
            ObservedSizes(
                sizes[:, m].max(axis=1),
                np.asarray(is_nil[:, m].all(axis=1)),
                slopes[:, m].max(axis=1),
                np.asarray(hidden[:, m].any(axis=1)),
            )
            for m in members
        ]
        #: (models, front): predicted |surplus| / spread, for one multi-index of each row.
        self._sizes: Floats
        self._splits = data.splits
        self._predict_front()
        envelopes = np.array([counted[later][:, m].max(axis=1).sum() for m in members])
        #: A column's errors over those of its model, which is that of the largest of its group.
        self._units = spread * np.sqrt(self._recent / envelopes[self._group])

        self._is_interaction = classes_of(indices.rows[grid.explored]) >= FIRST_INTERACTION
        # Interactions that the separability test has shown, and no surplus accounts for.
        self._unlocated = data.splits.interaction * is_nil[self._is_interaction].all(axis=0)
        if data.splits.is_additive or FIRST_INTERACTION not in self._classes:
            self._unlocated[:] = 0
        joint = (self._classes >= FIRST_INTERACTION) * indices.multiplicities[self._front]
        expected = (self._sizes * joint).sum(axis=1)[self._group] * self._units
        self._prior = fit_prior(grid, spread, self._noise, expected, is_separable)
        #: Whether the pairs so far are those of a sum or a product.
        self.looks_separable = self._prior.looks_exact
        self.estimate = Estimate(grid.estimate + self._prior.correction, self._budget(precision))

    def _predict_front(self) -> None:
        grid, splits = self.grid, self._splits
        self._front = grid.front
        self._sizes = np.array([front_sizes(grid, s, splits.is_separable) for s in self._seen])
        self._classes = classes_of(grid.indices.rows[self._front])
        if splits.is_additive:
            self._sizes[:, self._classes >= FIRST_INTERACTION] = 0

    def anticipating(self, numbers: Ints) -> GridModel:
        """As if these of the front had the surpluses that it predicts, like a kriging believer.

        Only its `grid`, `points` and `ranked_front` change.
        """
        ahead = copy.copy(self)
        believed = self._sizes[:, np.searchsorted(self._front, numbers)].clip(1 / _WIDEST_RANGE)
        ahead._seen = [
            replace(s, sizes=np.append(s.sizes, new), is_nil=np.pad(s.is_nil, (0, len(new))))
            for s, new in zip(self._seen, believed, strict=True)
        ]
        ahead.grid = self.grid.anticipating(numbers)
        ahead.points = self.points + self.grid.indices.costs[numbers].sum()
        ahead._predict_front()
        return ahead

    @property
    def uses_prior_mean(self) -> Bools:
        return np.asarray(abs(self._prior.correction) > self.estimate.budget.total)

    def _budget(self, precision: Precision) -> ErrorBudget:
        grid, prior = self.grid, self._prior
        counts = grid.indices.multiplicities[self._front]
        by_class = [np.bincount(self._classes, s * counts, len(prior.shares)) for s in self._sizes]
        masses = np.array(by_class).T[:, self._group] * self._units
        self._front_mass = masses.sum(axis=0)

        # An axis at its finest rule has no index in the front, so its last surpluses stand in. At a
        # kink the very last may be small by chance.
        rows = grid.indices.rows[grid.explored]
        tops = (rows % LEVELS == grid.layout.depths[rows // LEVELS]).any(axis=1)
        ended = abs(grid.surpluses[tops]) * grid.indices.multiplicities[grid.explored[tops], None]
        last_but_one = rows[:, 0] % LEVELS == grid.layout.depths[rows[:, 0] // LEVELS] - 1
        last_but_one &= rows[:, 1:].sum(axis=1) == 0
        last_but_one &= np.isin(rows[:, 0] + 1, rows[tops, 0])
        ended = np.vstack([ended, _SLOWEST_DECAY * abs(grid.surpluses[last_but_one])])
        axes = masses[:FIRST_INTERACTION].sum(axis=0) + ended.sum(axis=0)

        # The prior mean also gives sizes beyond the front, up to one order past its last use.
        used = prior.shares < 1
        left = masses[FIRST_INTERACTION:].sum(axis=0)
        beyond = np.where(used, prior.masses, np.minimum(prior.masses, left) * np.roll(used, 2, 0))
        interactions = (np.maximum(masses, beyond) * prior.shares)[FIRST_INTERACTION:].sum(axis=0)

        n_explored = max(self._is_interaction.sum(), _FEW_INTERACTIONS / 2)
        interactions *= 1 + _FEW_INTERACTIONS / n_explored
        interactions = np.maximum(interactions, _UNLOCATED * self._unlocated)

        valid = grid.weights != 0
        weights, means = grid.weights[valid, None], grid.means[valid]
        # Rounding repeats wherever a value does, so it is not taken to average out over an orbit.
        rounding = precision.relative * norm(weights * np.maximum(abs(means), self._spread))
        noise = precision.noise * norm(weights / np.sqrt(grid.sizes[valid, None]))
        # In a product, an error in one factor grows with all the others.
        gain = 1 + abs(prior.correction) / np.maximum(abs(grid.means[0]), self._spread)
        terms = {"axes": _AXES_SCALE * gain * axes}
        terms["interactions"] = _INTERACTIONS_SCALE * interactions
        return ErrorBudget(terms | {"rounding": gain * np.hypot(rounding, noise)})

    def shrinkage(self, more: float) -> Floats:
        """(columns,): (1 + more / n)^-r, the forecast factor on the error after `more` points."""
        halving = 1 + self._recent / (self._front_mass / self._spread + _WIDEST_RANGE**-2)
        rate = np.clip(np.log2(halving), *_RATE_BOUNDS)
        return np.asarray((1 + more / max(self.points, 1)) ** -rate)

    def ranked_front(self, wanted: Bools) -> Ints:
        """The indices that can still help the `wanted` columns, by falling gain per point."""
        indices, front = self.grid.indices, self._front
        worth = np.zeros(len(front))
        for group in np.unique(self._group[wanted]).tolist():
            columns = wanted & (self._group == group)
            shares = np.maximum(self._prior.shares[:, columns].max(axis=1), _LEAST_WORTH)
            clear = self._sizes[group] > (self._noise / self._spread)[columns].min()
            gains = self._sizes[group] * indices.multiplicities[front] * clear
            shares = np.sqrt(shares)
            shares[:FIRST_INTERACTION] = _AXES_PRIORITY
            gains *= shares[self._classes]
            worth += gains / (gains.sum() + 1e-300)
        worth[np.isin(front, self.grid.failed)] = 0
        # In single precision, so that rounding does not decide between indices that are alike.
        worth = (worth / indices.costs[front]).astype(np.float32)
        order = np.argsort(-worth, kind="stable")
        return front[order[worth[order] > 0]]
