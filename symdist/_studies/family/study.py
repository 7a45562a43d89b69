"""A study that holds studies: a survey of the members, then ever longer runs of more of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Array, Bools, Floats, Ints
from symdist._points.pieces import Piece
from symdist._points.steps import FAMILY_PLAN, MEMBER_ROUNDS, Step, pieces_in
from symdist._results.audit import Audit, audit_in
from symdist._results.figure import DEGREES_OF_FREEDOM, Figure
from symdist._solving.posterior import half_width
from symdist._studies.cubature.study import BYTES_PER_POINT
from symdist._studies.family.acquisition.allocation import Allocation
from symdist._studies.family.acquisition.ledger import Ledger, Order
from symdist._studies.family.acquisition.opening import first_order
from symdist._studies.family.acquisition.survey import common_points, reused_points, survey_for
from symdist._studies.family.common import common_values, sample_means, take_survey
from symdist._studies.family.conclusion import result_of
from symdist._studies.family.members import Evaluated, MemberRuns, StartMember
from symdist._studies.family.models.edges import ALONE, find_patches
from symdist._studies.family.models.posterior import Partition, with_neighbours_errors
from symdist._studies.family.places import places_of
from symdist._studies.family.record import FamilyRecord
from symdist._studies.integral.conclusion import round_of
from symdist._studies.integral.result import Round, details_of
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
from symdist._studies.value_shape import ValueShape
from symdist._values.declared import layout_of

_SURVEY, _ORDER = "survey", "order"
#: A tolerance counts as met only once the runs are so long.
_SHORTEST_TO_STOP = 64
#: Multiplies each member's own error. Neighbouring members' errors are correlated, so they do not
#: average out. Set for coverage on the tuning families.
_CORRELATED_ERROR_FACTOR = 1.5
_BYTES_PER_MEMBER = 1500
#: Means of equal values differ by less than this share.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class MemberOutcome:
    """What is kept of a member's latest run."""

    estimate: Array
    std: Floats
    status: str
    warnings: tuple[str, ...]
    audit: Audit
    #: Like `std`: whether the values were all equal.
    is_flat: Bools


def _order_in(step: Step) -> Order:
    return Order(**{name: step.detail[name] for name in Order._fields if name in step.detail})


class FamilyStudy(Study):
    """Its own rounds are the survey and the orders. Between them come those of the members."""

    plan: str = FAMILY_PLAN
    rereads = True
    partition: Partition
    record: FamilyRecord
    #: Those of all the members, after the latest order.
    integrals: Figure
    _shape: ValueShape

    def __init__(self, request: Request, start: StartMember) -> None:
        super().__init__(request)
        assert request.family is not None
        self.family, self._start = request.family, start
        self.history: list[Round] = []
        self.outcomes: dict[int, MemberOutcome] = {}
        #: The members that had too few points for a run, with their (members, columns) means.
        self.samples: list[tuple[list[int], Figure]] = []
        self._budgets, self._lengths = np.zeros((2, self.family.size), dtype=np.int64)
        self._is_finished = np.zeros(self.family.size, dtype=bool)
        self._rates = np.full(self.family.size, np.nan)
        self._places, self._common = (
            places_of(self.family, self.family),
            common_points(request.measure, request.seed),
        )
        self._evaluated, self._n_evaluations = Evaluated(), 0
        #: The order that is being carried out, with its runs.
        self._under_way: tuple[Order, MemberRuns] | None = None

    def _at_common_points(self, members: Sequence[int], count: int) -> list[Piece]:
        return [Piece(member, self._common, 0, count) for member in members]

    def _survey_step(self, members: list[int], count: int) -> list[Step]:
        return [Step(_SURVEY, self._at_common_points(members, count), {"members": members})]

    def _sampled(self, order: Order) -> list[list[Piece]]:
        """The points of an order for plain means, in groups of equal size. The surveyed members
        have some for nothing."""
        survey, is_alone = self.partition.survey, self.partition.member_labels[0] == ALONE
        counts = np.zeros_like(self._budgets)
        counts[survey.members] = survey.values.shape[1] * is_alone[survey.members]
        counts[order.members] = np.maximum(counts[order.members], order.budget)
        return [
            self._at_common_points(np.flatnonzero(counts == count).tolist(), count)
            for count in np.unique(counts[counts > 0]).tolist()
        ]

    def _order_step(self, order: Order, lag: int) -> list[Step]:
        groups = self._sampled(order) if order.is_sample else []
        new = self._evaluated.lacking(piece for group in groups for piece in group)
        return [Step(_ORDER, new, order._asdict() | ({"lag": lag} if lag else {}))]

    def _reused(self, budget: int) -> Ints:
        found, survey = np.zeros_like(self._budgets), self.partition.survey
        if self.request.automatic and not self.request.measure.discrete_parts:
            found[survey.members] = reused_points(survey.values.shape[1], budget)
        return found

    @property
    def _ledger(self) -> Ledger:
        limits = self.request.budget, self._n_evaluations, bool(self.request.tolerance)
        return Ledger(
            *limits, self._budgets, self._lengths, self._is_finished, self._rates, self._reused
        )

    def _note(self, member: int, budget: int, conclusion: Conclusion | None) -> None:
        self._budgets[member] = budget
        if conclusion is None:
            self._is_finished[member] = True
            return
        result = conclusion.result
        before, length = self.outcomes.get(member), result.n_evaluations
        if before is not None and length > 2 * self._lengths[member]:
            with np.errstate(divide="ignore", invalid="ignore"):
                falls = np.log(before.std / result.std) / np.log(length / self._lengths[member])
            self._rates[member] = np.median(falls)
        self._lengths[member] = length
        self._is_finished[member] = result.status != "max_evaluations"
        warnings = tuple(conclusion.warnings)
        audit = Audit(**audit_in(details_of(result).notes) or {})
        means = details_of(result).means
        is_flat = np.asarray(~(abs(means - means[:1]) > _ROUNDING * abs(means)).any(axis=0))
        self.outcomes[member] = MemberOutcome(
            result.estimate, result.std, result.status, warnings, audit, is_flat
        )

    def _own(self) -> Figure:
        shape = self._shape
        size = self.family.size, shape.width * (1 + shape.is_complex)
        own = Figure(np.full(size, np.nan), np.full(size, np.nan))
        for members, means in self.samples:
            lacking = (0, 0), (0, size[1] - means.error.shape[1])
            own.estimate[members] = np.pad(means.estimate, lacking)
            own.error[members] = np.pad(means.error, lacking)
        is_flat = np.zeros(size, dtype=bool)
        for member, outcome in self.outcomes.items():
            is_flat[member] = shape.for_columns(outcome.is_flat)
            estimate = np.ravel(outcome.estimate)
            own.estimate[member] = np.append(estimate.real, estimate.imag)[: size[1]]
            if outcome.status != "no_integral":
                own.error[member] = _CORRELATED_ERROR_FACTOR * shape.for_columns(outcome.std)
        # Equal values say nothing of a run's error, so it gets the usual one of those that varied.
        varied = np.ma.masked_invalid(np.where(is_flat, np.nan, own.error))
        usual = np.ma.median(varied, axis=0).filled(0)
        own.error[:] = np.maximum(own.error, is_flat * usual)
        return with_neighbours_errors(self.partition, own)

    def _take_survey(self, pieces: Sequence[Piece], values: Values) -> None:
        survey, columns = take_survey(self.request, values, pieces)
        with serial_blas():
            labels = find_patches(*self._places.take(survey.members), survey)
        self.partition = Partition(self._places, survey, columns, labels)

    def _take_samples(self, order: Order, values: Values) -> None:
        for pieces in self._sampled(order):
            means = sample_means(common_values(self.request, values, pieces))
            self.samples.append(([piece.output for piece in pieces], means))
        self._is_finished |= self.partition.member_labels[0] == ALONE
        self._end_order(values)

    def _take_runs(self, order: Order, runs: MemberRuns, values: Values) -> None:
        runs.tell(values)
        runs.advance(self._evaluated, self.request.budget - values.n_evaluations)
        while runs.ended:
            member, conclusion = runs.ended.popitem()
            self._note(member, order.budget, conclusion)
        self.plan, self._under_way = MEMBER_ROUNDS, (order, runs)
        if not runs.turns:
            self._end_order(values)

    def _end_order(self, values: Values) -> None:
        self.plan, self._under_way = FAMILY_PLAN, None
        counts = np.zeros(self.family.size, dtype=np.int64)
        counts[list(self._evaluated.counts)] = list(self._evaluated.counts.values())
        layout = layout_of(self.request.declared, values.tally)
        self.record = FamilyRecord(
            self.family, self._shape, self.partition, self._own(), counts, layout
        )
        self.integrals = Figure(*self.record.members)
        self.history.append(round_of(values.n_evaluations, self.integrals))

    def tell(self, steps: Sequence[Step], values: Values) -> None:
        self._evaluated.add(pieces_in(steps))
        self._shape, self._n_evaluations = ValueShape.of(values.tally), values.n_evaluations
        if steps[0].purpose == _SURVEY:
            self._take_survey(steps[0].pieces, values)
        elif self._under_way is not None:
            self._take_runs(*self._under_way, values)
        elif (order := _order_in(steps[0])).is_sample:
            self._take_samples(order, values)
        else:
            lag = steps[0].detail.get("lag", 0)
            runs = MemberRuns(self.request, self._start, order.members, order.budget, lag)
            self._take_runs(order, runs, values)

    def may_fail(self, steps: Sequence[Step], failed: Sequence[Piece]) -> bool:
        """Each member's own run decides."""
        return True

    @property
    def _is_met(self) -> Bools:
        """(members,)"""
        is_met = self.request.tolerance.is_met(self.integrals).reshape(self.family.size, -1)
        return np.asarray(is_met.all(axis=1) & bool(self.request.tolerance))

    def _next_order(self) -> Order | None:
        if not self._budgets.any():
            return first_order(self.partition, self._ledger)
        is_early = (self._budgets > 0) & (self._budgets < _SHORTEST_TO_STOP) & ~self._is_finished
        allowed = self.request.tolerance.allowed(self.integrals).reshape(self.family.size, -1)
        aims = np.tile(allowed, 1 + self._shape.is_complex)
        aims = aims / half_width(np.ones(1), DEGREES_OF_FREEDOM)
        is_done = self._is_met & ~is_early
        return Allocation(self.record.posterior, self._ledger, aims, is_done).next_order()

    def _reason_to_stop(self, limits: Limits) -> str:
        statuses = {outcome.status for outcome in self.outcomes.values()}
        if "no_integral" in statuses:
            return "no_integral"
        if self._is_met.all():
            return "converged"
        if 2 * limits.spent > limits.budget or "max_evaluations" in statuses or not statuses:
            return "max_evaluations"
        return "max_orbits" if "max_orbits" in statuses else "precision"

    def ask(self, limits: Limits, pending: Sequence[Step]) -> Sequence[Step] | Stop:
        """The members' turns overlap. An order needs the errors of all the runs before it."""
        if self._under_way is None:
            return super().ask(limits, pending)
        turns = list(self._under_way[1].turns)[len(pending) :]
        return [Step(MEMBER_ROUNDS, turns[0].pieces)] if turns else ()

    def choose(self, limits: Limits) -> Sequence[Step] | Stop:
        if not limits.spent:
            members, count = survey_for(self._places, limits.budget, bool(self.request.tolerance))
            return self._survey_step(members.tolist(), count)
        with serial_blas(), np.errstate(under="ignore"):
            order = self._next_order()
        return (
            Stop(self._reason_to_stop(limits))
            if order is None
            else self._order_step(order, limits.lag)
        )

    def usable(self, stored: Sequence[Step], limits: Limits) -> Sequence[Step]:
        step = stored[0]
        if step.purpose == _SURVEY:
            members, count = step.detail["members"], step.pieces[0].size
            fits = 2 * count * len(members) <= limits.budget
            return self._survey_step(members, count) if fits else ()
        order = _order_in(step)
        fits = self._ledger.cost(np.array(order.members), order.budget) <= limits.left
        return self._order_step(order, limits.lag) if fits else ()

    def quantities(self) -> Quantities | None:
        history = self.history
        return Quantities(history[-1].n_evaluations, (self.integrals,)) if history else None

    def result(self, run: Run) -> Conclusion:
        return result_of(self, run)

    def outline(self) -> Outline:
        family, budget = self.family, min(self.request.budget, 10**100)
        method = "method", f"a family of {family.size:,}, over {', '.join(family.names)}"
        memory = BYTES_PER_POINT * budget + _BYTES_PER_MEMBER * family.size
        return Outline([method], super().outline().n_points, None, memory)
