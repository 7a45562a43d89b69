"""The next steps of a subdivision: splitting its worst boxes and, on a line, looking into them.

Constants were set with `benchmarks/peaks.py tuning`.
"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._points import panels
from symdist._points.nets import hashed_words
from symdist._points.panels import CLOSED, OPEN, Boxes
from symdist._points.pieces import Piece
from symdist._points.steps import Step
from symdist._studies.cubature.acquisition.proposal import Proposal
from symdist._studies.cubature.local import breaks
from symdist._studies.cubature.local.breaks import Zoom
from symdist._studies.cubature.local.subdivision import BOXES, ORDER, ZOOM, Inquiry, Subdivision

#: A round splits the boxes whose error is at least this * the largest,
_OF_WORST = 0.1
#: but no more than this share of all, or so many.
_MOST_SHARE, _SOME = 0.25, 4
#: A cut lies within this share of the middle, at random, so that the errors are independent.
_JITTER = 0.04
#: A panel with a singular end is cut at this share of the way from there.
_NEAR_POLE = 0.2
#: Around a smooth peak, panels start at this * the zoom's last spacing, and grow by that factor.
_PEAK_WIDTH, _GRADING = 12.0, 4.0
#: No narrower panel is split; nor one with a pole, at an end of the range and inside it.
_NARROWEST, _NARROWEST_AT_END, _NARROWEST_INSIDE = 2.0**-40, 2.0**-28, 2.0**-16
#: An unbounded input starts with cuts at these normal scores.
_FIRST_CUTS = (-2.6, 0.07, 2.7)
#: A break is located to this * the error that is wanted.
_OF_GOAL = 0.1


def _cut(panel: Floats, place: float, orders: tuple[float, float]) -> Floats:
    low, high, at_low, at_high = panel
    return np.array([[low, place, at_low, orders[0]], [place, high, orders[1], at_high]])


def _graded(panel: Floats, place: float, width: float) -> Floats:
    """(panels, 4): in geometric steps away from a narrow peak."""
    low, high = panel[:2]
    offsets = width * _GRADING ** np.arange(np.log((high - low) / width) // np.log(_GRADING) + 1)
    lefts, rights = offsets[2 * offsets < place - low], offsets[2 * offsets < high - place]
    edges = np.concatenate([[low], place - lefts[::-1], [place], place + rights, [high]])
    graded = np.column_stack([edges[:-1], edges[1:], np.full((len(edges) - 1, 2), CLOSED)])
    graded[0, 2], graded[-1, 3] = panel[2:]
    return graded


def with_one_pole(own: Floats) -> Floats:
    """(panels, 4): those that are singular at both ends are cut in two."""
    is_twice = np.maximum(own[:, 2], own[:, 3]) < OPEN
    cuts = (own[:, 0] + own[:, 1]) / 2 + _JITTER * (own[:, 1] - own[:, 0]) / 3
    pairs = zip(own, cuts, is_twice, strict=True)
    return np.vstack([_cut(p, cut, (CLOSED, CLOSED)) if twice else p for p, cut, twice in pairs])


def first_boxes(edges: list[Floats | None], reaches: Floats) -> Floats:
    """(boxes, k, 4): the product of each input's panels, if it has any."""
    sides = []
    for axis, (own, reach) in enumerate(zip(edges, reaches, strict=True)):
        own = np.array([[-1, 1, OPEN, OPEN]]) if own is None else own
        # Each later input has cuts of its own, so that no node lies on a diagonal.
        cuts = np.array(_FIRST_CUTS) / reach if reach else np.zeros(min(axis, 1))
        for place in cuts + _JITTER * axis / np.pi:
            k = np.searchsorted(own[1:, 0], place)
            own = np.vstack([own[:k], _cut(own[k], place, (CLOSED, CLOSED)), own[k + 1 :]])
        sides.append(with_one_pole(own))
    return np.array(list(itertools.product(*sides)))


def add_boxes(proposal: Proposal, boxes: Boxes, parents: list[int], **detail: Any) -> bool:
    pieces = [Piece(0, boxes, 0, boxes.count)]
    return proposal.add(Step(BOXES, pieces, {"parents": parents, **detail}))


def _halves(own: Floats, axes: Ints, seed: int) -> Floats:
    """(2 boxes, k, 4)"""
    rows, halves = np.arange(len(own)), np.repeat(own[:, None], 2, axis=1)
    low, high, at_low, at_high = own[rows, axes].T
    shares = 0.5 + _JITTER * (hashed_words(seed, len(own)) / 2.0**63 - 1)
    shares = np.where(at_low < OPEN, _NEAR_POLE, np.where(at_high < OPEN, 1 - _NEAR_POLE, shares))
    halves[rows, 0, axes, 1] = halves[rows, 1, axes, 0] = low + shares * (high - low)
    halves[rows, 0, axes, 3] = halves[rows, 1, axes, 2] = CLOSED
    return halves.reshape(-1, *own.shape[1:])


class Splitting:
    """`goals` (columns,) are the errors that are wanted, and infinite for a column that has none.
    `line` is the input of a line, or None."""

    def __init__(
        self, proposal: Proposal, tree: Subdivision, goals: Floats, line: int | None
    ) -> None:
        self._proposal, self._tree, self._goals, self._line = proposal, tree, goals, line
        self._cost = tree.frame.count // len(tree.frame.panels)

    def _errors(self) -> Floats:
        """(boxes, k, columns), in units of each column's whole error. The audit's goes to the
        longest side."""
        leaves = self._tree.leaves
        widths = leaves.panels[..., 1] - leaves.panels[..., 0]
        is_longest = widths == widths.max(axis=1, keepdims=True)
        errors = leaves.errors + is_longest[..., None] * leaves.surprises[:, None]
        own = panels.Map.of(leaves.panels)
        at_pole = np.where(abs(own.origins) == 1, _NARROWEST_AT_END, _NARROWEST_INSIDE)
        errors = errors * (widths > np.where(own.powers > 1, at_pole, _NARROWEST))[..., None]
        total = errors.sum(axis=(0, 1))
        return np.asarray(errors * (total > self._goals) / np.maximum(total, 1e-300))

    def _add_points(self, purpose: str, at: Floats, number: int, column: int) -> bool:
        frame = self._tree.frame
        points = np.tile(frame.base, (len(at), 1))
        points[:, frame.inputs[0]] = panels.to_reference(frame.kind, frame.reaches[0], at)
        detail = {"line": self._line, "panel": number, "column": column, "places": at.tolist()}
        has_room = len(at) + 2 * self._cost <= self._proposal.left
        return has_room and self._proposal.add_points(purpose, points, **detail)

    def _replace(self, number: int, own: Floats, gap: Floats | float = 0.0) -> bool:
        boxes = self._tree.boxes(with_one_pole(own)[:, None])
        detail = {"line": self._line, "gap": np.asarray(gap).tolist()}
        return add_boxes(self._proposal, boxes, [number] * len(boxes.panels), **detail)

    def _inquire(self, row: int, column: int, intervals: int) -> bool:
        """Take the next step in looking into a rough panel. Return False if it is to be halved."""
        tree = self._tree
        number, panel = int(tree.leaves.numbers[row]), tree.leaves.panels[row, 0]
        (low, high), found = panel[:2], tree.inquiries.get(number, Inquiry())
        zoom, is_first = found.zoom, tree.n_boxes == 1
        if is_first and found.orders is None:
            ends = [breaks.probe_places(low, high - low), breaks.probe_places(high, low - high)]
            return self._add_points(ORDER, np.concatenate(ends), number, column)
        if is_first and found.orders is not None:
            is_singular = min(found.orders) < OPEN
            return is_singular and self._replace(number, np.array([[low, high, *found.orders]]))
        if number not in tree.isolated or min(panel[2:]) < OPEN:
            return False
        if zoom is not None and zoom.is_smooth:
            graded = _graded(panel, zoom.place, _PEAK_WIDTH * zoom.spacing)
            return len(graded) > 2 and self._replace(number, graded)
        if zoom is None:
            return self._add_points(ZOOM, Zoom.first_places(low, high, intervals), number, column)
        goal = _OF_GOAL * self._goals[column]
        goes_on = not zoom.is_located(goal) and zoom.spacing > _NARROWEST / 8
        if goes_on and self._add_points(ZOOM, zoom.next_places(intervals), number, column):
            return True
        if zoom.n_flat or min(zoom.place - low, high - zoom.place) < 4 * zoom.spacing:
            return False
        if found.orders is None:
            sides = [
                breaks.probe_places(zoom.place, end - zoom.place, zoom.spacing) for end in panel[:2]
            ]
            is_inside = all(((low < side) & (side < high)).all() for side in sides)
            if is_inside and self._add_points(ORDER, np.concatenate(sides), number, column):
                return True
        orders = found.orders or (OPEN, OPEN)
        gap = zoom.error * (min(orders) >= 0) * (np.arange(len(self._goals)) == column)
        return self._replace(number, _cut(panel, zoom.place, orders), gap)

    def advance(self, room: int) -> bool:
        """With about so many points, or with more if the worst boxes need them."""
        proposal, tree, errors = self._proposal, self._tree, self._errors()
        worth, before = errors.sum(axis=1).max(axis=1).astype(np.float32), proposal.size
        if self._line is None:
            worth[(tree.spikes & np.isfinite(self._goals)).any(axis=1)] = worth.max() or 1
        order = np.argsort(-worth, kind="stable")[: np.count_nonzero(worth)]
        if not len(order):
            return False
        count = min(
            np.sum(worth >= _OF_WORST * worth[order[0]]), max(_MOST_SHARE * len(worth), _SOME)
        )
        rows = order[: int(max(count, room / (2 * self._cost)))]
        if len(tree.frame.inputs) == 1:
            intervals = max(breaks.INTERVALS, 2 * (room // (2 * len(rows))))
            columns = errors[rows, 0].argmax(axis=1)
            is_rough = tree.leaves.is_rough[rows, columns]
            pairs = zip(rows.tolist(), columns.tolist(), is_rough, strict=True)
            rows = rows[[not (rough and self._inquire(r, c, intervals)) for r, c, rough in pairs]]
        rows = rows[
            : min(proposal.left, max(proposal.limits.most, 2 * self._cost)) // (2 * self._cost)
        ]
        if len(rows):
            own, along = tree.leaves.panels[rows], errors[rows].max(axis=2)
            by_width = tree.spikes[rows].any(axis=1) | ~along.any(axis=1)
            along = np.where(by_width[:, None], own[..., 1] - own[..., 0], along)
            axes = (along / along.max(axis=1, keepdims=True)).astype(np.float32).argmax(axis=1)
            boxes = tree.boxes(
                _halves(
                    tree.leaves.panels[rows],
                    axes,
                    tree.n_boxes + self._proposal.data.inputs.seed_of(0),
                )
            )
            parents = np.repeat(tree.leaves.numbers[rows], 2).tolist()
            add_boxes(proposal, boxes, parents, line=self._line)
        return proposal.size > before
