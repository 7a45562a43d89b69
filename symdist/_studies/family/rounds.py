"""The stages of a run over a family: a survey, and then ever longer runs of more members."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Array, Bools, Floats, Ints, frozen
from symdist._points.pieces import Piece
from symdist._points.steps import Step
from symdist._results.figure import DEGREES_OF_FREEDOM, Figure
from symdist._run.session import Session
from symdist._solving.posterior import half_width
from symdist._studies.family.acquisition.allocation import Allocation
from symdist._studies.family.acquisition.ledger import Ledger, Order
from symdist._studies.family.acquisition.opening import first_order
from symdist._studies.family.acquisition.survey import common_points, reused_points, survey_for
from symdist._studies.family.common import common_values, sample_means, take_survey
from symdist._studies.family.members import run_members
from symdist._studies.family.models.belief import Likeness
from symdist._studies.family.models.pattern import ALONE, find_patches
from symdist._studies.family.places import places_of
from symdist._studies.family.plan import WHOLE
from symdist._studies.family.pool import Pool
from symdist._studies.family.record import FamilyRecord
from symdist._studies.integral.result import Result, Round, details_of
from symdist._surrogates.figures import Uncertain

_SURVEY, _ORDER = "survey", "order"
#: A tolerance counts as met only once the runs are so long.
_SHORTEST_TO_STOP = 64
#: Like members miss together, as unlike problems do not, so their errors count this much more.
_SHARED_LUCK = 1.5


@dataclass(frozen=True, eq=False)
class MemberOutcome:
    """What is kept of a member's latest run."""

    estimate: Array
    std: Floats
    status: str
    warnings: tuple[str, ...]


class FamilyRun:
    record: FamilyRecord

    def __init__(self, session: Session) -> None:
        family = session.request.integrand.family
        assert family is not None
        self.session, self.request, self.family = session, session.request, family
        self.pool, self.history = Pool(session), list[Round]()
        self.outcomes: dict[int, MemberOutcome] = {}
        #: The members that had too few points for a run, with their (members, columns) means.
        self.samples: list[tuple[list[int], Uncertain]] = []
        self._budgets, self._lengths = np.zeros((2, family.size), dtype=np.int64)
        self._is_finished = np.zeros(family.size, dtype=bool)
        self._rates = np.full(family.size, np.nan)
        self._common = common_points(self.request.integrand.measure)
        self._is_following = True
        self.likeness = self._surveyed()

    def _planned(self, number: int) -> Step | None:
        steps = self.pool.plan.planned(WHOLE, number) if self._is_following else None
        return steps[0] if steps else None

    def _keep(self, step: Step, number: int) -> None:
        self.pool.plan.keep(WHOLE, [step], number if self._is_following else None)

    def _surveyed(self) -> Likeness:
        places, step = places_of(self.family, self.family), self._planned(0)
        if step is None or 2 * step.size * len(step.detail["members"]) > self.request.budget:
            self._is_following = step is None
            members, count = survey_for(places, self.request.budget, self.request.has_tolerance)
            step = Step(_SURVEY, [Piece(0, self._common, 0, count)], {"members": members.tolist()})
            self._keep(step, 0)
        members = np.array(step.detail["members"])
        survey, columns = take_survey(self.pool, members, step.pieces[0])
        with serial_blas():
            labels = find_patches(*places.take(members), survey)
        return Likeness(places, survey, columns, labels)

    def _reused(self, budget: int) -> Ints:
        found, survey = np.zeros_like(self._budgets), self.likeness.survey
        if self.request.automatic and not self.request.integrand.measure.discrete_parts:
            found[survey.members] = reused_points(survey.values.shape[1], budget)
        return found

    @property
    def _ledger(self) -> Ledger:
        limits = self.request.budget, self.session.needed, self.request.has_tolerance
        return Ledger(
            *limits, self._budgets, self._lengths, self._is_finished, self._rates, self._reused
        )

    def _note(self, member: int, budget: int, result: Result | None) -> None:
        self._budgets[member] = budget
        if result is None:
            self._is_finished[member] = True
            return
        before, length = self.outcomes.get(member), result.n_evaluations
        if before is not None and length > 2 * self._lengths[member]:
            with np.errstate(divide="ignore", invalid="ignore"):
                falls = np.log(before.std / result.std) / np.log(length / self._lengths[member])
            self._rates[member] = np.median(falls)
        self._lengths[member] = length
        self._is_finished[member] = result.status != "max_evaluations"
        warnings = tuple(details_of(result).notes["warnings"].splitlines())
        self.outcomes[member] = MemberOutcome(result.estimate, result.std, result.status, warnings)

    def _sample(self, order: Order) -> None:
        """The surveyed members have some points for nothing."""
        survey = self.likeness.survey
        is_alone = self.likeness.members_homes[0] == ALONE
        counts = np.zeros_like(self._budgets)
        counts[survey.members] = survey.values.shape[1] * is_alone[survey.members]
        counts[order.members] = np.maximum(counts[order.members], order.budget)
        for count in np.unique(counts[counts > 0]).tolist():
            members = np.flatnonzero(counts == count).tolist()
            values = common_values(self.pool, members, Piece(0, self._common, 0, count))
            self.samples.append((members, sample_means(values)))
        self._is_finished |= is_alone

    def _own(self) -> Uncertain:
        shape = self.pool.shape
        size = self.family.size, shape.width * (1 + shape.is_complex)
        own = Uncertain(np.full(size, np.nan), np.full(size, np.nan))
        for members, (values, errors) in self.samples:
            lacking = (0, 0), (0, size[1] - values.shape[1])
            own.value[members], own.error[members] = (
                np.pad(values, lacking),
                np.pad(errors, lacking),
            )
        for member, outcome in self.outcomes.items():
            estimate = np.ravel(outcome.estimate)
            own.value[member] = np.append(estimate.real, estimate.imag)[: size[1]]
            if outcome.status != "no_integral":
                own.error[member] = _SHARED_LUCK * shape.for_columns(outcome.std)
        return own

    def _take(self, order: Order) -> None:
        if order.is_sample:
            self._sample(order)
        else:
            for member, result in run_members(self.pool, order.members, order.budget):
                self._note(member, order.budget, result)
        counts = np.zeros(self.family.size, dtype=np.int64)
        counts[list(self.pool.counts)] = list(self.pool.counts.values())
        shape = self.pool.shape
        self.record = FamilyRecord(
            self.family, shape, self.likeness, self._own(), counts, self.session.layout
        )
        estimate, std = self.record.members
        margin = half_width(std, DEGREES_OF_FREEDOM)
        self.history.append(Round(self.session.needed, frozen(estimate), frozen(margin)))
        self.session.note_estimate(Figure(estimate, std, DEGREES_OF_FREEDOM))

    @property
    def _tolerances(self) -> Floats:
        """(members, numbers)"""
        sizes = abs(self.history[-1].estimate).reshape(self.family.size, -1)
        return np.asarray(np.fmax(self.request.atol, self.request.rtol * sizes))

    @property
    def is_met(self) -> Bools:
        """(members,)"""
        margins = self.history[-1].half_width.reshape(self.family.size, -1)
        return np.asarray((margins <= self._tolerances).all(axis=1) & self.request.has_tolerance)

    def _chosen(self) -> Order | None:
        if not self._budgets.any():
            return first_order(self.likeness, self._ledger)
        is_early = (self._budgets > 0) & (self._budgets < _SHORTEST_TO_STOP) & ~self._is_finished
        aims = np.tile(self._tolerances, 1 + self.record.shape.is_complex)
        aims = aims / half_width(np.ones(1), DEGREES_OF_FREEDOM)
        is_done = self.is_met & ~is_early
        return Allocation(self.record.belief, self._ledger, aims, is_done).next_order()

    def _next_order(self, number: int) -> Order | None:
        with serial_blas(), np.errstate(under="ignore"):
            chosen, step = self._chosen(), self._planned(number)
        if step is not None:
            planned = Order(**step.detail)
            fits = self._ledger.cost(np.array(planned.members), planned.budget) <= self.pool.left
            if fits and (chosen is not None or self.session.is_corrected):
                return planned
            self._is_following = False
        if chosen is not None:
            points = [Piece(0, self._common, 0, chosen.budget)] * chosen.is_sample
            self._keep(Step(_ORDER, points, chosen._asdict()), number)
        return chosen

    def search(self) -> str:
        """Run to the end, and return the status."""
        for number in itertools.count(1):
            order = self._next_order(number)
            if order is None:
                break
            self._take(order)
        statuses = {outcome.status for outcome in self.outcomes.values()}
        if "no_integral" in statuses:
            return "no_integral"
        if self.is_met.all():
            return "converged"
        is_spent = 2 * self.session.needed > self.request.budget or "max_evaluations" in statuses
        if is_spent or not statuses:
            return "max_evaluations"
        return "max_orbits" if "max_orbits" in statuses else "precision"
