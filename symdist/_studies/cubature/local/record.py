"""What a run has found by going where the trouble is, and the estimates that follow."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symdist._numerics.types import Bools, Floats
from symdist._points.mixtures import Drawn
from symdist._points.panels import Boxes
from symdist._points.steps import Step
from symdist._studies.cubature.local.reweighted_net import REWEIGHTED, ReweightedNet
from symdist._studies.cubature.local.subdivision import BOXES, ORDER, ZOOM, Subdivision
from symdist._surrogates.estimate import Estimate, Precision
from symdist._surrogates.inputs import Inputs

#: Further purposes: of the test that a break lies along an axis, and of learning a measure.
SHIFTED, LEARNING = "shifted", "learning"
#: Those whose points are diagnostic, and all.
LOCAL_PROBES = (ZOOM, ORDER, SHIFTED, LEARNING)
LOCAL = (*LOCAL_PROBES, BOXES, REWEIGHTED)
#: The points of that test for one break, which lies at the middle one.
SHIFTED_POINTS = 7
#: The three middle second differences must be this * the others.
_STANDS_OUT = 5.0


class Rival(NamedTuple):
    """Of the grid and the nets."""

    method: Subdivision | ReweightedNet
    estimate: Estimate
    words: str
    #: What the estimate rests on.
    assumed: str


class LocalRecord:
    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        #: Of all inputs; and of lines, by their input.
        self.boxes: Subdivision | None = None
        self.lines: dict[int, Subdivision] = {}
        #: For each line that was tested: whether its breaks stay where they are as the others move.
        self.is_aligned: dict[int, bool] = {}
        self.net: ReweightedNet | None = None
        #: The steps that taught the measure, with their values.
        self.lessons: list[tuple[Step, Floats]] = []

    def absorb(
        self, step: Step, values: Floats, orbit: int, precision: Precision, spread: Floats
    ) -> None:
        source, line = step.pieces[0].source, step.detail.get("line")
        if step.purpose == LEARNING:
            self.lessons.append((step, values))
        elif step.purpose == SHIFTED:
            second = abs(np.diff(values.reshape(-1, SHIFTED_POINTS, values.shape[1]), 2, axis=1))
            floor = second[:, [0, -1]].max(axis=1) + precision.of(abs(values)).max(axis=0)
            stands_out = (second[:, 1:-1].max(axis=1) > _STANDS_OUT * floor).any(axis=1)
            self.is_aligned[step.detail["line"]] = bool(stands_out.all())
        elif isinstance(source, Drawn):
            self.net = self.net or ReweightedNet(self._inputs, source)
            parts = np.split(values, np.cumsum([piece.size for piece in step.pieces])[:-1])
            for piece, part in zip(step.pieces, parts, strict=True):
                self.net.add(piece, part, orbit)
                orbit += piece.size
        else:
            tree = self.boxes if line is None else self.lines.get(line)
            if tree is None:
                assert isinstance(source, Boxes)
                tree = Subdivision(source)
                self.boxes = tree if line is None else self.boxes
                self.lines |= {} if line is None else {line: tree}
            tree.absorb(step, values, orbit, precision, spread)

    @property
    def has_begun(self) -> bool:
        return bool(self.boxes or self.lines or self.lessons)

    @property
    def diverges(self) -> bool:
        """A line's pole counts only if it stays, since a line may pass through a point pole."""
        lines = (tree for j, tree in self.lines.items() if self.is_aligned.get(j))
        return any(tree.diverges for tree in (self.boxes, *lines) if tree is not None)

    def rivals(self, precision: Precision) -> list[Rival]:
        found = []
        if self.boxes is not None:
            count = len(self.boxes.leaves.numbers)
            words = f"Gauss rules on {count:,} boxes, divided where the error was largest"
            assumed = "the integrand is smooth between the nodes of each box"
            found.append(Rival(self.boxes, self.boxes.estimate, words, assumed))
        if self.net is not None:
            words = (
                f"a scrambled Sobol net of size {self.net.sums.count:,}, moved to the integrand's "
                "peaks by a mixture of normal densities"
            )
            assumed = "no peak lies off all the points"
            found.append(Rival(self.net, self.net.estimate(precision), words, assumed))
        return found


def replaced(mask: Bools, new: Estimate, old: Estimate) -> Estimate:
    """With the `new` value and errors in these columns."""
    zero, names = np.zeros(len(mask)), {**old.budget.terms, **new.budget.terms}
    terms = {
        name: np.where(mask, new.budget.terms.get(name, zero), old.budget.terms.get(name, zero))
        for name in names
    }
    return Estimate(np.where(mask, new.value, old.value), old.budget.plus(**terms))
