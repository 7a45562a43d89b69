"""Trying nets against one another, and growing the best."""

from __future__ import annotations

import math

import numpy as np

from symdist._modelling.automatic.evidence import NET, Evidence
from symdist._numerics.types import Bools, Floats, Ints
from symdist._points.nets import Net
from symdist._searching.automatic import turning
from symdist._searching.automatic.round import Round, power_of_two

#: A net is tried on this many times the root of the horizon, within these bounds.
_PILOT, _SMALLEST_PILOT, _LARGEST_PILOT = 2.6, 8, 2048
#: Below this horizon the pilots would be too small to compare, and the choice follows a rule.
FEWEST_TO_COMPARE = 300
#: Gradients may take this share of what is left, even if the net is then half as large.
_FOR_ONE_GRADIENT, _FOR_GRADIENTS = 0.4, 0.2
#: A net is turned anew from so many times the points: for the last time, and on the way.
_LAST_TURN, _NEXT_TURN = 2, 8
_AT_A_STEP = 0.05
#: As both grow, a turned net gains on a plain one if the inputs are normal, and loses otherwise.
_NORMAL_BIAS, _OTHER_BIAS = 0.8, 1.3


def pilot_size(horizon: int) -> int:
    return power_of_two(np.clip(_PILOT * math.sqrt(horizon), _SMALLEST_PILOT, _LARGEST_PILOT))


def _latest(evidence: Evidence, turned: bool) -> Net | None:
    return next((net for net in reversed(evidence.nets) if net.is_turned == turned), None)


def contenders(round_: Round) -> list[Net]:
    plain, turned = _latest(round_.evidence, False), _latest(round_.evidence, True)
    if turned is not None and round_.limits.horizon < FEWEST_TO_COMPARE:
        return [turned]
    return [net for net in (plain, turned) if net is not None]


def _is_normal(evidence: Evidence) -> bool:
    marginals = evidence.inputs.marginals
    return all(marginals[j].family == "normal" for j in turning.active_inputs(evidence))


def expected_errors(round_: Round, more: int) -> Floats:
    """(contenders, columns): what each would reach with `more` points."""
    evidence, errors = round_.evidence, []
    turned_bias = _NORMAL_BIAS if _is_normal(evidence) else _OTHER_BIAS
    # A net that has yet to meet a rare step shows no scatter, and is no better for that.
    step = np.where(
        evidence.has_ties | (evidence.largest_net.sums.spread == 0),
        _AT_A_STEP * (evidence.high - evidence.low),
        0,
    )
    for net in contenders(round_):
        model = round_.evidence.nets[net].model
        bias = turned_bias if net.is_turned else 1
        count = power_of_two(model.sums.count + more)
        errors.append(bias * np.hypot(model.expected_error(count), step / count))
    return np.array(errors)


def votes(round_: Round, columns: Bools, more: int) -> Ints:
    """The contenders that some of the `columns` would do best with."""
    return np.unique(expected_errors(round_, more)[:, columns].argmin(axis=0))


def _suits_turning(evidence: Evidence, columns: Bools) -> bool:
    return _is_normal(evidence) or bool((evidence.has_ties & columns).any())


def try_nets(round_: Round, columns: Bools) -> bool:
    """The next step towards an ordered and a turned net for these columns, if one is due."""
    evidence, limits = round_.evidence, round_.limits
    pilot, compares = pilot_size(limits.horizon), limits.horizon >= FEWEST_TO_COMPARE
    plain, turned = turning.ordered_net(evidence), _latest(evidence, True)
    left = min(round_.left, limits.horizon - limits.spent)
    dim = len(turning.active_inputs(evidence))
    turns = dim > 1 and (compares or _suits_turning(evidence, columns))
    if turned is None and round_.count(plain) < pilot and (compares or not turns):
        return round_.grow_net(plain, pilot)
    if not turns or left < 2 * pilot:
        return False

    # What the largest net that is still possible leaves over costs next to nothing.
    spare = left - power_of_two(left)
    seen = len(evidence.sample.values([NET]))
    learnt = 0 if turned is None else evidence.nets[turned].detail["learnt"]
    if turned is None or seen >= _NEXT_TURN * learnt and left > 4 * round_.count(turned):
        count = int(min(max(spare - pilot * compares, 0), _FOR_GRADIENTS * limits.horizon) // dim)
        if not turning.has_slopes(evidence, columns) and dim <= _FOR_ONE_GRADIENT * left:
            count = max(count, 1)
        count = min(count, turning.MOST_GRADIENTS - len(evidence.gradients))
        is_fresh = evidence.steps[-1].purpose != NET and evidence.gradients
        if not is_fresh and turning.take_gradients(round_, columns, count):
            return True
        if turned is not None and not is_fresh and turning.has_slopes(evidence, columns):
            return False
    elif turning.has_slopes(evidence, columns):
        return False
    else:
        # The direction is fitted to the nets' values. Gather them while that is free, then turn.
        best = contenders(round_)[votes(round_, columns, left)[0]]
        if round_.count(best) <= spare or seen < _LAST_TURN * learnt or left < limits.horizon / 2:
            return False
    if not compares and not turning.has_slopes(evidence, columns):
        return False
    net = turning.new_turned_net(evidence, columns)
    start = max(pilot, power_of_two(min(seen, left) / 4))
    return net is not None and round_.grow_net(net, start, learnt=seen)


def grow_best(round_: Round, net: Net, allowance: int) -> bool:
    """To the next power of two or, if the allowance does not reach it, as far as it does."""
    count = round_.count(net)
    target = max(2 * power_of_two(count), count + round_.limits.least - round_.size)
    return round_.grow_net(net, min(target, count + allowance))
