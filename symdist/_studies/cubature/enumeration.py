"""A run whose inputs are all discrete: a sum over their joint values, the likeliest first."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from symdist._designs.design import Design
from symdist._designs.small_orbits import SmallOrbits, steps_of
from symdist._measures.base import Measure
from symdist._measures.strata import Strata
from symdist._numerics.types import Floats, frozen
from symdist._points.pieces import Piece, cut
from symdist._points.sets import Listed
from symdist._points.steps import Step, pieces_in
from symdist._points.stream import reference_points
from symdist._results.audit import Audit
from symdist._results.figure import Figure
from symdist._studies import doubts
from symdist._studies.cubature.acquisition.summed_inputs import (
    NEGLIGIBLE,
    POINTS_IN_SET,
    strata_alone,
)
from symdist._studies.cubature.conclusion import diagnostics_of
from symdist._studies.cubature.models.sums import Sums, left_out
from symdist._studies.cubature.study import BYTES_PER_POINT, METHOD
from symdist._studies.integral.conclusion import conclusion_of, round_of
from symdist._studies.integral.result import Round
from symdist._studies.integral.rule import Rule
from symdist._studies.protocol import (
    Conclusion,
    Limits,
    Outline,
    Quantities,
    Run,
    Stop,
    Study,
    Values,
)
from symdist._studies.request import Request
from symdist._studies.value_shape import ValueShape, relative_rounding
from symdist._surrogates.estimate import ErrorBudget, norm
from symdist._values.tally import Tally

#: The purpose of its steps. Stores hold this word.
SUMMED = "summed"
#: So many values are taken at once, however unlikely some of them are.
_FEW_VALUES = 256
#: Of more, a run that is to stop at a tolerance first leaves out this probability.
_FIRST_REST = 1e-4
_GROWTH = 1.5
#: Equal values are taken for a constant once they leave out no more probability than this.
_REST_OF_A_CONSTANT = 1e-14


def first_count(request: Request, strata: Strata) -> int:
    """The points of the first round."""
    count = strata.count_for(NEGLIGIBLE)
    if strata.is_bounded and len(strata) <= _FEW_VALUES:
        count = len(strata)
    elif request.tolerance.is_stated and count > _FEW_VALUES:
        count = max(strata.count_for(_FIRST_REST), _FEW_VALUES)
    return min(count, request.budget)


def _pieces(strata: Strata) -> list[Piece]:
    points = strata.coordinates[:, np.argsort(strata.columns)]
    sets = np.split(points, range(POINTS_IN_SET, len(points), POINTS_IN_SET))
    return [Piece(0, Listed(rows), 0, len(rows)) for rows in sets]


def is_enumeration(design: Design) -> bool:
    return steps_of(design)[0].purpose == SUMMED


def strata_of(measure: Measure, design: Design) -> Strata | None:
    """Those that an earlier enumeration went through, if they are this measure's."""
    strata = strata_alone(measure, design.n_points, is_given=True)
    if strata is None or len(strata) < design.n_points:
        return None
    ours = reference_points(cut(_pieces(strata), 0, design.n_points), measure.dim)
    theirs = reference_points(pieces_in(steps_of(design)), measure.dim)
    return strata if np.allclose(ours, theirs, rtol=0, atol=1e-9) else None


class _Sum:
    """Of the (n, columns) `values` at the first strata."""

    def __init__(self, request: Request, tally: Tally, strata: Strata, values: Floats) -> None:
        self.shape, strata = ValueShape.of(tally), strata.first(len(values))
        sums, masses = Sums.of(strata.masses, values[:, None]), strata.masses[:, None]
        sizes, failed = sums.sizes[:, 0], float(sums.failed[0])
        self.weights = np.where(np.isnan(values[:, 0]), 0, strata.masses)
        self.weights /= self.weights.sum()
        unseen, self.diverges = left_out(strata, sizes, failed)
        # Equal values give no scale for those beyond them, and zeros may lie before a rare event.
        is_open = strata.rest + failed > 0 and not sizes.any()
        self.is_zero = is_open and not sums.means.any()
        if self.is_zero or (is_open and strata.rest + failed > _REST_OF_A_CONSTANT):
            unseen = unseen + np.inf
        with np.errstate(under="ignore"):
            rounding = relative_rounding(request, tally) * (masses * np.nan_to_num(abs(values)))
            rounding = (rounding + strata.accuracy * masses * sizes).sum(axis=0)
            noise = self.shape.stated_noise(request, tally) * norm(masses)
        self.budget = ErrorBudget({"unseen": unseen, "rounding": np.hypot(rounding, noise)})
        self.integral = Figure(
            self.shape.values(sums.means)[0], self.shape.sizes(self.budget.total[None])[0]
        )
        # More strata cannot make up for those that failed.
        floor = self.budget.terms["rounding"] + 2 * failed * sizes.max(axis=0)
        self.is_at_floor = bool((unseen <= floor).all())


def _rule(steps: list[Step], found: _Sum, measure: Measure, is_whole: bool) -> Rule:
    count = len(found.weights)
    which = f"all {count:,}" if is_whole else f"the {count:,} likeliest"
    method = f"A sum over {which} values of the inputs."
    diagnostics = diagnostics_of(method, "none", found.budget, 1.0, np.ones(1))
    design = SmallOrbits(steps, np.ones(count, dtype=np.int64), measure.dim)
    return Rule(design, frozen(found.weights), 0.0, None, 0, diagnostics)


class Enumeration(Study):
    _sum: _Sum

    def __init__(self, request: Request, strata: Strata) -> None:
        super().__init__(request)
        self._strata, self._pieces = strata, _pieces(strata)
        self._steps: list[Step] = []
        self._history: list[Round] = []
        self._values, self._has_failed = np.zeros((0, 0)), False

    def _reason_to_stop(self, can_go_on: bool) -> str | None:
        found, tolerance = self._sum, self.request.tolerance
        is_met = tolerance.is_met(found.integral).all()
        if self.request.design is not None:
            return "fixed_design"
        if can_go_on and not (found.is_at_floor or (tolerance.is_stated and is_met)):
            return None
        if found.diverges.any():
            return "no_integral"
        if tolerance and is_met:
            return "converged"
        return "precision" if found.is_at_floor else "max_evaluations"

    def ask(self, limits: Limits, pending: Sequence[Step]) -> Sequence[Step] | Stop:
        """The order of the strata is fixed, so only how far to go depends on the values. It goes
        at most a lag beyond the round that those so far call for."""
        if not pending:
            return self.choose(limits)
        told, least = len(self._values), max(self.request.min_round_size, limits.lag)
        have = told + sum(step.size for step in pending)
        most = min(len(self._strata), have + limits.left)
        is_own = pieces_in(pending) == cut(self._pieces, told, have)
        if not (told and is_own and have < most) or self._reason_to_stop(not self._has_failed):
            return ()
        count = min(most, max(math.ceil(_GROWTH * told), have + least))
        return [Step(SUMMED, cut(self._pieces, have, count))]

    def choose(self, limits: Limits) -> Sequence[Step] | Stop:
        request, have = self.request, len(self._values)
        if not have:
            design = request.design
            count = first_count(request, self._strata) if design is None else design.n_points
            return [Step(SUMMED, cut(self._pieces, 0, count))]
        most = min(len(self._strata), have + limits.left)
        if reason := self._reason_to_stop(have < most and not self._has_failed):
            return Stop(reason)
        count = min(most, max(math.ceil(_GROWTH * have), have + request.min_round_size))
        return [Step(SUMMED, cut(self._pieces, have, count))]

    def tell(self, steps: Sequence[Step], values: Values) -> None:
        if steps[0].purpose != SUMMED:  # An exact sum has no use for the user's values.
            return
        new, old = values.columns(self.request.measure, steps), self._values
        # Imaginary parts may come late.
        self._values = np.vstack([np.pad(old, [(0, 0), (0, new.shape[1] - old.shape[1])]), new])
        self._sum = _Sum(self.request, values.tally, self._strata, self._values)
        self._steps += steps
        self._history.append(round_of(values.n_evaluations, self._sum.integral))
        self._has_failed = bool(np.isnan(new[:, 0]).all())

    def quantities(self) -> Quantities | None:
        history = self._history
        return Quantities(history[-1].n_evaluations, (self._sum.integral,)) if history else None

    def result(self, run: Run) -> Conclusion:
        request, found, measure = self.request, self._sum, self.request.measure
        texts = doubts.missed_tolerance(request, [found.integral], run)
        if found.is_zero:
            texts = [doubts.ALL_ZERO]
        elif found.diverges.any():
            texts = [doubts.NO_INTEGRAL.format(inputs=f"{', '.join(measure.names):.200}")]
        if dropped := int(np.isnan(self._values[:, 0]).sum()):
            texts.append(doubts.dropped_orbits(request, dropped))
        rest = self._strata.first(len(self._values)).rest
        assumed = ["the values that were left out continue the trend of the others"] * bool(rest)
        audit = Audit(assumed, unseen_probability=rest, unseen_tail_probability=rest)
        rule, means = _rule(self._steps, found, measure, not rest), found.shape.values(self._values)
        return conclusion_of(
            request, run, found.integral, self._history, rule, means, texts, audit, dropped
        )

    def outline(self) -> Outline:
        count = super().outline().n_points
        return Outline([METHOD], count, count, BYTES_PER_POINT * min(self.request.budget, 10**100))
