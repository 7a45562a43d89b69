"""The ordinary runs of several members, side by side, so that their rounds are evaluated together.

Each is a coroutine that hands over its points and waits. One works at a time, in a fixed order.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from greenlet import greenlet

from symdist._errors import IntegrandError
from symdist._points.pieces import Piece, select, total_size
from symdist._run.session import Session
from symdist._studies.cubature.route import automatic_result
from symdist._studies.family.plan import MemberPlan
from symdist._studies.family.pool import Pool
from symdist._studies.integral.result import Result
from symdist._studies.request import Request
from symdist._studies.symmetric.conclusion import symmetric_result

_MOST_AT_A_TIME = 256


class _MemberSession(Session):
    """It takes its values from the family's pool, as a resumed run does from a store."""

    def __init__(self, request: Request, pool: Pool, member: int) -> None:
        super().__init__(request, pool.session.backend, None, None)
        self.plan = MemberPlan(pool.plan, member)
        self._pool, self._member = pool, member

    def _obtain(self, missing: Sequence[Piece]) -> None:
        pieces = [piece._replace(output=self._member) for piece in missing]
        parent: Any = greenlet.getcurrent().parent
        parent.switch(pieces)
        values, evaluator = self._pool.values(pieces), self.evaluator
        is_sound = np.asarray(np.isfinite(values.reshape(len(values), -1)).all(axis=1))
        failed, whole = select(missing, ~is_sound), self._pool.session.evaluator.tally
        evaluator.failed += failed
        evaluator.n_failed += total_size(failed)
        if is_sound.any():
            evaluator.tally.layout, evaluator.tally.precision = whole.layout, whole.precision
            sound = values[is_sound]
            evaluator.recall(select(missing, is_sound), sound, sound.view)


def _run(request: Request, pool: Pool, member: int) -> Result | None:
    """None if too many of its points have failed, and they are to be dropped."""
    session = _MemberSession(request, pool, member)
    try:
        return automatic_result(session) if request.automatic else symmetric_result(session)
    except IntegrandError:
        if not session.evaluator.n_failed:
            raise
        if not request.drop:
            raise pool.session.evaluator.error() from None
        return None


def _side_by_side(
    request: Request, pool: Pool, members: Sequence[int]
) -> Iterator[tuple[int, Result | None]]:
    runs = {member: greenlet(partial(_run, request, pool, member)) for member in members}
    try:
        while runs:
            wanted, left = [], pool.left
            for member, run in list(runs.items()):
                said = run.switch()
                if run.dead:
                    del runs[member]
                    yield member, said
                elif (cost := pool.cost(said)) <= left:
                    wanted += said
                    left -= cost
                else:  # A longer run has taken another way than the one before, at a higher cost.
                    runs.pop(member).throw()
                    yield member, None
            pool.fill(wanted)
    finally:
        for run in runs.values():
            run.throw()


def run_members(
    pool: Pool, members: Sequence[int], budget: int
) -> Iterator[tuple[int, Result | None]]:
    """Each member's result on this budget, which its earlier runs count towards."""
    whole = pool.session.request
    for start in range(0, len(members), _MOST_AT_A_TIME):
        some = members[start : start + _MOST_AT_A_TIME]
        least = -(-whole.min_round_size // len(some))
        own: dict[str, Any] = {"rtol": 0.0, "atol": 0.0, "strict": False, "min_round_size": least}
        yield from _side_by_side(replace(whole, budget=budget, **own), pool, some)
