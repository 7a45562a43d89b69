"""The rounds that a store's runs have chosen.

Following them reuses all the store's values, whatever machine or budget made it.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

from symdist._points.steps import FAMILY_PLAN, MEMBER_ROUNDS, ORBIT_PLAN, ORBITS, Step

if TYPE_CHECKING:
    from symdist._storage.checkpoint import Checkpoint

#: In place of a member's number, for a family's own rounds.
_WHOLE = -1


class Plans(Protocol):
    def planned(self, plan: str, number: int) -> Sequence[Step] | None:
        """The steps of this round: none if they are damaged, and None if it is yet to come."""

    def keep(self, plan: str | None, steps: Sequence[Step], number: int | None) -> None:
        """Describe their points, and add them to the plan if round `number` continues it."""


class StorePlans:
    """A family has one list of rounds, in which each step names its member and its own round."""

    def __init__(self, checkpoint: Checkpoint | None) -> None:
        self._checkpoint = checkpoint
        self._of_members: dict[tuple[int, int | None], Sequence[Step]] = {}
        self._unwritten: list[Step] = []
        self._n_written = 0
        while (steps := self._stored(FAMILY_PLAN, self._n_written)) is not None:
            self._n_written += 1
            for key, run in itertools.groupby(steps, _member_and_round):
                own = [Step(step.purpose, step.pieces, step.detail["own"]) for step in run]
                self._of_members.setdefault(key, own)

    def _stored(self, plan: str, number: int) -> list[Step] | None:
        return None if self._checkpoint is None else self._checkpoint.planned(number, plan)

    def planned(self, plan: str, number: int) -> Sequence[Step] | None:
        if plan == FAMILY_PLAN:
            return self.planned_for(_WHOLE, number)
        if plan == ORBIT_PLAN:
            rounds = [] if self._checkpoint is None else self._checkpoint.rounds[number:]
            return [Step(ORBITS, [], {"generators": rounds[0]})] if rounds else None
        return None if plan == MEMBER_ROUNDS else self._stored(plan, number)

    def keep(self, plan: str | None, steps: Sequence[Step], number: int | None) -> None:
        if plan == FAMILY_PLAN:
            self.keep_for(_WHOLE, steps, number)
        unwritten, self._unwritten = self._unwritten, []
        if self._checkpoint is None:
            return
        if unwritten:
            is_new = any(step.detail["round"] is not None for step in unwritten)
            self._checkpoint.keep_steps(unwritten, self._n_written if is_new else None, FAMILY_PLAN)
            self._n_written += is_new
        if plan == ORBIT_PLAN:
            self._checkpoint.record_round(number, steps[0].detail["generators"])
        elif plan not in (FAMILY_PLAN, MEMBER_ROUNDS):
            self._checkpoint.keep_steps(steps, number, plan)

    def planned_for(self, member: int, number: int) -> Sequence[Step] | None:
        return self._of_members.get((member, number))

    def keep_for(self, member: int, steps: Sequence[Step], number: int | None) -> None:
        """The store gets them with the family's next round."""
        if number is not None:
            if (member, number) in self._of_members:
                return
            self._of_members[member, number] = steps
        for step in steps:
            pieces = list(dict.fromkeys(piece._replace(output=0) for piece in step.pieces))
            detail = {"member": member, "round": number, "own": step.detail}
            self._unwritten.append(Step(step.purpose, pieces, detail))


def _member_and_round(step: Step) -> tuple[int, int | None]:
    return step.detail["member"], step.detail["round"]


class MemberPlans:
    """One member's part of a family's rounds."""

    def __init__(self, whole: StorePlans, member: int) -> None:
        self._whole, self._member = whole, member

    def planned(self, plan: str, number: int) -> Sequence[Step] | None:
        return self._whole.planned_for(self._member, number)

    def keep(self, plan: str | None, steps: Sequence[Step], number: int | None) -> None:
        self._whole.keep_for(self._member, steps, number)
