"""A fully symmetric design that grows by greedy choice, and then by randomised replicates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symdist._orbits.generators import Generator, Orbits
from symdist._points.steps import ORBIT_PLAN, ORBITS, Step
from symdist._results.figure import Figure
from symdist._results.text import counted
from symdist._solving.problem import Mapper, Problem
from symdist._studies.protocol import Limits, Outline, Stop, Study, Values
from symdist._studies.request import Request
from symdist._studies.symmetric.acquisition import replicates
from symdist._studies.symmetric.acquisition.audit_orbits import LEAST_AUDIT, audit_orbits
from symdist._studies.symmetric.acquisition.next_orbits import (
    can_grow,
    first_round,
    next_round,
)
from symdist._studies.symmetric.interactions import Interactions, count_differences
from symdist._studies.symmetric.models import error_terms, ties
from symdist._studies.symmetric.models.by_kernel import infer
from symdist._studies.symmetric.models.fit import Fit
from symdist._studies.symmetric.models.unlike_outputs import better_of
from symdist._studies.symmetric.stage import Stage
from symdist._studies.symmetric.study import KernelStudy
from symdist.kernels._base import require_suited

#: Ties are tested for once the points left are at most this many times those spent,
_LATE = 4
#: on at most one part in this many of the budget.
_TWINS_SHARE = 16
#: The most that a solve takes for each pair of orbits, as in `by_kernel.memory_need`.
_BYTES_PER_PAIR = 240
#: The audit's orbits may cost as many points as the run has, or this many times so if it is exact.
_AUDIT_IF_EXACT = 8
#: No round goes ahead of one that meets the tolerance if it divides the error by this.
_HOPED_FALL = 10


def _most_orbits(request: Request) -> int:
    """Each round's fit costs the cube of this, which a large budget repays."""
    dense = replicates.affordable(request.measure.reference, request.budget // 8)
    most = 160 if dense else 200 if request.budget <= 100_000 else 360
    if request.max_memory is None:
        return most
    # A round may add a probe beyond this.
    return min(most, math.isqrt(int(request.max_memory / _BYTES_PER_PAIR)) - 1)


class Growth(KernelStudy):
    """Twins, which test for ties, are evaluated but are no part of the design."""

    plan = ORBIT_PLAN

    def __init__(
        self, request: Request, mapper: Mapper, inherited: Sequence[tuple[Generator, ...]] = ()
    ) -> None:
        """The `inherited` rounds are those of a store of format 1, whose run had no twins. It must
        be able to finish on the values that it has."""
        super().__init__(request, mapper)
        require_suited(request.kernel, self._reference)
        self._inherited, self._n_rounds, self._limits = inherited, 0, Limits(request.budget, 0)
        self._tried = self._twins = Orbits((), self._reference.dim)
        self._previous: Fit | None = None
        self._probe: Orbits | None = None
        self._status: str | None = None

    def _problem(self, orbits: Orbits) -> Problem:
        return Problem.single(self._reference, orbits, self.request.kernel, self.request.degree)

    def _step(self, new: Orbits) -> list[Step]:
        pieces = self._new_points(self._problem(new)).pieces
        return [Step(ORBITS, pieces, {"generators": [*map(list, new.generators)]})]

    def _orbits_in(self, steps: Sequence[Step]) -> Orbits:
        return Orbits(tuple(map(tuple, steps[0].detail["generators"])), self._reference.dim)

    def _are_twins(self, new: Orbits) -> bool:
        return new.generators[0] in ties.twins_in(self._tried, self._reference)

    def _wanted_twins(self, limits: Limits, n_inherited: int) -> Orbits:
        """Ties make an integrand look rough, so a smooth one is spared the test."""
        stages = self._stages
        if len(stages) <= n_inherited or self._twins or not stages[-1].looks_rough(stages[-2:][0]):
            return self._tried.take([])
        allowance = min(limits.left, limits.budget // _TWINS_SHARE, limits.spent)
        return ties.choose_twins(stages[-1].fit, allowance)

    def _due_probe(self, limits: Limits) -> Orbits | None:
        probe = self._probe
        is_new = probe and set(probe.generators).isdisjoint(self._tried.generators)
        return probe if probe and is_new and sum(probe.sizes) <= limits.left else None

    def _chosen(self, limits: Limits) -> Orbits:
        if not self._stages:
            return first_round(self._reference, self.request.degree, limits.left)
        last, tried = self._stages[-1], self._tried
        # A choice of its own before the inherited rounds are through leaves them behind.
        n_inherited = len(self._inherited) if self._n_rounds >= len(self._inherited) else 0
        most = _most_orbits(self.request)
        if len(tried) >= most or last.verdict(self.request) or limits.left <= _LATE * limits.spent:
            twins = self._wanted_twins(limits, n_inherited)
            if twins or len(tried) >= most:
                return twins
        if probe := self._due_probe(limits):
            return probe
        return self._greedy(limits, tried.take([])) or self._wanted_twins(limits, n_inherited)

    def _greedy(self, limits: Limits, pending: Orbits) -> Orbits:
        last, most = self._stages[-1], _most_orbits(self.request)
        accuracy = 0.0 if last.observed.heavy_tails.any() else last.accuracy
        models = last.unfinished(self.request)
        return next_round(models, self._tried, pending, limits.left, most, accuracy)

    def _is_far_from_done(self, limits: Limits) -> bool:
        """Whether one more round should neither end the run nor be followed by a check."""
        if not self._stages or self._inherited or self._probe is not None:
            return False
        last, mean = self._stages[-1], self._stages[-1].mean(self.request)
        hoped = Figure(mean.estimate, mean.error / _HOPED_FALL, mean.dof)
        return (
            last.looks_rough(self._stages[-2:][0])
            and not (last.verdict(self.request) or self.request.tolerance.is_met(hoped).all())
            and not (limits.left <= _LATE * limits.spent and self._wanted_twins(limits, 0))
        )

    def ask(self, limits: Limits, pending: Sequence[Step]) -> Sequence[Step] | Stop:
        """Each round doubles the points, so it goes at most one ahead."""
        if not pending:
            return self.choose(limits)
        if len(pending) > 1 or pending[0].purpose != ORBITS or not self._is_far_from_done(limits):
            return ()
        awaited = self._orbits_in(pending)
        if self._are_twins(awaited) or len(self._tried + awaited) >= _most_orbits(self.request):
            return ()
        new = self._greedy(limits, awaited)
        return self._step(new) if new else ()

    def choose(self, limits: Limits) -> Sequence[Step] | Stop:
        if self._status is not None:
            # A round that went ahead may have come between the audit's choice and its turn.
            probe = self._due_probe(limits) if limits.lag else None
            return self._step(probe) if probe else Stop(self._status)
        new = self._chosen(limits)
        return self._step(new) if new else Stop("max_orbits", wants_more=True)

    def usable(self, stored: Sequence[Step], limits: Limits) -> Sequence[Step]:
        new = self._orbits_in(stored) if stored[0].purpose == ORBITS else None
        return self._step(new) if new and sum(new.sizes) <= limits.left else ()

    def _with_ties(self, stage: Stage, values: Values) -> Stage:
        # Together with the design, so that all have the same columns and none may be all dropped.
        fit, count = stage.fit, len(stage.fit.problem.orbits)
        both = self._observe(self._problem(fit.problem.orbits + self._twins), values)
        if both.shape == stage.observed.shape:
            twins = Orbits(both.problem.orbits.generators[count:], self._reference.dim)
            fit = error_terms.with_ties(fit, twins, both.data)
        return Stage(values.n_evaluations, stage.observed, fit)

    def tell(self, steps: Sequence[Step], values: Values) -> None:
        new, number = self._orbits_in(steps), self._n_rounds
        if number < len(self._inherited) and new.generators != self._inherited[number]:
            self._inherited = ()
        self._n_rounds, self._limits = number + 1, self._limits._replace(spent=values.n_evaluations)
        if self._are_twins(new):
            self._twins, stage = new, self._stages.pop()
            self._checks.append("for jumps where inputs tie")
        else:
            self._tried += new
            if self._probe and new.generators == self._probe.generators:
                orbits = counted(len(new), "orbit")
                self._checks.append(f"by a new fit with {orbits} that the model had not chosen")
            observed = self._observe(self._problem(self._tried), values)
            fit = infer(observed.problem, observed.data, self._mapper, self._previous)
            stage = Stage.of(values.n_evaluations, observed, fit, self._previous)
            self._previous = fit
        self._stages.append(self._with_ties(stage, values) if self._twins else stage)
        self._status = self._checked_verdict()

    def _checked_verdict(self) -> str | None:
        """Why to stop, unless there is a reason to go on or something to check first."""
        last, limits = self._stages[-1], self._limits
        status = last.verdict(self.request)
        if status is None or self._wanted_twins(limits, len(self._inherited)):
            return None
        if self._inherited:  # Its run may have gone on to check an exact fit.
            return (
                None if last.looks_polynomial and self._n_rounds < len(self._inherited) else status
            )
        if self._probe is None and len(self._tried) < _most_orbits(self.request):
            cost = _AUDIT_IF_EXACT if last.looks_polynomial else 1
            room = min(max(cost * limits.spent, LEAST_AUDIT), limits.left // 2)
            self._probe = audit_orbits(self._reference, self._tried, room, self.request.seed)
            return None if self._probe else status
        return status

    def finish(self, reason: str) -> str | Study:
        left = self._limits.left
        if self._status is None:
            if replicates.affordable(self._reference, left):
                return Replicates(self, left)
            if left < self.request.budget / 4 or not can_grow(self._reference, self._tried, left):
                reason = "max_evaluations"
        count = 0 if self._inherited else count_differences(self._stages[-1], self._limits)
        return Interactions(self, reason, count) if count else reason

    def outline(self) -> Outline:
        return self._outline_of(self._problem(self._chosen(self._limits)))


def _better(new: Stage, old: Stage) -> Stage:
    if new.observed.shape.is_complex != old.observed.shape.is_complex:
        return new
    spread = np.maximum(new.observed.data.spread, old.observed.data.spread)
    fit = better_of(new.fit, old.fit, spread)
    return replace(new if fit.problem is new.fit.problem else old, fit=fit)


class Replicates(KernelStudy):
    """Spends the rest of a budget on dense orbits, whose mean counts once it beats the model."""

    def __init__(self, growth: Growth, budget: int) -> None:
        super().__init__(growth.request, growth._mapper)
        self._stages, self._told, self._model = growth._stages, growth._told, growth._stages[-1]
        self._checks = growth._checks
        self._rounds = replicates.rounds(self._reference, budget, self.request.seed)
        self._next: tuple[Orbits, int] | Stop = next(self._rounds)

    def _problem(self, orbits: Orbits) -> Problem:
        return Problem.single(self._reference, orbits, self.request.kernel, 0)

    def choose(self, limits: Limits) -> Sequence[Step] | Stop:
        if isinstance(self._next, Stop):
            return self._next
        return [self._new_points(self._problem(self._next[0]))]

    def tell(self, steps: Sequence[Step], values: Values) -> None:
        assert not isinstance(self._next, Stop)
        (orbits, count), spent, model = self._next, values.n_evaluations, self._model
        observed = self._observe(self._problem(orbits), values)
        best = replace(self._stages[-1], n_evaluations=spent)
        # Dropping orbits would bias an average.
        if is_whole := len(observed.problem.orbits) == len(orbits):
            average = replicates.average(observed.problem, observed.data, count)
            fit = error_terms.of_replicates(average, observed.data, model.fit, model.observed.data)
            best = _better(Stage.of(spent, observed, fit), best)
        self._stages.append(best)
        if (status := best.verdict(self.request)) or not is_whole:
            self._next = Stop(status or "max_orbits")
        else:
            last = Stop("max_evaluations" if 2 * spent > self.request.budget else "max_orbits")
            self._next = next(self._rounds, last)
