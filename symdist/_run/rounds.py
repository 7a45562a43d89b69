"""One study's way through its rounds: the budget, replay, failures, stopping and the status.

Rounds overlap by a fixed lag. They are told in the order in which they were asked, and the sizes
of the pending ones alone decide when to ask again. So no choice depends on the timing.

Nothing here evaluates, so many members of a family can go through their rounds side by side.
"""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import NormalDist

from symdist._points.pieces import total_size
from symdist._points.steps import Step, pieces_in
from symdist._run.plans import Plans
from symdist._studies.audit import AUDIT
from symdist._studies.protocol import (
    Conclusion,
    FailedPointsError,
    Limits,
    Run,
    Stop,
    Study,
    Values,
)

#: The lag suits run times that are lognormal with this standard deviation of the logarithm.
_SPREAD_OF_TIMES = 0.6


def lag_for(slots: int) -> int:
    """The points that keep so many slots busy while the slowest of a round runs.

    With z = Φ⁻¹(1 - 1 / slots), that takes about exp(σ z - σ² / 2) times the mean.
    """
    if slots == 1:
        return 0
    score = NormalDist().inv_cdf(1 - 1 / min(slots, 2**30))
    return round(slots * math.exp(_SPREAD_OF_TIMES * (score - _SPREAD_OF_TIMES / 2)))


class Rounds:
    def __init__(
        self,
        study: Study,
        plans: Plans,
        is_paid_for: Callable[[Sequence[Step]], bool] = lambda steps: False,
    ) -> None:
        """A stored round that `is_paid_for` is taken though the study has no more need of it."""
        self.study, self._plans, self._is_paid_for = study, plans, is_paid_for
        #: The points that have been asked for, whether evaluated now or found in the store.
        self.spent = 0
        #: The rounds that have been asked for and not told, the oldest first.
        self.pending: deque[Sequence[Step]] = deque()
        #: Empty until the run has ended.
        self.status = ""
        #: For each plan, the number of the next round. Once a run leaves a plan, it stays off it.
        self._numbers: Counter[str] = Counter()
        self._abandoned: set[str] = set()
        self._n_failed = 0

    @property
    def _n_behind(self) -> int:
        """The points of the pending rounds after the oldest."""
        return sum(total_size(pieces_in(steps)) for steps in list(self.pending)[1:])

    def ask(self, lag: int = 0) -> Sequence[Step]:
        """The next round, which is then recorded and counted.

        There is none once the run has ended, or while the oldest pending round must be told first:
        if `lag` points follow it, or the study wants its values.
        """
        while not self.status and not (self.pending and self._n_behind >= lag):
            limits = Limits(self.study.request.budget, self.spent, lag)
            own = self.study.ask(limits, [step for steps in self.pending for step in steps])
            if self.pending and (isinstance(own, Stop) or not own):
                break
            steps, number = self._stored_or(own, limits)
            if isinstance(steps, Stop):
                self.finish(steps.reason)
                continue
            plan = self.study.plan
            # Orbits describe themselves.
            are_orbits = self.study.takes_sums and steps[0].purpose != AUDIT
            if plan is not None or not are_orbits:
                self._plans.keep(plan, steps, number)
            self.spent += total_size(pieces_in(steps))
            self.pending.append(steps)
            return steps
        return ()

    def _stored_or(
        self, own: Sequence[Step] | Stop, limits: Limits
    ) -> tuple[Sequence[Step] | Stop, int | None]:
        """The stored round if it will do, or else the study's own; and its number in the plan."""
        study, plan = self.study, self.study.plan
        if plan is None or plan in self._abandoned:
            spare = own.spare() if isinstance(own, Stop) and self._is_paid_for(()) else ()
            return spare if spare and self._is_paid_for(spare) else own, None
        number = self._numbers[plan]
        self._numbers[plan] += 1
        stored = self._plans.planned(plan, number)
        if stored is None:
            return own, number
        # A study that inherits values uses all that the store holds, whatever its budget.
        if stored and study.own_purposes is not None and self._is_paid_for(stored):
            return stored, number
        usable = study.usable(stored, limits) if stored else ()
        is_wanted = not isinstance(own, Stop) or own.wants_more
        if usable and (is_wanted or self._is_paid_for(usable)):
            return usable, number
        self._abandoned.add(plan)
        return own, None

    def tell(self, values: Values) -> None:
        """Those of the oldest pending round."""
        values = replace(values, n_evaluations=self.spent - self._n_behind)
        steps = self.pending.popleft()
        failed, self._n_failed = values.failed[self._n_failed :], len(values.failed)
        is_allowed = not failed or self.study.request.drop or self.study.may_fail(steps, failed)
        if not (is_allowed and values.tally.count):
            raise FailedPointsError
        self.study.tell(steps, values)

    def finish(self, reason: str) -> None:
        ending = self.study.finish(reason)
        if isinstance(ending, Study):
            self.study = ending
        else:
            self.status = ending

    def conclusion(self, run: Run) -> Conclusion:
        """A run has converged only if its final intervals meet the tolerance."""
        conclusion, tolerance = self.study.result(run), self.study.request.tolerance
        is_met = all(tolerance.is_met(figure).all() for figure in conclusion.figures)
        if run.status != "converged" or is_met:
            return conclusion
        self.status = "max_orbits"
        return self.study.result(replace(run, status=self.status))
