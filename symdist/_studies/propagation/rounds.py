"""The rounds of a run that learns the whole function."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from symdist._designs.small_orbits import steps_of
from symdist._errors import IntegrandError
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Floats
from symdist._points.nets import hashed_words
from symdist._points.pieces import Piece, cut, total_size
from symdist._points.steps import PROPAGATION_PLAN, Step, pieces_in
from symdist._points.stream import reference_points
from symdist._results.figure import DEGREES_OF_FREEDOM, Figure
from symdist._run.session import Session
from symdist._studies.propagation.acquisition.proposal import (
    SAMPLE,
    next_step,
    round_size,
    sample_step,
)
from symdist._studies.propagation.findings import SpreadStage
from symdist._studies.propagation.models.moments import mean_and_std
from symdist._studies.value_shape import ValueShape, relative_rounding
from symdist._surrogates.estimate import Precision
from symdist._surrogates.learner import Learner
from symdist._surrogates.variables import Variables

#: Known values are taken after a first round of so many points, which tells the outputs' names.
_BEFORE_KNOWN = 8
#: After a run of `integrate`, a budget's last share is not worth a round.
_LEAST_ROOM = 0.1
#: A tolerance ends a run only with so many points, since the first round may hide much. An exact
#: fit does so only later: a budget's other points may still meet a rare event.
_FEWEST_TO_STOP, _FEWEST_IF_EXACT = 80, 500
#: New points cannot help once they are predicted to within so many times their rounding, or to this
#: share of the output's spread.
_ROUNDINGS, _EXACT = 30, 1e-12


class SpreadRun:
    learner: Learner

    def __init__(self, session: Session) -> None:
        self.session, self.request = session, session.request
        self.measure = self.request.integrand.measure
        with serial_blas():
            self.variables = Variables(self.measure)
        self.stages: list[SpreadStage] = []
        #: The points of the store's rounds that had no value, and were not evaluated.
        self.n_lacking = 0
        self._n_sampled, self._waiting = 0, self.request.known

    @property
    def shape(self) -> tuple[int, ...]:
        shape = self.session.evaluator.tally.shape
        assert shape is not None
        return shape

    def _learn(self, points: Floats, values: Floats, is_sample: bool = False) -> None:
        tally = self.session.evaluator.tally
        if tally.is_complex:
            raise IntegrandError(
                "The function returns complex values, which have no quantiles. Return their real "
                "and imaginary parts, or their moduli, as outputs of their own."
            )
        noise = ValueShape(self.shape, False).stated_noise(self.request, tally)
        if not self.stages:
            self.learner = Learner(self.variables, values.shape[1])
        with serial_blas(), np.errstate(under="ignore"):
            self.learner.add(
                points, values, Precision(relative_rounding(self.request, tally), noise), is_sample
            )
            self.stages.append(SpreadStage(len(self.learner.points), *mean_and_std(self.learner)))
        value, error = (each.reshape(self.shape)[()] for each in self.stages[-1].mean)
        self.session.note_estimate(Figure(value, error, DEGREES_OF_FREEDOM))

    def _learn_given(self, pieces: Sequence[Piece], values: Floats) -> None:
        """In a random order, and without points so far out that they would sway the fit."""
        points = reference_points(pieces, self.measure.dim)
        order = np.argsort(hashed_words(5, len(points)))
        is_near = ~self.measure.reference.is_far(points[order]) | (
            self.variables.inputs.kind == "uniform"
        )
        order = order[is_near] if is_near.any() else order
        self._learn(points[order], values[order])

    def _evaluate(self, steps: Sequence[Step], number: int | None) -> Floats:
        values = self.session.values(steps, was_chosen=True, number=number, plan=PROPAGATION_PLAN)
        if not self.session.evaluator.tally.count:
            raise self.session.evaluator.error()
        return values

    def _take(self, step: Step, number: int | None) -> None:
        values, is_sample = self._evaluate([step], number), step.purpose == SAMPLE
        self._n_sampled += step.size * is_sample
        self._learn(reference_points(step.pieces, self.measure.dim), values, is_sample)

    def _take_held(self, step: Step) -> None:
        held = self.session.held(step.pieces)
        self.n_lacking += step.size - total_size(held)
        if held:
            points = reference_points(held, self.measure.dim)
            self._learn(points, self.session.stored_values(held), step.purpose == SAMPLE)

    def _take_known(self) -> None:
        known, self._waiting = self._waiting, None
        if known is not None:
            self._learn_given(known.step.pieces, self.session.known_values())

    def meets_tolerance(self) -> bool:
        request = self.request
        return request.has_tolerance and all(
            (figure.margin <= np.maximum(request.atol, request.rtol * abs(figure.value))).all()
            for figure in self.stages[-1][1:]
        )

    def _verdict(self) -> str | None:
        """The status, if there is no reason to go on."""
        if (
            not self.stages
            or len(self.learner.points) < _FEWEST_TO_STOP
            or not self.learner.surrogates
        ):
            return None
        if self.meets_tolerance():
            return "converged"
        if len(self.learner.points) < _FEWEST_IF_EXACT:
            return None
        values, predictions, _ = self.learner.check
        floor = (
            _ROUNDINGS * self.learner.precision.relative * abs(values)
            + _EXACT * self.stages[-1].std.value
        )
        return "precision" if (abs(values - predictions) <= floor).all() else None

    def _next_step(self, number: int, room: int) -> Step:
        have, width = self.learner.values.shape if self.stages else (0, 1)
        size = round_size(have, room, self.request.min_round_size, width + self.measure.dim)
        if not self.stages:
            if self._waiting is not None:
                size = min(size, max(_BEFORE_KNOWN, self.request.min_round_size))
            return sample_step(self.variables.inputs, 0, size)
        with serial_blas(), np.errstate(under="ignore"):
            return next_step(self.learner, number, size, self._n_sampled)

    def follow_design(self) -> str:
        assert self.request.design is not None
        steps = steps_of(self.request.design)
        self._learn_given(pieces_in(steps), self._evaluate(steps, None))
        return "fixed_design"

    def search(self, inherited: Sequence[Piece], is_content: bool) -> str:
        """Run to the end, and return the status. If it `is_content`, nothing new is evaluated."""
        session, checkpoint = self.session, self.session.checkpoint
        if inherited:
            self._learn_given(inherited, session.stored_values(inherited))
        budget = self.request.budget
        if inherited and budget - session.needed < _LEAST_ROOM * budget:
            is_content = True
        for number in itertools.count():
            if self.stages:
                self._take_known()
            # Following the store's plan reuses all its values, whatever machine or budget made it.
            planned = None if checkpoint is None else checkpoint.planned(number, PROPAGATION_PLAN)
            room, pieces = budget - session.needed, pieces_in(planned or ())
            if planned and is_content:
                self._take_held(planned[0])
            elif planned and session.holds(pieces) and (inherited or session.is_corrected):
                self._take(planned[0], number)
            elif is_content or room <= 0 or self._verdict():
                break
            elif planned:
                self._take(Step(planned[0].purpose, cut(pieces, 0, room)), number)
            else:
                checkpoint = checkpoint if planned is None else None
                self._take(self._next_step(number, room), None if checkpoint is None else number)
        self._take_known()
        return self._verdict() or "max_evaluations"
