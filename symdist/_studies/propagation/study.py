"""The study that learns the whole function, and its warnings."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from symdist._designs.small_orbits import steps_of
from symdist._errors import IntegrandError
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Bools, Floats, Ints
from symdist._points.nets import hashed_words
from symdist._points.pieces import cut
from symdist._points.steps import PROPAGATION_PLAN, Step, pieces_in
from symdist._results.figure import Figure, mapped, margin_of
from symdist._studies import doubts
from symdist._studies.propagation.acquisition.proposal import (
    CHOSEN,
    SAMPLE,
    next_step,
    round_size,
    sample_step,
)
from symdist._studies.propagation.findings import Findings, SpreadStage
from symdist._studies.propagation.models.moments import mean_and_std
from symdist._studies.propagation.propagation import Propagation
from symdist._studies.propagation.questions import Question, require_outputs
from symdist._studies.propagation.record import recorded_tables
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
from symdist._surrogates.estimate import Precision
from symdist._surrogates.gridded import coarser_grid
from symdist._surrogates.learner import FEWEST_POINTS, GROWTH, Learner
from symdist._surrogates.variables import Variables
from symdist._values.layout import Layout, listing

#: Known values are taken after a first round of so many points, which tells the outputs' names.
_BEFORE_KNOWN = 8
#: A tolerance ends a run only with so many points, since the first round may hide much.
_FEWEST_TO_STOP = 80
#: An exact fit does so only with so many: a budget's other points may still meet a rare event.
_FEWEST_IF_EXACT = 500
#: A fit is exact once |value - prediction| <= _ROUNDINGS rounding + _EXACT std at new points.
_ROUNDINGS = 30
_EXACT = 1e-12
#: About what the fit of a surrogate takes at its largest.
_BYTES_OF_A_FIT = 200_000_000
_NO_SPREAD = (
    "The output did not vary over {count:,} points, so nothing bounds the errors. If it has a rare "
    "event, raise max_evaluations."
)
_TOO_FEW = "There are too few points to bound the errors. Raise max_evaluations."
_POOR_FIT = (
    "New points of {what} are predicted poorly, as with a heavy tail, a narrow peak, noise or too "
    "few points for so many inputs. The intervals allow for that only roughly. Raise "
    "max_evaluations, or propagate a smoother output, such as the logarithm."
)
_HEAVY_TAIL = (
    "In the tail of an input, {what} grows so fast that its standard deviation seems infinite, and "
    "its Sobol indices mean little. Use quantiles, bound that input, or propagate the logarithm."
)
_ON_A_GRID = (
    "The {count:,} points lie on a grid, which can hide how inputs act together, so the intervals "
    "are rough. To check them, let propagate add points: give a max_evaluations of {more:,}."
)
_LEFT_OUT = (
    "{count:,} points failed and were left out; see failures. The figures take the model to behave "
    "there as it does elsewhere."
)
_LACKING = (
    "{count:,} points of the store's rounds have no value, as they failed or their run was "
    "stopped. The figures take the model to behave there as it does elsewhere."
)
#: A fit is poor if its misses are this share of the values' spread, and it has an error at all.
_POOR = 0.7
#: A grid is worth a warning if it leaves the standard deviation in doubt by this share.
_ROUGH = 0.02
_CHECKING_POINTS = 20


def _named(run: Run, flags: Bools) -> str:
    """The outputs that have a flagged column."""
    names = [name for name, span in run.layout.spans.items() if flags[span].any()]
    return f"the output {listing(names)}" if names else "the output"


def _doubts(request: Request, run: Run, learner: Learner, last: SpreadStage) -> list[str]:
    found = []
    if not learner.surrogates:
        count = len(learner.points)
        doubt = _TOO_FEW if count < FEWEST_POINTS else _NO_SPREAD.format(count=count)
        return [] if learner.has_scale else [doubt]
    values, predictions, _ = learner.holdout
    misses = np.sqrt(np.mean((values - predictions) ** 2, axis=0)) if len(values) else np.inf
    is_poor = misses > _POOR * np.hypot(learner.values.std(axis=0), learner.precision.noise)
    is_heavy = np.isinf(last.std.error)
    for doubt, flags in ((_POOR_FIT, is_poor & ~is_heavy), (_HEAVY_TAIL, is_heavy)):
        if flags.any():
            found.append(doubt.format(what=_named(run, flags)))
    is_rough = np.any(margin_of(last.std) > _ROUGH * last.std.estimate)
    if is_rough and coarser_grid(learner.variables, learner.points) is not None:
        more = math.ceil(GROWTH * run.n_evaluations) + _CHECKING_POINTS
        found.append(_ON_A_GRID.format(count=len(learner.points), more=more))
    return found + doubts.missed_tolerance(request, [last.mean, last.std], run)


class PropagationStudy(Study):
    group = "propagation"
    _learner: Learner
    _shape: tuple[int, ...]

    def __init__(self, request: Request, questions: tuple[Question, ...] = ()) -> None:
        super().__init__(request)
        if request.design is None:
            self.plan, self.own_purposes = PROPAGATION_PLAN, frozenset({SAMPLE, CHOSEN})
        with serial_blas():
            self._variables = Variables(request.measure, request.seed)
        self._questions = questions
        self._stages: list[SpreadStage] = []
        self._n_rounds = self._n_sampled = self._n_evaluations = 0

    def _verdict(self) -> str | None:
        """The status, if there is no reason to go on."""
        count = len(self._learner.points) if self._stages else 0
        if count < _FEWEST_TO_STOP or not self._learner.surrogates:
            return None
        tolerance = self.request.tolerance
        if tolerance and all(tolerance.is_met(figure).all() for figure in self._figures()):
            return "converged"
        if count < _FEWEST_IF_EXACT:
            return None
        values, predictions, _ = self._learner.holdout
        rounding = self._learner.precision.relative * abs(values)
        floor = _ROUNDINGS * rounding + _EXACT * self._stages[-1].std.estimate
        return "precision" if (abs(values - predictions) <= floor).all() else None

    def choose(self, limits: Limits) -> Sequence[Step] | Stop:
        request = self.request
        if request.design is not None:
            return Stop("fixed_design") if self._stages else steps_of(request.design)
        if (status := self._verdict()) or limits.left <= 0:
            return Stop(status or "max_evaluations")
        have, width = self._learner.values.shape if self._stages else (0, 1)
        size = round_size(have, limits.left, request.min_round_size, width + request.measure.dim)
        if not self._stages:
            if request.known is not None:
                size = min(size, max(_BEFORE_KNOWN, request.min_round_size))
            return [sample_step(self._variables.inputs, 0, size)]
        with serial_blas(), np.errstate(under="ignore"):
            return [next_step(self._learner, self._n_rounds, size, self._n_sampled)]

    def usable(self, stored: Sequence[Step], limits: Limits) -> Sequence[Step]:
        """Any first part of a round will do."""
        return [Step(stored[0].purpose, cut(pieces_in(stored), 0, limits.left))]

    def _order_of_given(self, points: Floats) -> Ints:
        """A random one, without points so far out that they would sway the fit."""
        order = np.argsort(hashed_words(5, len(points)))
        is_near = ~self.request.measure.reference.is_far(points[order])
        is_near |= self._variables.inputs.kind == "uniform"
        return order[is_near] if is_near.any() else order

    def tell(self, steps: Sequence[Step], values: Values) -> None:
        request, tally, purpose = self.request, values.tally, steps[0].purpose
        if tally.is_complex:
            raise IntegrandError(
                "The function returns complex values, which have no quantiles. Return their real "
                "and imaginary parts, or their moduli, as outputs of their own."
            )
        points, rows = request.points(pieces_in(steps)), values.columns(request.measure, steps)
        if purpose in (SAMPLE, CHOSEN):
            self._n_rounds += 1
            self._n_sampled += len(points) * (purpose == SAMPLE)
        else:
            order = self._order_of_given(points)
            points, rows = points[order], rows[order]
        shape = ValueShape.of(tally)
        precision = Precision(relative_rounding(request, tally), shape.stated_noise(request, tally))
        if not self._stages:
            self._learner, self._shape = Learner(self._variables, rows.shape[1]), shape.shape
        with serial_blas(), np.errstate(under="ignore"):
            self._learner.add(points, rows, precision, purpose == SAMPLE)
            self._stages.append(
                SpreadStage(len(self._learner.points), *mean_and_std(self._learner))
            )
        self._n_evaluations = values.n_evaluations

    def _figures(self) -> tuple[Figure, ...]:
        """The mean and the standard deviation."""
        return tuple(mapped(f, lambda a: a.reshape(self._shape)) for f in self._stages[-1][1:])

    def quantities(self) -> Quantities | None:
        return Quantities(self._n_evaluations, self._figures()) if self._stages else None

    def check_names(self, layout: Layout) -> None:
        require_outputs(self._questions, layout.by_name)

    def finish(self, reason: str) -> str:
        if not self._stages:
            raise ValueError(
                "max_evaluations is 0, but there are no values to go on. Pass a store that holds "
                "some, or known=(points, values)."
            )
        return reason if self.request.design is not None else self._verdict() or reason

    def result(self, run: Run) -> Conclusion:
        found = _doubts(self.request, run, self._learner, self._stages[-1])
        if run.n_failed:
            found.append(_LEFT_OUT.format(count=run.n_failed))
        if run.n_lacking:
            found.append(_LACKING.format(count=run.n_lacking))
        findings = Findings(
            self._learner,
            tuple(self._stages),
            self._shape,
            run.layout,
            run.n_evaluations,
            run.status,
            run.failures,
            doubts.notes_of(self.request, run, run.n_failed, found),
            self._questions,
        )
        return Conclusion(Propagation(findings), found, lambda: recorded_tables(findings))

    def outline(self) -> Outline:
        request, count = self.request, super().outline().n_points
        rows = [("method", "propagate: a surrogate gives the spread and its causes")]
        for each in self._questions:
            rows.append(("asked for", f"{each.output}: {each.text}" if each.output else each.text))
        most = request.budget if request.design is None else count
        return Outline(rows, count, None, 8 * most * (request.measure.dim + 1) + _BYTES_OF_A_FIT)
