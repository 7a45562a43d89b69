"""What the studies under a kernel have in common."""

from __future__ import annotations

from collections.abc import Sequence

from symdist._designs.small_orbits import GIVEN
from symdist._points.pieces import Key, Piece
from symdist._points.steps import Step
from symdist._solving.problem import Mapper, Problem
from symdist._studies.protocol import Conclusion, Outline, Quantities, Run, Study, Values
from symdist._studies.request import Request
from symdist._studies.symmetric.acquisition.domain import is_far
from symdist._studies.symmetric.conclusion import result_of
from symdist._studies.symmetric.models import by_kernel
from symdist._studies.symmetric.stage import Observed, Stage, keys_of, observe


class KernelStudy(Study):
    takes_sums = True

    def __init__(self, request: Request, mapper: Mapper) -> None:
        super().__init__(request)
        self._mapper, self._reference = mapper, request.measure.reference
        #: The last is the answer.
        self._stages: list[Stage] = []
        #: The orbits that it has been told of, and the points that have failed.
        self._told: set[Key] = set()
        self._failed: Sequence[Piece] = ()
        #: For the audit. Each completes "It was checked".
        self._checks: list[str] = []

    def _new_points(self, problem: Problem) -> Step:
        pairs = zip(keys_of(problem), problem.orbits.sizes, strict=True)
        return Step(GIVEN, [Piece(*key, 0, size) for key, size in pairs if key not in self._told])

    def _observe(self, problem: Problem, values: Values) -> Observed:
        self._told.update(keys_of(problem))
        self._failed = values.failed
        return observe(self.request, problem, values.tally, values.failed)

    def may_fail(self, steps: Sequence[Step], failed: Sequence[Piece]) -> bool:
        return all(isinstance(piece.source, tuple) and is_far(piece.source) for piece in failed)

    def quantities(self) -> Quantities | None:
        if not self._stages:
            return None
        return Quantities(self._stages[-1].n_evaluations, (self._stages[-1].mean(self.request),))

    def _own_doubts(self) -> list[str]:
        return []

    def result(self, run: Run) -> Conclusion:
        dropped = len({piece.key for piece in self._failed})
        return result_of(self.request, self._stages, run, dropped, self._own_doubts(), self._checks)

    def _outline_of(self, first: Problem) -> Outline:
        method = "kernel", f"{self.request.kernel}, degree {self.request.degree}"
        memory = by_kernel.memory_need(first)
        return Outline([method], sum(first.orbits.sizes), len(first.orbits), memory)
