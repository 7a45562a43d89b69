"""What the progress bar and `symdist status` show of a run."""

from __future__ import annotations

import logging
import time
from typing import Any

from symdist._batches.batch import Batch
from symdist._batches.evaluator import Evaluator
from symdist._batches.failure_report import point_in
from symdist._measures.base import UserPoints
from symdist._points.pieces import total_size
from symdist._studies.request import Request
from symdist._waiting import activity_text

_MOST_FAILURES, _MOST_STRAGGLERS = 20, 5
#: Seconds between summaries of the slots' activity, which take a time in proportion to the slots.
_PAUSE_SECONDS = 0.5
#: `min_round_size` is too small from so many slots on, if they are that many times as many.
_MANY_SLOTS, _FAR_MORE = 8, 4


class Progress:
    def __init__(self, request: Request, evaluator: Evaluator, bar: Any) -> None:
        self._request, self._evaluator, self._bar = request, evaluator, bar
        #: The points that the run has needed so far, and those of them that are still to do.
        self._needed = self.to_do = 0
        #: Whether later rounds will follow from the values, and use the rest of the budget.
        self.is_adaptive = False
        self._activity: dict[str, Any] = {}
        self._due, self._has_advised = 0.0, False

    def expect(self, count: int, needed: int) -> None:
        self._needed, self.to_do = needed, self.to_do + count
        if self._bar is not None:
            self._bar.total = self._bar.n + self.to_do

    def advance(self, count: int) -> dict[str, Any]:
        """After so many more points have ended. Return the record for `symdist status`."""
        self.to_do -= count
        if time.monotonic() >= self._due:
            self._due, self._activity = time.monotonic() + _PAUSE_SECONDS, self._summary()
            self._advise()
            if self._bar is not None:
                self._bar.set_postfix_str(activity_text(self._activity))
        if self._bar is not None:
            self._bar.update(count)
        evaluator, measure = self._evaluator, self._request.measure
        listed = evaluator.failures[:_MOST_FAILURES]
        return {
            "needed": self._needed,
            "done": self._needed - self.to_do - evaluator.n_failed,
            "failed": evaluator.n_failed,
            "failures": [[point_in(measure, f.point), f.error] for f in listed],
            "activity": self._activity,
        }

    def _summary(self) -> dict[str, Any]:
        request, activity = self._request, self._evaluator.activity
        is_open = self.is_adaptive and bool(request.tolerance)
        later = request.budget - self._needed if self.is_adaptive and not is_open else 0
        return {
            "slots": activity.slots,
            "busy": activity.busy_share,
            "seconds_per_point": activity.seconds_per_point,
            "seconds_left": activity.seconds_for(self.to_do + later),
            "may_take_longer": is_open,
            "stragglers": [
                {
                    "point": self._first_point(batch),
                    "size": total_size(batch.pieces),
                    "seconds": age,
                }
                for batch, age in activity.stragglers()[:_MOST_STRAGGLERS]
            ],
        }

    def _first_point(self, batch: Batch) -> str:
        measure = self._request.measure
        return point_in(measure, UserPoints(measure, batch.pieces[:1]).take(1)[0].tolist())

    def _advise(self) -> None:
        slots, size = self._evaluator.activity.slots, self._request.min_round_size
        is_starved = self.is_adaptive and slots >= max(_MANY_SLOTS, _FAR_MORE * size)
        if is_starved and not self._has_advised:
            self._has_advised = True
            logging.getLogger("symdist").warning(
                "This run has %d slots, but min_round_size is %d, so many will wait between "
                "rounds. Set min_round_size=%d to keep them busy.",
                slots,
                size,
                slots,
            )
