"""The search along lines for breaks that lie along an axis, and the grid that respects them.

Constants were set with `benchmarks/peaks.py tuning`.
"""

from __future__ import annotations

import numpy as np

from symdist._measures.marginals import Marginal
from symdist._numerics.types import Bools, Floats
from symdist._points import panels
from symdist._points.nets import hashed_words
from symdist._points.panels import OPEN, Boxes
from symdist._points.steps import Step
from symdist._studies.cubature.acquisition.proposal import Proposal
from symdist._studies.cubature.local.record import SHIFTED, SHIFTED_POINTS
from symdist._studies.cubature.local.splitting import (
    Splitting,
    add_boxes,
    first_boxes,
    with_one_pole,
)
from symdist._studies.cubature.local.subdivision import Subdivision
from symdist._studies.cubature.models.axes import axis_pieces
from symdist._studies.cubature.models.run_data import AXES, NET, RunData
from symdist._surrogates.inputs import Inputs

#: The nodes of a panel on a line.
LINE_SIZE = 12
#: The normal score out to which an unbounded input is searched, and integrated.
_SEARCHED, _REACH, _REACH_WITH_WEIGHTS = 5.0, 9.0, 10.5
#: A line is done at this error, in units of the integral of |f| along it, or at so many points.
_LINE_GOAL, _LONGEST_LINE = 1e-11, 700
#: One with no rough panel is done as soon as none is left with more than this error.
_ROUGH_GOAL = 1e-9
#: The search may take this share of the horizon, and that share once it has found a break.
_IN_VAIN, _WITH_SUCCESS = 0.03, 0.4
#: So many lines show what the others will cost.
_FEW_LINES = 4
#: But it may always take so many points.
_ONE_BREAK = 300
#: The lines pass through a point whose value is exceeded at one in so many.
_UNUSUAL = 8
#: Orders below this are poles or logarithms.
_LOGARITHM = 0.1
#: The test of a break moves the other inputs by this in normal scores, and has that spacing in r.
_SHIFT, _SPACING = 0.05, 1e-5


def reaches_of(inputs: Inputs) -> Floats:
    reach = _REACH_WITH_WEIGHTS if inputs.measure.has_weights else _REACH
    return np.array([reach * (marginal.family == "normal") for marginal in inputs.marginals])


def _base(data: RunData, column: int) -> Floats:
    """A point of the net whose value is unusual, and so not on a plateau."""
    if data.local.lines:
        return next(iter(data.local.lines.values())).frame.base
    points, values, _ = data.sample.valid([NET])
    sizes = abs(values[:, column] - np.median(values[:, column]) * data.has_ties[column])
    return points[np.argsort(-sizes, kind="stable")[int(np.count_nonzero(sizes)) // _UNUSUAL]]


def _breaks(tree: Subdivision) -> Floats:
    return tree.smooth_panels()[1:, 0]


def _has_breaks(own: Floats, marginal: Marginal) -> bool:
    """The quantile map of a density that fades makes a root of any integrand, which that density's
    own rules do not meet."""
    highest = _LOGARITHM if marginal.family == "own" else OPEN
    return len(own) > 1 or bool((own[:, 2:] < highest).any())


def found_panels(data: RunData) -> dict[int, Floats]:
    """For each input with breaks along its axis, its panels in the variable of `reaches_of`."""
    found, reaches = {}, reaches_of(data.inputs)
    for j, tree in data.local.lines.items():
        own = tree.smooth_panels()
        if _has_breaks(own, data.plain_inputs.marginals[j]) and data.local.is_aligned.get(
            j, len(own) == 1
        ):
            scale = _SEARCHED / reaches[j] if reaches[j] else 1.0
            own[1:, 0], own[:-1, 1] = scale * own[1:, 0], scale * own[:-1, 1]
            found[j] = with_one_pole(own)
    return found


def _test_alignment(proposal: Proposal, j: int, tree: Subdivision) -> bool:
    frame, inputs = tree.frame, proposal.data.inputs
    moves = _SHIFT * (1 + hashed_words(j, inputs.dim) / 2.0**64) * np.sign(-frame.base)
    steps = _SPACING * (np.arange(SHIFTED_POINTS) - SHIFTED_POINTS // 2 + 0.3)
    places = np.clip((_breaks(tree)[:, None] + steps).ravel(), _SPACING**2 - 1, 1 - _SPACING**2)
    points = np.tile(inputs.from_scores(inputs.scores(frame.base) + moves), (len(places), 1))
    points[:, j] = panels.to_reference(frame.kind, frame.reaches[0], places)
    return proposal.add_points(SHIFTED, points, line=j)


def _advance(proposal: Proposal, j: int, tree: Subdivision, columns: Bools, room: int) -> bool:
    """Whether this line has more to do. A break is tested as soon as it is found."""
    if len(_breaks(tree)) and j not in proposal.data.local.is_aligned:
        return _test_alignment(proposal, j, tree)
    sizes, leaves = abs(tree.leaves.integrals).sum(axis=0), tree.leaves
    is_open = (leaves.is_rough & (leaves.errors[:, 0] > _ROUGH_GOAL * sizes)).any(axis=0) & columns
    goals = np.where(is_open, _LINE_GOAL * sizes, np.inf)
    return tree.n_points < _LONGEST_LINE and Splitting(proposal, tree, goals, j).advance(room)


def _is_affordable(proposal: Proposal, suspects: list[int], horizon: int) -> bool:
    """A grid needs all their breaks, so the lines that are left must be paid for too."""
    data = proposal.data
    costs = [tree.n_points for tree in data.local.lines.values()]
    if not found_panels(data) and sum(costs) > max(_IN_VAIN * horizon, _ONE_BREAK):
        return False
    usual = np.mean(costs) if len(costs) >= _FEW_LINES else LINE_SIZE
    n_left = len(set(suspects) - set(data.local.lines))
    return bool(sum(costs) + n_left * usual <= max(_WITH_SUCCESS * horizon, _ONE_BREAK))


def search(proposal: Proposal, columns: Bools, suspects: list[int], horizon: int) -> bool:
    """One round, along these inputs in turn; and at the end, the new grid's first."""
    data, limits = proposal.data, proposal.limits
    lines, inputs = data.local.lines, data.inputs
    if not (all(data.local.is_aligned.values()) and _is_affordable(proposal, suspects, horizon)):
        return False
    room = limits.least // max(len(lines), 1)
    n_active = sum(_advance(proposal, j, tree, columns, room) for j, tree in lines.items())
    waiting = [j for j in suspects if j not in lines]
    wanted = max(len(lines) - n_active, 1, limits.least // (4 * LINE_SIZE))
    base, reaches = _base(data, int(columns.argmax())), np.minimum(reaches_of(inputs), _SEARCHED)
    for j in waiting[: max(wanted - n_active, 0)]:
        own = first_boxes([None], reaches[[j]])
        boxes = Boxes(inputs.kind, own, LINE_SIZE, np.array([j]), reaches[[j]], base)
        n_active += add_boxes(proposal, boxes, [], line=j)
    return n_active > 0 or _start_grid(proposal)


def _start_grid(proposal: Proposal) -> bool:
    """Anew, with composite rules for the inputs that have breaks."""
    data, found = proposal.data, found_panels(proposal.data)
    if not found:
        return False
    reaches = reaches_of(data.inputs)
    inside = panels.from_reference(data.inputs.kind, reaches, _base(data, 0))
    lines = data.local.lines
    rules = [
        [j, reaches[j], own.tolist(), inside[j], lines[j].accuracy] for j, own in found.items()
    ]
    return proposal.add(Step(AXES, axis_pieces(data.inputs.piecewise(rules)), {"panels": rules}))
