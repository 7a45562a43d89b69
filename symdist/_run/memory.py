"""Keeping a study that chooses its own points within the user's `max_memory`."""

from __future__ import annotations

from dataclasses import replace

from symdist._numerics.machine import bytes_text, require_memory
from symdist._run.session import Session
from symdist._studies.protocol import Study

#: A budget is not lowered below this, which is the least that a family takes.
_LEAST_BUDGET = 20
#: Each try has at most this times the budget of the one before.
_SHRINKING = 0.8
#: A larger budget might not convert to a float.
_VAST = 10**100


def study_within_memory(session: Session) -> tuple[Study, tuple[str, ...]]:
    """The session's study, on a budget whose outline fits. With it comes the warning to give if
    that budget has been lowered, and then runs out."""
    study, asked = session.call.make_study(session), session.request
    limit = asked.max_memory
    if limit is None:
        return study, ()
    need = first_need = study.outline().memory_bytes
    while need > limit and session.request.budget > _LEAST_BUDGET and not asked.has_design:
        # The need grows at most with the square of the budget.
        budget = int(min(session.request.budget, _VAST) * min(_SHRINKING, (limit / need) ** 0.5))
        session.request = replace(asked, budget=max(budget, _LEAST_BUDGET))
        study = session.call.make_study(session)
        need = study.outline().memory_bytes
    what = "This design" if asked.has_design else "Even the shortest run"
    require_memory(need, limit, what, "Make the problem smaller")
    if session.request is asked:
        return study, ()
    return study, (
        f"max_memory ({bytes_text(limit)}) allowed only {session.request.budget:,} of the "
        f"{asked.budget:,} evaluations. For all of them, raise it to {bytes_text(first_need)}.",
    )
