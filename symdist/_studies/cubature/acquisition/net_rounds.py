"""Pilot runs of plain, reordered and rotated Sobol nets, and the growth of the best.

Constants come from tuning the method (docs/benchmarks.md), unless marked.
"""

from __future__ import annotations

import math

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._points.nets import Net
from symdist._studies.cubature.acquisition import rotation
from symdist._studies.cubature.acquisition.proposal import Proposal, power_of_two
from symdist._studies.cubature.models.run_data import GRADIENT, NET, RunData

_PILOT = 2.6  #: A pilot run has this * sqrt(horizon) points.
_PILOT_BOUNDS = (8, 2048)  #: Bounds on that size.
FEWEST_TO_COMPARE = 300  #: Below this horizon, pilots are too small to compare.
_FOR_ONE_GRADIENT = 0.4  #: A first gradient may take this * the points left.
_FOR_GRADIENTS = 0.2  #: Gradients from spare points may take this * the horizon.
_NEXT_ROTATION = 8  #: The rotation is refitted once its data have grown by this factor.
_LAST_ROTATION = 2  #: The same, for the last refit.
_TIME_TO_CATCH_UP = 4  #: A new net needs this * the points of the one that it replaces.
_AT_A_STEP = 0.05  #: The forecast error at a jump is this * its height / n.
_NORMAL_BIAS = 0.8  #: Multiplies a rotated net's forecast error, if the inputs are normal.
_OTHER_BIAS = 1.3  #: The same otherwise, where it loses ground as it grows.


def pilot_size(horizon: int) -> int:
    return power_of_two(np.clip(_PILOT * math.sqrt(horizon), *_PILOT_BOUNDS))


def _latest(data: RunData, rotated: bool) -> Net | None:
    return next((net for net in reversed(data.nets) if net.is_rotated == rotated), None)


def candidates(proposal: Proposal) -> list[Net]:
    plain, rotated = _latest(proposal.data, False), _latest(proposal.data, True)
    if rotated is not None and proposal.limits.horizon < FEWEST_TO_COMPARE:
        return [rotated]
    return [net for net in (plain, rotated) if net is not None]


def _is_normal(data: RunData) -> bool:
    marginals = data.inputs.marginals
    return all(marginals[j].family == "normal" for j in rotation.active_inputs(data))


def expected_errors(proposal: Proposal, more: int) -> Floats:
    """(candidates, columns): the forecast error of each with `more` points."""
    data, errors = proposal.data, []
    rotated_bias = _NORMAL_BIAS if _is_normal(data) else _OTHER_BIAS
    # A net that has yet to meet a rare step shows no scatter, and is no better for that.
    may_jump = data.has_ties | (data.largest_net.sums.spread == 0)
    step = np.where(may_jump, _AT_A_STEP * (data.high - data.low), 0)
    for net in candidates(proposal):
        model = proposal.data.nets[net].model
        bias = rotated_bias if net.is_rotated else 1
        count = power_of_two(model.sums.count + more)
        errors.append(bias * np.hypot(model.expected_error(count), step / count))
    return np.array(errors)


def votes(proposal: Proposal, columns: Bools, more: int) -> Ints:
    """The candidates that have the least forecast error for some of the `columns`."""
    return np.unique(expected_errors(proposal, more)[:, columns].argmin(axis=0))


class _PilotRuns:
    """The steps from the first net to a reordered and a rotated one, for some columns."""

    def __init__(self, proposal: Proposal, columns: Bools) -> None:
        data, limits = proposal.data, proposal.limits
        self._proposal, self._data, self._columns = proposal, data, columns
        self._pilot = pilot_size(limits.horizon)
        self._compares = limits.horizon >= FEWEST_TO_COMPARE
        self._dim = len(rotation.active_inputs(data))
        self._left = min(proposal.left, limits.horizon - limits.spent)
        #: What the largest net that is still possible leaves over, and so costs next to nothing.
        self._spare = self._left - power_of_two(self._left)
        self._seen = len(data.sample.values([NET]))
        self._rotated = _latest(data, rotated=True)
        #: How many of the nets' points and how many gradients the rotation was fitted to.
        self._made_from = {} if self._rotated is None else data.nets[self._rotated].detail

    def next_step(self) -> bool:
        data, proposal = self._data, self._proposal
        suits = _is_normal(data) or (data.has_ties & self._columns).any()
        rotates = self._dim > 1 and (self._compares or suits)
        plain = rotation.ordered_net(data)
        tries_plain = self._rotated is None and (self._compares or not rotates)
        if tries_plain and proposal.grow_net(plain, self._pilot):
            return True
        if not rotates or self._left < 2 * self._pilot:
            return False
        has_new_gradients = len(data.gradients) > self._made_from.get("gradients", 0)
        if not has_new_gradients and self._is_outgrown() and self._take_gradients():
            return True
        if rotation.has_slopes(data, self._columns):
            is_due = self._rotated is None or has_new_gradients
        else:
            is_due = self._compares and (self._is_outgrown() or self._is_last_chance())
        return is_due and self._rotate()

    def _is_outgrown(self) -> bool:
        """Whether no net is rotated, or there are far more data and time to use them."""
        if self._rotated is None:
            return True
        has_time = self._left > _TIME_TO_CATCH_UP * self._proposal.count(self._rotated)
        return has_time and self._seen >= _NEXT_ROTATION * self._made_from.get("points", 0)

    def _is_last_chance(self) -> bool:
        """A rotation that is fitted to the nets' values waits until the spare points are used."""
        best = candidates(self._proposal)[votes(self._proposal, self._columns, self._left)[0]]
        has_time = self._left >= self._proposal.limits.horizon / 2
        has_more = self._seen >= _LAST_ROTATION * self._made_from.get("points", 0)
        return has_time and has_more and self._proposal.count(best) > self._spare

    def _take_gradients(self) -> bool:
        spare = self._spare - self._pilot if self._compares else self._spare
        count = int(min(max(spare, 0), _FOR_GRADIENTS * self._proposal.limits.horizon) // self._dim)
        needs_one = not rotation.has_slopes(self._data, self._columns)
        if needs_one and self._dim <= _FOR_ONE_GRADIENT * self._left:
            count = max(count, 1)
        count = min(count, rotation.MOST_GRADIENTS - len(self._data.gradients))
        return rotation.take_gradients(self._proposal, self._columns, count)

    def _rotate(self) -> bool:
        net = rotation.new_rotated_net(self._data, self._columns)
        start = max(self._pilot, power_of_two(min(self._seen, self._left) / _TIME_TO_CATCH_UP))
        made_from = {"points": self._seen, "gradients": len(self._data.gradients)}
        return net is not None and self._proposal.grow_net(net, start, **made_from)


def try_nets(proposal: Proposal, columns: Bools) -> bool:
    """Take the next step towards a better net for these columns, if one is due."""
    if proposal.awaits(GRADIENT) or len(proposal.nets) > len(proposal.data.nets):
        return False
    return _PilotRuns(proposal, columns).next_step()


def grow_best(proposal: Proposal, net: Net) -> bool:
    """To the next power of two or, if the budget does not reach it, as far as it does."""
    count = proposal.count(net)
    more = proposal.limits.shortened(2 * power_of_two(count) - count)
    return proposal.grow_net(net, count + max(more, proposal.limits.least - proposal.size))
