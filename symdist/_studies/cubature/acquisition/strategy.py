"""The allocation of each round: screening, pilot runs, then the least forecast error.

Constants come from tuning the method (docs/benchmarks.md), unless marked.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from symdist._numerics.types import Bools, Floats
from symdist._points.nets import Net
from symdist._points.steps import Step
from symdist._studies.cubature.acquisition import auditing, checks, net_rounds
from symdist._studies.cubature.acquisition.proposal import Limits, Proposal, power_of_two
from symdist._studies.cubature.local.peaks import PeakLearner
from symdist._studies.cubature.local.strategy import LocalStrategy
from symdist._studies.cubature.models.assessment import Assessment
from symdist._studies.cubature.models.axes import axis_pieces
from symdist._studies.cubature.models.contradictions import Contradictions
from symdist._studies.cubature.models.grid_model import GridModel
from symdist._studies.cubature.models.kinks import FEWEST_POINTS
from symdist._studies.cubature.models.run_data import AXES, GRID, TRIALS, RunData

_FIRST_NET = 1 / 12  #: The first net has this * the horizon.
_FIRST_NET_BOUNDS = (4, 32)  #: Bounds on that size.
_CHEAP_AXES = 1 / 12  #: Axes that cost <= this * the horizon join the first round.
_DEAR_AXES = 1 / 4  #: Axes that cost > this * the horizon wait for the test for kinks.
_GRID_PILOT = 1 / 10  #: The grid's pilot run has at most this * the horizon beyond its axes,
_GRID_PILOT_ROOTS = 3.0  #: and at most this * sqrt(horizon).
_SMALLEST_ROUND = 8  #: The fewest points that a round asks of the grid.
_USUAL_START = 0.25  #: The pilot's first round, as a fraction of it.
_URGENT_START = 0.5  #: The same, far from the tolerance.
_NEARLY_ALL = 0.8  #: The fraction at which the pilot counts as done.
_FAR_FROM_END = 0.25  #: A run is early until this * the horizon is spent.
_FAST_GROWTH = 0.5  #: An early round adds this * the grid's points.
_SLOW_GROWTH = 0.2  #: The same, for a later round.
_URGENT_GROWTH = 1.0  #: The same, far from the tolerance.
_FAR_FROM_TOLERANCE = 100.0  #: Far means error > this * the tolerance.
_MOST_LAYERS = 8  #: An overlapping round takes at most so many fronts in turn (cost).
_GRID_CAUTION = 3.0  #: The grid's forecast error is its extrapolated error bar / this.
_BLIND = 30.0  #: A grid is blind to what the audit finds beyond this * its own error.
_SURE_LEAD = 10.0  #: No new net is tried if the nets' forecast > this * the grid's.
_FLAT_NET = 1024  #: The net that confirms a constant.
_SEEMS_EXACT = 1e-8  #: A model seems exact once its error < this * the spread of the values.
_MOST_MEANS = 2**27  #: The most orbits * columns that a grid may hold (cost).


def opening_net(horizon: int) -> int:
    """The points of the first round's net."""
    return power_of_two(np.clip(_FIRST_NET * horizon, *_FIRST_NET_BOUNDS))


def opening_steps(data: RunData, limits: Limits) -> list[Step]:
    proposal, inputs = Proposal(data, limits), data.inputs
    size = opening_net(limits.horizon)
    net = Net.plain(inputs.kind, inputs.dim, inputs.seed_of(0))
    proposal.grow_net(net, size)
    checks.probe_rare_values(proposal, net)
    if 2 * inputs.dim + 1 <= max(_CHEAP_AXES * limits.horizon, limits.least - proposal.size):
        proposal.add(Step(AXES, axis_pieces(inputs)))
    proposal.grow_net(net, size + limits.least - proposal.size)
    return proposal.steps


def steps_before_values(proposal: Proposal) -> list[Step]:
    """While the opening runs: the audit, and then, in a short run, more of the first net."""
    auditing.fill_gap(proposal)
    if proposal.nets and not proposal.limits.may_wait:
        net = proposal.nets[0]
        proposal.grow_net(net, proposal.count(net) + proposal.limits.least - proposal.size)
    return proposal.steps


def _past_pending(model: GridModel | None, pending: Sequence[Step]) -> GridModel | None:
    """The model as if the pending indices had been explored; None if they are of another grid."""
    waiting = [np.array(step.detail["indices"]) for step in pending if step.purpose == GRID]
    while model is not None and waiting:
        indices = model.grid.indices
        if max(rows.max() for rows in waiting) >= len(indices.layout.hashes):
            return None
        found = [indices.numbers(rows) for rows in waiting]
        ready = np.unique(np.concatenate(found))
        ready = ready[ready >= 0]
        if not len(ready) or indices.is_explored[ready].any():
            return None
        model = model.anticipating(ready)
        waiting = [rows[f < 0] for rows, f in zip(waiting, found, strict=True) if (f < 0).any()]
    return model


class Strategy:
    """`wanted` are the columns that are not yet accurate enough, and `excess` is the greatest of
    their errors over a tolerance, or 0 if there is none. `goals` are the errors that it allows."""

    def __init__(
        self,
        proposal: Proposal,
        assessment: Assessment,
        wanted: Bools,
        excess: float,
        found: Contradictions,
        goals: Floats,
        learner: PeakLearner,
    ) -> None:
        data, limits = proposal.data, proposal.limits
        self._data, self._assessment, self._limits = data, assessment, limits
        self._found, self._goals, self._learner = found, goals, learner
        self._is_urgent = excess > _FAR_FROM_TOLERANCE
        self._proposal = proposal
        self._wanted = wanted & data.varies
        self._ahead = max(min(limits.left, limits.horizon - limits.spent), 1)

    @cached_property
    def _model(self) -> GridModel | None:
        """For the choice of indices. Pending tests of symmetry may yet replace the grid."""
        if self._proposal.awaits(TRIALS):
            return None
        return _past_pending(self._assessment.model, self._proposal.pending)

    def before_stopping(self, target: float) -> list[Step]:
        """What must be tried before the answer is believed; nothing, once it has been.

        `target` is the size of the whole audit.
        """
        proposal, data = self._proposal, self._data
        if not data.varies.any():
            auditing.audit_up_to(proposal, target)
            proposal.grow_net(next(iter(data.nets)), _FLAT_NET)
        elif not (checks.try_symmetries(proposal) or self._try_separability()):
            by_grid = (self._assessment.grid_share > 0) & data.varies
            if auditing.climb(proposal, self._found):
                return self._filled()
            if auditing.advance(proposal, target):
                # The front's sizes are guesses, so the largest of them are tried as well.
                self._grow_grid(by_grid, _SLOW_GROWTH * self._grid_points)
            else:
                checks.look_for_kinks(proposal, by_grid)
        self._probe_tails()
        return self._filled()

    def next_round(self, has_tolerance: bool) -> list[Step]:
        """Nothing, if the budget allows nothing that would help."""
        proposal, data = self._proposal, self._data
        self._probe_tails()
        if self._try_separability():
            return self._filled()
        error = self._assessment.estimate.budget.total
        seems_exact = (error < _SEEMS_EXACT * data.spread).all() and data.varies.any()
        auditing.keep_up(proposal, has_tolerance, bool(seems_exact))
        auditing.climb(proposal, self._found)
        if proposal.awaits(AXES, TRIALS):
            return steps_before_values(proposal)
        if not self._wanted.any():
            net_rounds.grow_best(proposal, next(iter(data.nets)))
        elif not (self._take_axes() or checks.try_symmetries(proposal) or self._try_grid()):
            self._spend()
        return self._filled()

    def _filled(self) -> list[Step]:
        """The round, with as many more points of a net as it takes to keep the workers busy."""
        proposal = self._proposal
        if 0 < proposal.size < self._limits.least:
            nets = net_rounds.candidates(proposal)
            net = nets[net_rounds.votes(proposal, self._assessment.grid_share >= 0, self._ahead)[0]]
            proposal.grow_net(net, proposal.count(net) + self._limits.least - proposal.size)
        return proposal.steps

    def _try_separability(self) -> bool:
        model = self._assessment.model
        is_due = model is not None and model.looks_separable
        return is_due and checks.try_separability(self._proposal)

    def _probe_tails(self) -> None:
        if not checks.probe_heavy_inputs(self._proposal):
            checks.probe_extreme_point(self._proposal)

    @property
    def _may_be_smooth(self) -> Bools:
        return self._wanted & ~self._data.defeats_grid

    def _take_axes(self) -> bool:
        data, cost = self._data, 2 * self._data.inputs.dim + 1
        if self._proposal.has_asked(AXES) or not self._may_be_smooth.any() or cost > self._ahead:
            return False
        horizon = self._limits.horizon
        is_dear = cost > _DEAR_AXES * horizon or horizon < net_rounds.FEWEST_TO_COMPARE
        has_room = data.chord is not None or cost + FEWEST_POINTS <= self._ahead
        if is_dear and has_room and checks.look_for_kinks(self._proposal, self._may_be_smooth):
            return True
        return self._proposal.add(Step(AXES, axis_pieces(data.inputs)))

    @property
    def _grid_points(self) -> int:
        """Beyond the first level of the axes."""
        return 0 if self._model is None else int(self._model.points)

    def _grow_grid(self, columns: Bools, points: float) -> bool:
        """When rounds overlap, it goes on past the front, to the children of what it has chosen."""
        proposal, model, limits = self._proposal, self._model, self._limits
        if model is None or not columns.any() or model.grid.means.size > _MOST_MEANS:
            return False
        size = max(limits.shortened(points), _SMALLEST_ROUND, limits.least - proposal.size)
        before = proposal.size
        for _ in range(_MOST_LAYERS):
            part = before + size - proposal.size
            chosen = proposal.grow_grid(model.grid, model.ranked_front(columns), part)
            if not (limits.lag and len(chosen) and proposal.size < before + size):
                break
            model = model.anticipating(chosen)
        return proposal.size > before

    def _try_grid(self) -> bool:
        """Whether its pilot run goes on. No method is chosen until that has its values."""
        horizon, done = self._limits.horizon, self._grid_points
        pilot = min(_GRID_PILOT * horizon, _GRID_PILOT_ROOTS * math.sqrt(horizon))
        start = _URGENT_START if self._is_urgent else _USUAL_START
        size = min(pilot - done, max(done, pilot * start))
        model = self._assessment.model
        if model is None or model.points >= _NEARLY_ALL * pilot:
            return False
        is_awaited = done > model.points and self._may_be_smooth.any()
        if is_awaited and done >= _NEARLY_ALL * pilot and self._limits.may_wait:
            return True
        if not self._grow_grid(self._may_be_smooth, size):
            return False
        checks.look_for_kinks(self._proposal, self._may_be_smooth)
        return True

    def _forecast_errors(self) -> tuple[Floats, Floats]:
        """(columns,): for the grid and for the best net, if it got the rest of the horizon."""
        assessment, grid, model = self._assessment, self._assessment.grid, self._assessment.model
        by_nets = net_rounds.expected_errors(self._proposal, self._ahead).min(axis=0)
        unseen = assessment.nets.budget.terms["unseen"] * self._limits.spent / self._ahead
        by_nets = np.maximum(by_nets, unseen)
        if grid is None or model is None:
            return np.full(len(by_nets), np.inf), by_nets
        by_grid = model.estimate.budget.total * model.shrinkage(self._ahead) / _GRID_CAUTION
        # Neither noise falls as a grid grows, nor a contradiction that its surpluses do not show.
        terms = grid.budget.terms
        is_blind = terms["audit"] > _BLIND * model.estimate.budget.total
        by_grid = np.max([by_grid, terms["rounding"], is_blind * terms["audit"]], axis=0)
        return np.where(assessment.rejects_grid, np.inf, by_grid), by_nets

    def _spend(self) -> None:
        """Each column votes for a method. Of those with a vote, the one with fewest points goes."""
        proposal, wanted = self._proposal, self._wanted
        by_grid, by_nets = self._forecast_errors()
        forecasts = np.minimum(by_grid, by_nets)
        local = LocalStrategy(
            proposal, self._assessment, self._learner, wanted, forecasts, self._goals
        )
        if local.advance():
            return
        for_grid = wanted & (by_grid < by_nets)
        lead = _SURE_LEAD if self._limits.horizon >= net_rounds.FEWEST_TO_COMPARE else 1
        doubtful = wanted & ~(lead * by_grid < by_nets)
        if doubtful.any() and net_rounds.try_nets(proposal, doubtful):
            return
        nets = net_rounds.candidates(proposal)
        votes = net_rounds.votes(proposal, wanted & ~for_grid, self._ahead)
        chosen = [nets[vote] for vote in votes]
        smallest = min(chosen, key=proposal.count, default=None)
        nets_turn = smallest is not None and proposal.count(smallest) <= self._grid_points
        if for_grid.any() and not nets_turn and self._advance_grid(for_grid):
            return
        # What the grid cannot use goes to a net, where it is at least a check.
        best = smallest or nets[net_rounds.votes(proposal, wanted, self._ahead)[0]]
        if not net_rounds.grow_best(proposal, best) and for_grid.any() and nets_turn:
            self._advance_grid(for_grid)

    def _advance_grid(self, columns: Bools) -> bool:
        proposal, limits = self._proposal, self._limits
        is_far = limits.spent < _FAR_FROM_END * limits.horizon
        growth = _FAST_GROWTH if is_far else _SLOW_GROWTH
        if self._is_urgent:
            growth = _URGENT_GROWTH
        checks.look_for_kinks(proposal, columns)
        return self._grow_grid(columns, growth * self._grid_points)
