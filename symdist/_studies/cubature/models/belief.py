"""The current estimate of an automatic run, and the diagnostics that qualify it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Bools, Floats
from symdist._points.steps import Step
from symdist._studies.audit import AUDIT
from symdist._studies.cubature.models.answer import Answer, answer_from
from symdist._studies.cubature.models.assessment import Assessment
from symdist._studies.cubature.models.contradictions import Contradictions, find_contradictions
from symdist._studies.cubature.models.dense_estimate import DenseEstimate, dense_estimate
from symdist._studies.cubature.models.grid_model import GridModel
from symdist._studies.cubature.models.run_data import (
    AXES,
    GRID,
    IMAGES,
    NEARBY,
    NET,
    SPLITS,
    TRIALS,
    WIDE,
    RunData,
)
from symdist._studies.cubature.models.sample import KNOWN
from symdist._surrogates.estimate import ErrorBudget, Estimate, Precision
from symdist._surrogates.inputs import Inputs

_AT_FLOOR = 3.0  #: No progress is possible once error <= this * rounding error (heuristic).
_NEAR_FLOOR = 100.0  #: The same, for a grid whose predicted surpluses are all below noise.
_MUCH_OF_ERROR = 0.5  #: A contradiction is reported once |residual| / n > this * the error.
_AUDIT_AGAIN = 2  #: A contradicted grid is audited again once it has grown by this factor.
_TAIL_SHARE = 1e-4  #: Heavy tails are reported once unseen > this * |integral| (heuristic).


class Belief:
    """Arrays are over columns."""

    def __init__(self, inputs: Inputs, columns: int) -> None:
        self.data = RunData(inputs, columns)
        #: None until a net has points.
        self.assessment: Assessment | None = None
        self._dense: DenseEstimate | None = None
        self._model: GridModel | None = None
        self._earlier: list[tuple[float, Floats]] = []
        self.contradictions = Contradictions.none(columns)
        #: The grid's points when they were sought.
        self._audited_grid = 0

    def absorb(self, steps: Sequence[Step], values: Floats, precision: Precision) -> None:
        """A round: `values` (n, columns) are at the points of its steps."""
        self.data.precision, self._dense = precision, None
        edges = np.cumsum([step.size for step in steps])[:-1]
        # Values of any magnitude may underflow on the way, and harmlessly.
        with serial_blas(), np.errstate(under="ignore", over="ignore"):
            for step, part in zip(steps, np.split(values, edges), strict=True):
                self.data.absorb(step, part)
                if step.purpose == AXES:
                    self._earlier, self._audited_grid = [], 0
                    self.contradictions = Contradictions.none(values.shape[1])
            self.data.audit_locally()
            if self.data.grid is None:
                self._model = None
            elif any(step.purpose in (AXES, TRIALS, GRID, SPLITS) for step in steps):
                self._model = GridModel(self.data)
                self._earlier.append((self._model.points, self._model.estimate.value))
            purposes = {step.purpose for step in steps}
            has_grown = self.data.sample.count(GRID) > _AUDIT_AGAIN * self._audited_grid
            is_doubted = self.contradictions.worst is not None and has_grown
            self._assess(is_doubted or bool(purposes & {AUDIT, WIDE, IMAGES, NEARBY}))

    def _assess(self, must_audit: bool) -> None:
        if must_audit and self.data.grid is not None:
            self.contradictions = find_contradictions(self.data)
            self._audited_grid = self.data.sample.count(GRID)
        if self.data.nets:
            self.assessment = Assessment(self.data, self._model, self._earlier, self.contradictions)

    def audit_finally(self) -> None:
        """The last grid predicts best, and so leaves least room for a surprise."""
        with serial_blas(), np.errstate(under="ignore", over="ignore"):
            self._assess(self.assessment is not None and bool(self.assessment.grid_share.any()))

    def condition_densely(self) -> None:
        """Try Gaussian process cubature on the points so far. That takes up to a second or two."""
        with serial_blas(), np.errstate(under="ignore", over="ignore"):
            self._dense = self._dense or dense_estimate(self.data, self.assessment, self._sparse())

    def _sparse(self) -> Estimate:
        if self.assessment is not None:
            return self.assessment.estimate
        values = self.data.sample.values([KNOWN])
        nothing = np.zeros(values.shape[1])
        terms = {"model": np.where(self.data.varies, np.inf, 0), "unseen": nothing}
        terms["rounding"] = self.data.noise / np.sqrt(len(values))
        return Estimate(values.mean(axis=0), ErrorBudget(terms))

    @property
    def estimate(self) -> Estimate:
        estimate = self._sparse() if self._dense is None else self._dense.estimate
        diverges = self.diverges
        if not self.data.varies.any():
            # Equal values give no scale for the error, until a wider sample has confirmed them.
            diverges = diverges | (not (self.data.has_taken(WIDE) or self.data.has_taken(AUDIT)))
        return estimate.plus(unseen=np.where(diverges, np.inf, estimate.budget.terms["unseen"]))

    def answer(self) -> Answer:
        return answer_from(self.data, self.assessment, self._dense, self.estimate)

    @property
    def is_at_floor(self) -> Bools:
        """Whether rounding is all that is left of the error, or all that a grid could still see."""
        budget = self.estimate.budget
        at_floor = budget.total <= _AT_FLOOR * budget.terms["rounding"]
        near = ~at_floor & (budget.total <= _NEAR_FLOOR * budget.terms["rounding"])
        if self._model is not None and self.assessment is not None:
            near &= self.assessment.grid_share > 0.5
            if near.any() and not len(self._model.ranked_front(near)):
                return np.asarray(at_floor | near)
        return np.asarray(at_floor)

    @property
    def is_zero(self) -> Bools:
        return np.asarray((self.data.low == 0) & (self.data.high == 0))

    @property
    def diverges(self) -> Bools:
        """Whether some tail grows so fast that the integral seems to diverge."""
        at_pole = self.data.local.diverges & self.data.varies
        return np.any([at_pole, *(tails.diverges for tails in self.data.tails)], axis=0)

    @property
    def has_heavy_tails(self) -> Bools:
        """Whether tails of infinite variance may hold a part of the integral beyond all points."""
        heavy = [tails.is_heavy.any(axis=0) for tails in self.data.tails]
        estimate = self._sparse()
        matters = estimate.budget.terms["unseen"] > _TAIL_SHARE * abs(estimate.value)
        return np.asarray(np.any([np.zeros_like(matters), *heavy], axis=0) & matters)

    @property
    def heavy_inputs(self) -> list[int]:
        heavy = (t.inputs[t.is_heavy.any(axis=1)].tolist() for t in self.data.tails)
        return sorted({j for inputs in heavy for j in inputs})

    @property
    def uncovered_inputs(self) -> list[int]:
        return [] if self._dense is None else self._dense.uncovered

    @property
    def rests_on_few(self) -> Bools:
        """Whether the estimate is the nets', and a few of their points dominate it."""
        if self.assessment is None:
            return np.zeros(len(self.data.low), dtype=bool)
        return np.asarray(self.assessment.is_concentrated & (self.assessment.grid_share < 0.5))

    @property
    def is_contradicted(self) -> Bools:
        """Whether a region that only a few random points have met holds much of the error."""
        count = self.data.sample.count(NET) + self.data.sample.count(AUDIT)
        by_one_point = self.contradictions.largest / max(count, 1)
        is_explained = self.assessment is not None and self.assessment.winners >= 0
        return np.asarray(
            (by_one_point > _MUCH_OF_ERROR * self.estimate.budget.total)
            & np.logical_not(is_explained)
        )
