"""Rounds of choosing orbits, evaluating them and fitting, until something says stop."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from symdist._orbits.generators import Orbits
from symdist._points.pieces import Piece
from symdist._run.session import Session
from symdist._solving.problem import Problem
from symdist._studies.request import Request
from symdist._studies.symmetric.acquisition import replicates
from symdist._studies.symmetric.acquisition.next_orbits import (
    can_grow,
    far_probe,
    first_round,
    next_round,
)
from symdist._studies.symmetric.models import error_terms, ties
from symdist._studies.symmetric.models.by_kernel import infer
from symdist._studies.symmetric.models.fit import Fit
from symdist._studies.symmetric.models.unlike_outputs import better_of
from symdist._studies.symmetric.observed import Observed
from symdist._studies.symmetric.stage import Stage
from symdist.kernels._base import require_suited

#: Ties are tested for once the points left are at most this many times those spent,
_LATE = 4
#: on at most one part in this many of the budget.
_TWINS_SHARE = 16


def _most_orbits(request: Request) -> int:
    """Each round's fit costs the cube of this, which a large budget repays."""
    dense = replicates.affordable(request.integrand.measure.reference, request.budget // 8)
    return 160 if dense else 200 if request.budget <= 100_000 else 360


class _Growth:
    """A design as it grows. Twins, which test for ties, are evaluated but are no part of it."""

    def __init__(self, session: Session) -> None:
        self.session, self.request = session, session.request
        self.reference = self.request.integrand.measure.reference
        self.limit = _most_orbits(self.request)
        self.tried = self.twins = Orbits((), self.reference.dim)
        self.stages: list[Stage] = []
        self._recorded = session.plan.rounds if session.plan else []
        self._inherited = session.plan.inherited_rounds if session.plan else 0
        self._previous: Fit | None = None
        self._probe: Orbits | None = None

    @property
    def left(self) -> int:
        return self.request.budget - self.session.needed

    def following(self, number: int) -> Orbits:
        """The orbits of this round, or none if growth is over."""
        # Following the store's rounds reuses all its values, whatever machine or budget chose them.
        if number < len(self._recorded):
            new = Orbits(self._recorded[number], self.reference.dim)
            if len(new) and sum(new.sizes) <= self.left:
                return new
        if number < self._inherited:
            self._inherited = 0
        self._recorded = []
        new = self._chosen()
        if len(new) and self.session.plan:
            self.session.plan.record_round(number, new.generators)
        return new

    def is_paid_for(self, number: int) -> bool:
        """Whether this round is to be taken though the run could stop before it."""
        if number >= len(self._recorded):
            return False
        new = Orbits(self._recorded[number], self.reference.dim)
        pieces = [Piece(0, g, 0, size) for g, size in zip(new.generators, new.sizes, strict=True)]
        return sum(new.sizes) <= self.left and self.session.is_paid_for(pieces)

    def _chosen(self) -> Orbits:
        if not self.stages:
            return first_round(self.reference, self.request.degree, self.left)
        last, tried, probe = self.stages[-1], self.tried, self._probe
        full = len(tried) >= self.limit
        if full or last.verdict(self.request) or self.left <= _LATE * self.session.needed:
            twins = self._wanted_twins()
            if len(twins) or full:
                return twins
        if probe and probe.generators[0] not in tried.generators and probe.sizes[0] <= self.left:
            return probe
        accuracy = 0.0 if last.observed.heavy_tails.any() else last.accuracy
        new = next_round(last.unfinished(self.request), tried, self.left, self.limit, accuracy)
        return new if len(new) else self._wanted_twins()

    def _wanted_twins(self) -> Orbits:
        """Ties make an integrand look rough, so a smooth one is spared the test."""
        # A run of format 1 had no such test, and must be able to finish on the values it has.
        is_inherited = len(self.stages) <= self._inherited
        if is_inherited or len(self.twins) or not self.stages[-1].looks_rough(self.stages[-2:][0]):
            return self.tried.take([])
        allowance = min(self.left, self.request.budget // _TWINS_SHARE, self.session.needed)
        return ties.choose_twins(self.stages[-1].fit, allowance)

    def _observe(self, orbits: Orbits) -> Observed:
        request = self.request
        return self.session.observe(
            Problem.single(self.reference, orbits, request.kernel, request.degree)
        )

    def evaluate(self, new: Orbits) -> None:
        if new.generators[0] in ties.twins_in(self.tried, self.reference):
            self.twins = new
            stage = self.stages.pop()
        else:
            self.tried += new
            observed = self._observe(self.tried)
            fit = infer(observed.problem, observed.data, self.session.backend.map, self._previous)
            stage = Stage.of(self.session, observed, fit, self._previous)
            self._previous = fit
        self.stages.append(self._with_ties(stage) if len(self.twins) else stage)
        self.session.note_estimate(self.stages[-1].mean(self.request))

    def _with_ties(self, stage: Stage) -> Stage:
        # Together with the design, so that all have the same columns and none may be all dropped.
        count = len(stage.fit.problem.orbits)
        both = self._observe(stage.fit.problem.orbits + self.twins)
        fit = stage.fit
        if both.shape == stage.observed.shape:
            twins = Orbits(both.problem.orbits.generators[count:], self.reference.dim)
            fit = error_terms.with_ties(fit, twins, both.data)
        return Stage(self.session.needed, stage.observed, fit)

    def status(self) -> str | None:
        """Why to stop, unless there is a reason to go on or something to check first."""
        last = self.stages[-1]
        status = last.verdict(self.request)
        if status is None or len(self._wanted_twins()):
            return None
        if self._probe is None and last.looks_polynomial:
            affordable = min(8 * self.session.needed, self.left)
            self._probe = far_probe(self.reference, self.tried, affordable)
            return None if len(self._probe) else status
        return status


def grow(session: Session) -> tuple[list[Stage], str]:
    """The stages, of which the last is the answer, and the status."""
    growth = _Growth(session)
    reference = growth.reference
    require_suited(session.request.kernel, reference)
    for number in itertools.count():
        new = growth.following(number)
        if not len(new):
            break
        growth.evaluate(new)
        status = growth.status()
        if status is not None and not growth.is_paid_for(number + 1):
            return growth.stages, status
    left = growth.left
    if replicates.affordable(reference, left):
        return _replicate(session, growth.stages, left)
    spent = left < session.request.budget / 4 or not can_grow(reference, growth.tried, left)
    return growth.stages, "max_evaluations" if spent else "max_orbits"


def _better(new: Stage, old: Stage) -> Stage:
    if new.observed.shape.is_complex != old.observed.shape.is_complex:
        return new
    spread = np.maximum(new.observed.data.spread, old.observed.data.spread)
    fit = better_of(new.fit, old.fit, spread)
    return replace(new if fit.problem is new.fit.problem else old, fit=fit)


def _replicate(session: Session, stages: list[Stage], budget: int) -> tuple[list[Stage], str]:
    """Spend the rest on dense orbits, and answer with them once they beat the model."""
    request, model = session.request, stages[-1]
    reference = request.integrand.measure.reference
    for orbits, count in replicates.rounds(reference, budget):
        observed = session.observe(Problem.single(reference, orbits, request.kernel, 0))
        best = replace(stages[-1], n_evaluations=session.needed)
        # Dropping orbits would bias an average.
        if whole := len(observed.problem.orbits) == len(orbits):
            average = replicates.average(observed.problem, observed.data, count)
            fit = error_terms.of_replicates(average, observed.data, model.fit, model.observed.data)
            best = _better(Stage.of(session, observed, fit), best)
        stages.append(best)
        session.note_estimate(best.mean(request))
        if (status := best.verdict(request)) or not whole:
            return stages, status or "max_orbits"
    spent = 2 * session.needed > request.budget
    return stages, "max_evaluations" if spent else "max_orbits"
