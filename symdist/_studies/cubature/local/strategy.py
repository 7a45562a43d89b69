"""When to go where the trouble is, and by which means.

Lines come first, since a grid that respects their breaks may be all that is needed. Then either a
measure is learned for the peaks, or up to three inputs are subdivided. After its pilot run, that
rival gets a round only while its forecast error is the least. Constants were set with
`benchmarks/peaks.py tuning` and `benchmarks/models.py tuning`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symdist._grids.blocks import LEVELS
from symdist._numerics.types import Bools, Floats
from symdist._points.panels import Boxes
from symdist._studies.audit import AUDIT
from symdist._studies.cubature.acquisition.proposal import Proposal, power_of_two
from symdist._studies.cubature.local import lines, peaks
from symdist._studies.cubature.local.record import LOCAL
from symdist._studies.cubature.local.reweighted_net import REWEIGHTED
from symdist._studies.cubature.local.splitting import Splitting, add_boxes, first_boxes
from symdist._studies.cubature.local.subdivision import Subdivision
from symdist._studies.cubature.models.assessment import Assessment
from symdist._studies.cubature.models.run_data import NET

#: A column is hard while its forecast error exceeds its tolerance, and this * its integral of |f|.
_HARD = 1e-11
#: For a learned measure it must exceed this, which importance sampling can hope for.
_HARD_FOR_SAMPLING = 1e-5
#: Lines need this horizon, or that with up to three inputs; and this share of it must be left.
_FOR_LINES, _FOR_FEW_LINES, _TIME_LEFT = 2000, 600, 0.4
#: An axis is slow from this level on, if its last surplus is this * the one two levels before,
#: and that * the forecast error.
_DEEP, _SLOW, _MATTERS = 3, 0.003, 0.3
#: A value is faint below this * the largest.
_FAINT = 1e-12
#: A peak is suspected if the mean of |f - median| is less than this * its root mean square.
_PEAKED = 0.5
#: The reweighted net's pilot run has this share of the horizon.
_NET_PILOT = 1 / 32
#: A peak or a pole is open while the audit's error is this * the boxes' own.
#: Each split of its box then about halves that error, which no power of n forecasts.
_OPEN = 30.0
#: The most values that these methods may hold (cost).
_MOST_NUMBERS = 2**26
#: Boxes aim at this * a tolerance, since their errors add up.
_OF_TOLERANCE = 1 / 8


class _Subdividing(NamedTuple):
    #: A panel's nodes, and the fewest boxes that the horizon must pay for.
    size: int
    fewest: int
    #: The pilot's share of the horizon, and the least r in the forecast error ~ n^-r.
    pilot: float
    rate: float
    #: From this horizon on, boxes resolve a smooth peak better than a learned measure does.
    for_peaks: int


#: By the number of inputs.
_BOXES = {
    1: _Subdividing(lines.LINE_SIZE, 4, 0.6, 4, 0),
    2: _Subdividing(8, 24, 0.2, 1, 20_000),
    3: _Subdividing(7, 40, 0.2, 0.6, 100_000),
}


class LocalStrategy:
    """`forecasts` (columns,) are the least errors that the grid or the nets can reach by the
    horizon, and `goals` those that a tolerance allows."""

    def __init__(
        self,
        proposal: Proposal,
        assessment: Assessment,
        learner: peaks.PeakLearner,
        wanted: Bools,
        forecasts: Floats,
        goals: Floats,
    ) -> None:
        self._proposal, self._assessment, self._learner = proposal, assessment, learner
        self._data, self._limits, self._wanted = proposal.data, proposal.limits, wanted
        self._local, self._dim, limits = self._data.local, self._data.inputs.dim, proposal.limits
        estimate = assessment.estimate
        self._sizes = np.maximum(abs(estimate.value), self._data.largest_net.sums.spread) + 1e-280
        self._goals = np.where(wanted, np.maximum(goals, _HARD * self._sizes), np.inf)
        self._forecasts = forecasts
        # On a line, subdivision costs so little that it is tried at once.
        errors = np.maximum(forecasts, estimate.budget.total * (self._dim == 1))
        self._hard = errors > self._goals
        #: The evaluations that the run will take at the rate 1 / n, if that is beyond its horizon.
        excess = min(np.max(errors[wanted] / self._goals[wanted], initial=1), 1e18)
        self._horizon = int(min(limits.horizon * excess, limits.spent + limits.left))
        self._ahead = max(min(proposal.left, limits.horizon - limits.spent), 1)
        self._has_time = self._horizon - limits.spent >= _TIME_LEFT * self._horizon

    def advance(self) -> bool:
        """Whether the round is this one's, even if it must wait."""
        data, measure = self._data, self._data.inputs.measure
        is_large = data.sample.n_orbits * len(data.low) > _MOST_NUMBERS
        if measure.stepped_parts or measure.has_density or is_large:
            return False
        if self._proposal.awaits(*(purpose for purpose in LOCAL if purpose != REWEIGHTED)):
            return True
        return self._search_lines() or self._learn() or self._pilot_boxes() or self._spend()

    def _suspects(self) -> list[int]:
        """The inputs that may have breaks, the most important first: all if the grid is rejected,
        and otherwise those on whose axes its surpluses decay slowly."""
        data, grid = self._data, self._data.grid
        found = np.full(self._dim, (self._assessment.rejects_grid & self._hard).any())
        if grid is not None:
            rows = grid.indices.rows[grid.explored]
            on_axis = np.flatnonzero((rows[:, 0] > 0) & (rows[:, 1:].sum(axis=1) == 0))
            sizes = dict(zip(rows[on_axis, 0].tolist(), abs(grid.surpluses[on_axis]), strict=True))
            for symbol, size in sizes.items():
                block, level = divmod(symbol, LEVELS)
                if level >= _DEEP and symbol + 1 not in sizes:
                    least = np.maximum(_SLOW * sizes[symbol - 2], _MATTERS * self._forecasts)
                    found[list(grid.layout.blocks[block].members)] |= any(size > least)
        importance = np.zeros(self._dim) if data.axes is None else data.axes.importance
        return [j for j in np.argsort(-importance, kind="stable").tolist() if found[j]]

    def _search_lines(self) -> bool:
        local, least = self._local, _FOR_FEW_LINES if self._dim in _BOXES else _FOR_LINES
        if self._dim == 1 or self._data.is_piecewise or local.boxes is not None:
            return False
        may_begin = self._hard.any() and self._horizon >= least and self._has_time
        if not (local.lines or may_begin):
            return False
        return lines.search(self._proposal, self._wanted, self._suspects(), self._horizon)

    def _peaked_columns(self) -> Bools:
        """Those that a learned measure may help. In two inputs, a pole is left to the boxes."""
        data = self._data
        values = data.sample.valid([NET, AUDIT] if data.inputs.kind == "uniform" else [NET])[1]
        sizes = abs(values - np.median(values, axis=0))
        sizes /= np.maximum(sizes.max(axis=0), 1e-300)
        is_peaked = sizes.mean(axis=0) < _PEAKED * np.sqrt((sizes**2).mean(axis=0))
        is_peaked |= self._assessment.is_contradicted
        # The tails of a peak pass through faint values before they underflow to a plateau.
        is_faint = ((values != 0) & (abs(values) < _FAINT * abs(values).max(axis=0))).any(axis=0)
        if self._dim in _BOXES:
            is_peaked &= (is_faint | (self._dim > 2)) & (
                self._horizon < _BOXES[self._dim].for_peaks
            )
        is_hard = self._hard & (self._forecasts > _HARD_FOR_SAMPLING * self._sizes)
        return np.asarray(is_peaked & is_hard & (is_faint | ~data.has_ties))

    def _learn(self) -> bool:
        proposal, columns = self._proposal, self._wanted
        if self._local.net is not None or proposal.awaits(REWEIGHTED):
            return False
        budget = peaks.budget_for(proposal, self._horizon)
        if not self._local.lessons:
            may_begin = budget and self._has_time and self._local.boxes is None
            columns = self._peaked_columns() if may_begin else ~np.ones_like(columns)
        if columns.any() and self._learner.advance(proposal, columns, budget):
            return True
        points, pilot = self._learner.measure(self._data), _NET_PILOT * self._limits.horizon
        return points is not None and proposal.grow_net(points, power_of_two(pilot))

    def _split(self, tree: Subdivision) -> bool:
        splitting = Splitting(self._proposal, tree, _OF_TOLERANCE * self._goals, None)
        return splitting.advance(self._limits.least - self._proposal.size)

    def _pilot_boxes(self) -> bool:
        inputs, tree, own = self._data.inputs, self._local.boxes, _BOXES.get(self._dim)
        if own is None:
            return False
        if tree is not None:
            return tree.n_points < own.pilot * self._limits.horizon and self._split(tree)
        if not self._hard.any() or self._local.lessons:
            return False
        found, reaches = lines.found_panels(self._data), lines.reaches_of(inputs)
        first = first_boxes([found.get(j) for j in range(self._dim)], reaches)
        least = max(own.fewest, 2 * len(first)) * own.size**self._dim
        if min(self._horizon - self._limits.spent, self._proposal.left) < least:
            return False
        axes = np.arange(self._dim)
        boxes = Boxes(inputs.kind, first, own.size, axes, reaches, np.zeros(self._dim))
        return add_boxes(self._proposal, boxes, [], line=None)

    def _box_forecasts(self) -> Floats:
        """Where a peak or a pole is still open, nothing else can be believed."""
        tree = self._local.boxes
        if tree is None:
            return self._goals + np.inf
        error = tree.estimate.budget.total + 1e-300
        count, earlier = next((e for e in tree.history[::-1] if 3 * e[0] <= tree.n_points), (1, 0))
        rates = np.log(np.maximum(earlier, error) / error) / np.log(tree.n_points / count)
        least = _BOXES[self._dim].rate
        forecasts = error * (1 + self._ahead / tree.n_points) ** -np.maximum(rates, least)
        terms = tree.estimate.budget.terms
        is_open = tree.is_concentrated | (terms["audit"] > _OPEN * terms["boxes"])
        return np.where(is_open, 0, forecasts)

    def _spend(self) -> bool:
        """Each column votes. The grid and the nets get their turn while they have fewer points."""
        proposal, tree, net = self._proposal, self._local.boxes, self._local.net
        ours = self._box_forecasts()
        if net is not None:
            ours = net.model.expected_error(power_of_two(net.sums.count + self._ahead))
        # What a rival has found may be missing from the others' forecasts.
        votes = (ours < np.maximum(self._forecasts, self._assessment.missed))[self._wanted]
        own = sum(self._data.sample.count(purpose) for purpose in LOCAL)
        if not votes.any() or (not votes.all() and 2 * own > self._limits.spent):
            return False
        if net is None:
            return tree is not None and self._split(tree)
        count = proposal.count(net.points)
        more = self._limits.shortened(2 * power_of_two(count) - count)
        return proposal.grow_net(net.points, count + max(more, self._limits.least - proposal.size))
