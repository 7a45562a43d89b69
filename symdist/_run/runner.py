"""The one loop: ask the study, evaluate what the store lacks, and tell it the values."""

from __future__ import annotations

import itertools
import time
import warnings
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from symdist._batches.evaluator import Order
from symdist._errors import AccuracyWarning, Failure, IntegrandError
from symdist._external.base import ByHand
from symdist._points.pieces import Piece, total_size
from symdist._points.steps import Step, pieces_in
from symdist._run.interim import Interim
from symdist._run.memory import study_within_memory
from symdist._run.rounds import Rounds, lag_for
from symdist._run.session import Session
from symdist._studies.protocol import FailedPointsError, Limits, Run, Values

#: After inherited values, this last share of a budget is not worth a round.
_LEAST_ROOM = 0.1
#: A fit and the choice after it may take this many times as long as the fit before.
_FIT_GROWTH = 3
_INHERITED = "inherited"


class Runner:
    def __init__(self, session: Session) -> None:
        self._session, self._evaluator = session, session.evaluator
        study, self._if_budget_ends = study_within_memory(session)
        self._rounds = Rounds(study, session.plans, self._is_paid_for)
        self._interim = Interim(session, self._rounds)
        self._known = study.request.known
        self._has_inherited, self._n_lacking = False, 0
        # Values that come by hand keep no slot waiting.
        is_by_hand = isinstance(session.integrand.functions[0], ByHand)
        self._lag = 0 if is_by_hand else lag_for(study.request.min_round_size)
        #: One for each pending round.
        self._orders: deque[Order] = deque()
        self._failed: list[Piece] = []
        self._seconds_of_fit = 0.0
        # Before anything is evaluated, so that a costly run on faulty data can be stopped.
        for text in study.request.doubts:
            warnings.warn(text, AccuracyWarning, stacklevel=4)
        session.begin(study, self._interim.update)

    def advance(self, may_evaluate: bool = True) -> list[Piece]:
        """Run to the end. If it may not evaluate, return the points that it has to stop at."""
        try:
            if not self._use_stored_values():
                self._tell_known()
                self._rounds.finish("max_evaluations")
            while self._order_rounds(may_evaluate):
                if self._orders[0].n_open:
                    self._interim.update(is_stopping=not may_evaluate)
                    if not may_evaluate:
                        return [piece for order in self._orders for piece in order.queue]
                    self._evaluator.wait_for(self._orders[0])
                self._tell_oldest(may_evaluate)
        except FailedPointsError as cause:
            self._evaluator.wind_down()
            self._interim.update(is_stopping=True)
            error = self._evaluator.error()
            raise IntegrandError(f"{cause} {error}".strip(), error.failures) from None
        return []

    def _order_rounds(self, may_evaluate: bool) -> bool:
        """As many as the lag allows. Return whether any is pending."""
        rounds, session = self._rounds, self._session
        # The user's own values should count before a second round is chosen.
        while steps := rounds.ask(self._lag if self._known is None else 0):
            session.progress.is_adaptive = not rounds.study.request.has_design
            self._evaluator.watched_sources = rounds.study.watched
            self._orders.append(session.order(pieces_in(steps), rounds.spent))
            if may_evaluate and self._lag:
                self._evaluator.work_ahead(0)
        return bool(self._orders)

    def _tell_oldest(self, may_evaluate: bool) -> None:
        if may_evaluate:
            self._evaluator.work_ahead(_FIT_GROWTH * self._seconds_of_fit)
        started = time.perf_counter()
        self._failed += self._orders.popleft().failed
        self._rounds.tell(self._values())
        self._tell_known()
        self._seconds_of_fit = time.perf_counter() - started

    def conclude(self) -> Any:
        """Store the result of a run that has ended, give its warnings, and return it."""
        session, study = self._session, self._rounds.study
        session.label_values()
        n_failed, failures = self._failures()
        run = Run(
            self._rounds.status,
            self._rounds.spent,
            failures,
            n_failed,
            self._n_lacking,
            session.layout,
            session.integrand.name,
            study.request.doubts
            + self._if_budget_ends * (self._rounds.status == "max_evaluations"),
        )
        conclusion = self._rounds.conclusion(run)
        if session.checkpoint is not None:
            session.checkpoint.finish(conclusion.tables(), study.group)
        for text in dict.fromkeys([*run.doubts, *conclusion.warnings]):
            if text not in study.request.doubts:
                warnings.warn(text, AccuracyWarning, stacklevel=4)
        return conclusion.result

    def _values(self) -> Values:
        evaluator = self._evaluator
        return Values(evaluator.take, evaluator.tally, self._failed, self._rounds.spent)

    def _is_paid_for(self, steps: Sequence[Step]) -> bool:
        """A run with corrected or inherited values may need fewer rounds than the store holds,
        and their values should still count."""
        has_spare = self._session.is_corrected or self._has_inherited
        return has_spare and not self._evaluator.missing(pieces_in(steps))

    def _tell_known(self) -> None:
        """The user's own values follow the first of the integrand's, which name the outputs."""
        known, self._known = self._known, None
        if known is None:
            return
        tally = self._evaluator.tally
        if tally.shape is None:
            tally.shape, tally.layout = known.values.shape[1:], known.layout
        rows = known.rows(self._session.layout, tally.shape)
        if tally.layout and known.layout:
            tally.expect_names(known.layout)
        tally.is_complex |= np.iscomplexobj(rows)
        rows = rows.astype(complex if tally.is_complex else float)
        self._rounds.study.tell([known.step], replace(self._values(), take=lambda _: rows))

    def _tell_stored(self, *steps: Step) -> None:
        if held := [step for step in steps if step.pieces]:
            self._rounds.spent += total_size(pieces_in(held))
            self._rounds.study.tell(held, self._values())
            self._tell_known()

    def _fail_unsound(self, inherited: Sequence[Piece]) -> None:
        """Those that the evaluator has not taken from the store hold an inference's -inf."""
        if unsound := self._evaluator.missing(inherited):
            self._evaluator.note_failures(unsound, "the stored value is not finite: -inf")
            self._failed += unsound
            if not (self._rounds.study.request.drop and self._evaluator.tally.count):
                raise FailedPointsError

    def _use_stored_values(self) -> bool:
        """Tell a study that inherits values what the store has. Return whether to add to them."""
        study, checkpoint = self._rounds.study, self._session.checkpoint
        budget = study.request.budget
        if study.own_purposes is None or checkpoint is None:
            return budget > 0
        from symdist._run.inherited import inherited_pieces  # Zarr is slow to load.

        inherited = inherited_pieces(checkpoint.location, study.own_purposes)
        self._fail_unsound(inherited)
        self._tell_stored(Step(_INHERITED, inherited))
        if not study.pays_for_inherited:
            self._rounds.spent = 0
        self._has_inherited = self._rounds.spent > 0
        has_room = study.request.has_limit and budget - self._rounds.spent >= _LEAST_ROOM * budget
        if budget and (has_room or not self._has_inherited):
            return True
        for number in itertools.count():
            steps = study.plan and self._session.plans.planned(study.plan, number)
            if not steps:
                break
            whole = study.usable(steps, Limits(total_size(pieces_in(steps)), 0))
            held = [replace(step, pieces=self._evaluator.held(step.pieces)) for step in whole]
            self._n_lacking += total_size(pieces_in(steps)) - total_size(pieces_in(held))
            self._tell_stored(*held)
        return False

    def _failures(self) -> tuple[int, tuple[Failure, ...]]:
        """Their number and the listed ones, with any that the inherited values lack."""
        count, checkpoint = self._evaluator.n_failed, self._session.checkpoint
        listed = tuple(self._evaluator.failures)
        if self._rounds.study.own_purposes is None or checkpoint is None:
            return count, listed
        from symdist._run.inherited import inherited_failures

        n_earlier, earlier = inherited_failures(checkpoint.location)
        return n_earlier + count, earlier + listed
