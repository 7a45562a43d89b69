"""The study that learns the whole function."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from symdist._designs.small_orbits import steps_of
from symdist._errors import IntegrandError
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Floats, Ints
from symdist._points.nets import hashed_words
from symdist._points.pieces import Piece, cut, total_size
from symdist._points.steps import PROPAGATION_PLAN, Step, pieces_in
from symdist._results.figure import Figure, mapped, margin_of
from symdist._studies import doubts
from symdist._studies.audit import MOST_POINTS
from symdist._studies.propagation.acquisition.proposal import (
    CHOSEN,
    SAMPLE,
    Progress,
    listed,
    next_step,
    roles_of,
    round_size,
    sample_step,
)
from symdist._studies.propagation.acquisition.repeats import REPEAT, n_repeats, repeat_step
from symdist._studies.propagation.acquisition.tails import TAIL_POINTS
from symdist._studies.propagation.findings import NO_FAMILY, Findings, SpreadStage
from symdist._studies.propagation.models.coverage import gaps_of, widened_for
from symdist._studies.propagation.models.moments import mean_and_std
from symdist._studies.propagation.models.scatter import REPEATED, ScatterLearner, seems_random
from symdist._studies.propagation.models.table import missing_cells, whole_table
from symdist._studies.propagation.propagation import Propagation
from symdist._studies.propagation.questions import Question, require_outputs
from symdist._studies.propagation.record import recorded_tables
from symdist._studies.propagation.trust import audit_of_run, doubts_of, of_randomness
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
from symdist._surrogates.learner import GROWTH, OTHER, WIDENED, Learner
from symdist._surrogates.variables import Groups, Variables
from symdist._values.layout import Layout

#: Known values are taken after a first round of so many points, which tells the outputs' names.
_BEFORE_KNOWN = 8
#: A tolerance ends a run only with so many points, since the first round may hide much.
_FEWEST_TO_STOP = 80
#: It also needs so many of the audit's, which meet a tail of 0.1% 19 times in 20.
_FEWEST_AUDITED = 96
#: An error is expected to fall at least like points^-this, as in Monte Carlo.
_SLOWEST_RATE = 0.5
#: A round that overlaps others is late if it leaves less than this · the points up to its end.
_LATE = GROWTH - 1
#: Marks a late round, during whose fit few points are left to run. Stores hold this word.
_HURRIED = "hurried"
#: About what the fit of a surrogate takes at its largest.
_BYTES_OF_A_FIT = 200_000_000


class PropagationStudy(Study):
    group = "propagation"
    _learner: Learner
    _shape: tuple[int, ...]

    def __init__(
        self, request: Request, questions: tuple[Question, ...] = (), groups: Groups | None = None
    ) -> None:
        super().__init__(request)
        #: The repeats so far, and the columns that they have shown to be random.
        self._n_repeats, self._is_random = 0, np.zeros(0, dtype=bool)
        if request.design is None:
            self.plan, self.own_purposes = PROPAGATION_PLAN, frozenset({SAMPLE, CHOSEN, REPEAT})
        with serial_blas():
            self._variables = Variables(request.measure, request.seed, groups)
        self._questions = questions
        self._stages: list[SpreadStage] = []
        self._progress, self._n_evaluations = Progress(), 0
        #: For each of the learner's rows that the user gave, its number among the known points.
        self._known: dict[int, int] = {}

    def _verdict(self, progress: Progress) -> str | None:
        """The status, if only the audit may give a reason to go on."""
        if not self._stages:
            return None
        learner, tolerance = self._learner, self.request.tolerance
        is_met = tolerance and all(tolerance.is_met(figure).all() for figure in self._figures())
        if whole_table(learner):
            return "converged" if is_met else "precision"
        if len(learner.points) < _FEWEST_TO_STOP or not learner.surrogates:
            return None
        if is_met:
            return "converged"
        is_audited = progress.n_audited >= (_FEWEST_AUDITED if tolerance else MOST_POINTS)
        return "precision" if is_audited and learner.is_exact(learner.holdout).all() else None

    def _is_nearly_met(self, n_pending: int) -> bool:
        """Whether so many more points should meet the tolerance, at the errors' latest rate."""
        tolerance, stages = self.request.tolerance, self._stages
        if not (tolerance and stages and stages[-1].n_points):
            return False
        last, before = stages[-1], stages[-2:][0]
        with np.errstate(all="ignore"):
            falls = np.log([before.mean.error / last.mean.error, before.std.error / last.std.error])
            rates = falls / np.log(last.n_points / np.float64(before.n_points))
            rates = np.where(np.isfinite(rates), np.maximum(rates, _SLOWEST_RATE), _SLOWEST_RATE)
            margins = np.array([margin_of(last.mean), margin_of(last.std)])
            margins = margins * (1 + n_pending / last.n_points) ** -rates
        return bool((margins <= [tolerance.allowed(last.mean), tolerance.allowed(last.std)]).all())

    def ask(self, limits: Limits, pending: Sequence[Step]) -> Sequence[Step] | Stop:
        request, learner = self.request, self._learner if self._stages else None
        if request.design is not None:
            return Stop("fixed_design") if self._stages or pending else steps_of(request.design)
        repeated = self._n_repeats + sum(step.size for step in pending if step.purpose == REPEAT)
        pending = [step for step in pending if step.purpose != REPEAT]
        if any(step.purpose not in (SAMPLE, CHOSEN) for step in pending):
            return ()
        progress = reduce(Progress.after, (step.pieces for step in pending), self._progress)
        status, unaudited = self._verdict(progress), _FEWEST_AUDITED - progress.n_audited
        if limits.left <= 0 or (status and unaudited <= 0):
            return Stop(status or "max_evaluations")
        awaited = np.zeros((0, self._variables.inputs.dim))
        if pending:
            awaited = request.points(pieces_in(pending))
            if not status and self._is_nearly_met(len(awaited)):
                return ()
        tried = [learner.points, learner.failed, awaited] if learner else [awaited]
        is_noisy = request.noise is not None or request.stochastic
        cells = None if is_noisy else missing_cells(self._variables, tried, limits.left)
        if cells is not None:
            return [Step(CHOSEN, [listed(cells)])] if len(cells) else Stop(status or "precision")
        have, width = learner.values.shape if learner else (0, 1)
        least, room = request.min_round_size, limits.left
        size = round_size(have + len(awaited), room, least, width + request.measure.dim)
        if learner is None:
            if request.known is not None:
                size = min(size, max(_BEFORE_KNOWN, request.min_round_size))
            if pending and 2 * (limits.spent + size) > limits.budget:
                return ()  # Half of the budget is kept for points that the values choose.
            return [sample_step(self._variables.inputs, progress, size)]
        if status:
            size = min(
                max(unaudited + TAIL_POINTS * len(learner.surrogates), request.min_round_size),
                limits.left,
            )
        count = n_repeats(learner, request.stochastic, repeated, size)
        repeats = [repeat_step(learner, repeated, count)] if count else []
        if request.stochastic:  # Its scatter must be seen where the inputs are likely to be.
            return [sample_step(self._variables.inputs, progress, size - count), *repeats]
        with serial_blas(), np.errstate(under="ignore"):
            step = next_step(learner, awaited, progress, size - count, bool(status))
        is_hurried = pending and limits.left - size < _LATE * (limits.spent + size)
        step = replace(step, detail=step.detail | {_HURRIED: True}) if is_hurried else step
        return [step, *repeats]

    def choose(self, limits: Limits) -> Sequence[Step] | Stop:
        return self.ask(limits, ())

    def may_fail(self, steps: Sequence[Step], failed: Sequence[Piece]) -> bool:
        """So may the points that were sent into the tails as a test."""
        tails = steps[0].detail.get("tails", "")
        others = [p for p in failed if getattr(p.source, "name", None) != tails]
        others = [piece for piece in others if (roles_of([piece]) != WIDENED).any()]
        return not others or super().may_fail(steps, others)

    def usable(self, stored: Sequence[Step], limits: Limits) -> Sequence[Step]:
        """Any first part of a round will do."""
        if total_size(pieces_in(stored)) <= limits.left:
            return stored
        return [replace(stored[0], pieces=cut(stored[0].pieces, 0, limits.left))]

    def _order_of_given(self, points: Floats) -> Ints:
        """A random one, without points so far out that they would sway the fit."""
        order = np.argsort(hashed_words(5, len(points)))
        is_near = ~self.request.measure.reference.is_far(points[order])
        is_near |= self._variables.inputs.kind == "uniform"
        return order[is_near] if is_near.any() else order

    def _with_repeats(
        self, points: Floats, rows: Floats, roles: Ints
    ) -> tuple[Floats, Floats, Ints]:
        """The repeats come after the `roles`. Unless the model is random, they only test that."""
        count, n_repeats = len(roles), len(points) - len(roles)
        self._n_repeats += n_repeats
        if self.request.stochastic or not n_repeats:
            return points, rows, np.append(roles, np.full(n_repeats, REPEATED))
        self._is_random = seems_random(self._learner, points[count:], rows[count:])
        return points[:count], rows[:count], roles

    def tell(self, steps: Sequence[Step], values: Values) -> None:
        request, tally, purpose = self.request, values.tally, steps[0].purpose
        if tally.is_complex:
            raise IntegrandError(
                "The function returns complex values, which have no quantiles. Return their real "
                "and imaginary parts, or their moduli, as outputs of their own."
            )
        points, rows = request.points(pieces_in(steps)), values.columns(request.measure, steps)
        if purpose in (SAMPLE, CHOSEN):
            self._progress = self._progress.after(steps[0].pieces)
            roles = roles_of(steps[0].pieces)
            points, rows, roles = self._with_repeats(points, rows, roles)
        else:
            order = self._order_of_given(points)
            points, rows, roles = points[order], rows[order], np.full(len(order), OTHER)
            if request.known is not None and steps[0] is request.known.step:
                first = len(self._learner.points) if self._stages else 0
                self._known = dict(enumerate(order.tolist(), first))
        shape, family = ValueShape.of(tally), request.family or NO_FAMILY
        noise = np.tile(shape.stated_noise(request, tally), family.size)
        precision = Precision(relative_rounding(request, tally), noise)
        if not self._stages:
            kind = ScatterLearner if request.stochastic else Learner
            self._learner = kind(self._variables, rows.shape[1])
            self._shape = family.shape + shape.shape
        with serial_blas(), np.errstate(under="ignore"):
            self._learner.add(points, rows, precision, roles, _HURRIED in steps[0].detail)
            figures = widened_for(gaps_of(self._learner), *mean_and_std(self._learner))
            self._stages.append(SpreadStage(len(self._learner.points), *figures))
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
        return (
            reason if self.request.design is not None else self._verdict(self._progress) or reason
        )

    def result(self, run: Run) -> Conclusion:
        with serial_blas(), np.errstate(under="ignore"):
            found = doubts_of(self.request, run, self._learner, self._stages[-1], self._known)
        found = [*of_randomness(run, self._is_random), *found]
        notes = doubts.notes_of(self.request, run, run.n_failed, found)
        findings = Findings(
            self._learner,
            tuple(self._stages),
            self._shape,
            run.layout,
            run.n_evaluations,
            run.status,
            run.failures,
            notes | audit_of_run(self._learner, self._stages[-1]).to_notes(),
            self._questions,
            self.request.family or NO_FAMILY,
        )
        return Conclusion(Propagation(findings), found, lambda: recorded_tables(findings))

    def outline(self) -> Outline:
        request, count = self.request, super().outline().n_points
        rows = [("method", "propagate: a surrogate gives the spread and its causes")]
        for each in self._questions:
            rows.append(("asked for", f"{each.output}: {each.text}" if each.output else each.text))
        most = request.budget if request.design is None else count
        return Outline(rows, count, None, 8 * most * (request.measure.dim + 1) + _BYTES_OF_A_FIT)
