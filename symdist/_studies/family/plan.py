"""The rounds that a family's store holds: the family's own, and those of each member's run.

Following them reuses all the store's values, whatever machine or budget made it.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

from symdist._orbits.generators import Generator
from symdist._points.steps import FAMILY_PLAN, PLAN, Step

if TYPE_CHECKING:
    from symdist._storage.checkpoint import Checkpoint

#: In place of a member's number, for the survey and the orders.
WHOLE = -1
_ORBITS = "orbits"


class FamilyPlan:
    """The store has one list of rounds, in which each step names its member and its own round."""

    def __init__(self, checkpoint: Checkpoint | None) -> None:
        self._checkpoint, self._count = checkpoint, 0
        self._rounds: dict[tuple[int, int | None], list[Step]] = {}
        self._unwritten: list[Step] = []
        while checkpoint and (steps := checkpoint.planned(self._count, FAMILY_PLAN)) is not None:
            self._count += 1
            for key, run in itertools.groupby(steps, _key_of):
                own = [Step(step.purpose, step.pieces, step.detail["own"]) for step in run]
                self._rounds.setdefault(key, own)

    def planned(self, member: int, number: int) -> list[Step] | None:
        return self._rounds.get((member, number))

    def keep(self, member: int, steps: Sequence[Step], number: int | None) -> None:
        """With no `number`, the steps are only described."""
        if number is not None:
            if (member, number) in self._rounds:
                return
            self._rounds[member, number] = list(steps)
        place = {"member": member, "round": number}
        self._unwritten += [Step(s.purpose, s.pieces, place | {"own": s.detail}) for s in steps]

    def write(self) -> None:
        steps, self._unwritten = self._unwritten, []
        if steps and self._checkpoint is not None:
            is_new = any(step.detail["round"] is not None for step in steps)
            self._checkpoint.keep_steps(steps, self._count if is_new else None, FAMILY_PLAN)
            self._count += is_new


def _key_of(step: Step) -> tuple[int, int | None]:
    return step.detail["member"], step.detail["round"]


class MemberPlan:
    """One member's part, as the `Plan` of its run."""

    inherited_rounds = 0

    def __init__(self, whole: FamilyPlan, member: int) -> None:
        self._whole, self._member = whole, member

    def planned(self, number: int, plan: str = PLAN) -> list[Step] | None:
        return self._whole.planned(self._member, number)

    def keep_steps(self, steps: Sequence[Step], number: int | None, plan: str = PLAN) -> None:
        self._whole.keep(self._member, steps, number)

    @property
    def rounds(self) -> list[tuple[Generator, ...]]:
        planned = itertools.takewhile(bool, map(self.planned, itertools.count()))
        steps = (step for each in planned for step in each or () if step.purpose == _ORBITS)
        return [tuple(map(tuple, step.detail["generators"])) for step in steps]

    def record_round(self, number: int, generators: Sequence[Generator]) -> None:
        self.keep_steps([Step(_ORBITS, [], {"generators": [*map(list, generators)]})], number)
