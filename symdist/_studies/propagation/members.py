"""The propagation of a family: all members at the same points, as the columns of one output.

The points are common random numbers, so the figures' errors change smoothly along a parameter.
Nothing is interpolated between members, which may be unrelated or named by text.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symdist._numerics.types import Array
from symdist._points.pieces import Piece
from symdist._points.steps import Step, pieces_in
from symdist._studies.propagation.questions import Question
from symdist._studies.propagation.study import PropagationStudy
from symdist._studies.protocol import (
    Conclusion,
    FailedPointsError,
    Limits,
    Outline,
    Quantities,
    Run,
    Stop,
    Study,
    Values,
)
from symdist._studies.request import Request
from symdist._surrogates.variables import Groups
from symdist._values.layout import Layout

_NO_COMMON_POINT = (
    "No point has a value for all the members of over: {label} failed at {count:,} of {size:,}. "
    "Leave out the values of over at which the model cannot run."
)


class FamilyPropagation(Study):
    """It counts evaluations, and the study inside it counts points."""

    group = PropagationStudy.group

    def __init__(
        self, request: Request, questions: tuple[Question, ...] = (), groups: Groups | None = None
    ) -> None:
        super().__init__(request)
        assert request.family is not None
        self._family, self._size = request.family, request.family.size
        budget, least = request.budget // self._size, -(-request.min_round_size // self._size)
        own = replace(request, budget=budget, min_round_size=least)
        self._study = PropagationStudy(own, questions, groups)
        self.plan = self._study.plan

    def _of_members(self, pieces: Sequence[Piece]) -> list[Piece]:
        return [piece._replace(output=member) for member in range(self._size) for piece in pieces]

    def _for_all(self, steps: Sequence[Step]) -> list[Step]:
        return [replace(step, pieces=self._of_members(step.pieces)) for step in steps]

    def _for_one(self, steps: Sequence[Step]) -> list[Step]:
        return [replace(s, pieces=s.pieces[: len(s.pieces) // self._size]) for s in steps]

    def _in_points(self, limits: Limits) -> Limits:
        return Limits(*(count // self._size for count in limits))

    def ask(self, limits: Limits, pending: Sequence[Step]) -> Sequence[Step] | Stop:
        steps = self._study.ask(self._in_points(limits), self._for_one(pending))
        return steps if isinstance(steps, Stop) else self._for_all(steps)

    def choose(self, limits: Limits) -> Sequence[Step] | Stop:
        return self.ask(limits, ())

    def usable(self, stored: Sequence[Step], limits: Limits) -> Sequence[Step]:
        return self._for_all(self._study.usable(self._for_one(stored), self._in_points(limits)))

    def may_fail(self, steps: Sequence[Step], failed: Sequence[Piece]) -> bool:
        return self._study.may_fail(steps, failed)

    def _require_common_point(self, rows: Array) -> None:
        has_failed = np.asarray(~np.isfinite(rows).all(axis=2))
        if has_failed.any(axis=1).all():
            counts = has_failed.sum(axis=0)
            label = self._family.label(int(counts.argmax()))
            raise FailedPointsError(
                _NO_COMMON_POINT.format(label=label, count=counts.max(), size=len(rows))
            )

    def tell(self, steps: Sequence[Step], values: Values) -> None:
        taken = values.take(pieces_in(steps))
        parts = np.split(taken, np.cumsum([step.size for step in steps])[:-1])
        by_member = [part.reshape(self._size, len(part) // self._size, -1) for part in parts]
        rows = np.concatenate(by_member, axis=1).swapaxes(0, 1)
        if self.quantities() is None:
            self._require_common_point(rows)
        self._study.tell(self._for_one(steps), replace(values, take=lambda _: rows))

    def quantities(self) -> Quantities | None:
        return self._study.quantities()

    def check_names(self, layout: Layout) -> None:
        self._study.check_names(layout)

    def finish(self, reason: str) -> str:
        return self._study.finish(reason)

    def result(self, run: Run) -> Conclusion:
        return self._study.result(run)

    def outline(self) -> Outline:
        own = self._study.outline()
        rows = [*own.rows, ("over", f"{self._size:,} members, all at the same points")]
        memory = own.memory_bytes + 8 * self.request.budget
        return Outline(rows, own.n_points * self._size, None, memory)
