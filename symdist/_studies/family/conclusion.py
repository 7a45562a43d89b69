"""The `Result` of a run over a family, with its warnings."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdist._numerics.types import frozen
from symdist._results.figure import DEGREES_OF_FREEDOM
from symdist._run.session import Session
from symdist._studies import doubts
from symdist._studies.family.models.pattern import ALONE
from symdist._studies.family.rounds import FamilyRun
from symdist._studies.integral.result import Details, Result
from symdist._studies.integral.rule import Rule, rule_of_family

_MOST_NAMED = 3
_SAMPLED = (
    "{count:,} members follow no pattern, and the budget leaves them too few points each for more "
    "than a rough mean. Raise max_evaluations, or give fewer values."
)
_UNCHECKED = (
    "{found:,} of the {seen:,} members that were checked break the pattern. So may a like share of "
    "the {unseen:,} that had no evaluation, whose intervals would then not hold. A max_evaluations "
    "of {enough:,} checks them all."
)
_UNBOUNDED = "Nothing bounds the error at {members}. Raise max_evaluations."
_NO_VALUE = "There is no estimate at {members}, where every point failed."
_FAILED = "{count:,} points failed and were left out; see failures."
_CHECKS_ALL = 4


def _named(run: FamilyRun, members: Sequence[int]) -> str:
    text = "; ".join(map(run.family.label, members[:_MOST_NAMED]))
    more = len(members) - _MOST_NAMED
    return f"{text:.300} and {more:,} more" if more > 0 else f"{text:.300}"


def _members_doubts(run: FamilyRun, is_unbounded: Sequence[bool]) -> list[str]:
    """Each warning of the members' own runs, once."""
    warned: dict[str, list[int]] = {}
    for member, outcome in sorted(run.outcomes.items()):
        for text in outcome.warnings:
            is_settled = text == doubts.ALL_ZERO and not is_unbounded[member]
            if not (is_settled or doubts.DROPPED in text):
                warned.setdefault(text, []).append(member)
    return [f"At {_named(run, members)}: {text}" for text, members in warned.items()]


def _doubts(run: FamilyRun, status: str) -> list[str]:
    margins = run.history[-1].half_width.reshape(run.family.size, -1).max(axis=1)
    found, labels = _members_doubts(run, np.isinf(margins).tolist()), run.likeness.labels
    is_lost = np.isnan(run.history[-1].estimate).reshape(run.family.size, -1).any(axis=1)
    if is_lost.any():
        found.append(_NO_VALUE.format(members=_named(run, np.flatnonzero(is_lost).tolist())))
    if np.isinf(margins).any() and not found:
        found.append(
            _UNBOUNDED.format(members=_named(run, np.flatnonzero(np.isinf(margins)).tolist()))
        )
    if run.samples:
        found.append(_SAMPLED.format(count=np.sum(run.likeness.members_homes[0] == ALONE)))
    is_unseen = (run.record.evaluations == 0) & (run.likeness.members_homes[0] != ALONE)
    if is_unseen.any() and (labels == ALONE).any():
        counts = {"found": np.sum(labels == ALONE), "seen": len(labels), "unseen": is_unseen.sum()}
        found.append(_UNCHECKED.format(**counts, enough=_CHECKS_ALL * run.family.size))
    if run.request.strict and not run.is_met.all():
        margin = float(margins[~run.is_met].max())
        found.append(doubts.missed_tolerance(run.request, margin, run.session.needed, status))
    if run.session.evaluator.n_failed:
        found.append(_FAILED.format(count=run.session.evaluator.n_failed))
    return found


def _method(run: FamilyRun) -> str:
    belief, survey, size = run.record.belief, run.likeness.survey, run.family.size
    homes = run.likeness.members_homes[0]
    alone, patches = np.flatnonzero(homes == ALONE).tolist(), len(belief.patches)
    parts = [f"{len(survey.members):,} of {size:,} members were compared at common points"]
    if patches:
        runs = np.sum(belief.has_own & (homes != ALONE))
        pattern = "one pattern" if patches == 1 else f"{patches:,} patterns"
        parts.append(f"{size - len(alone):,} follow {pattern}, learnt from runs of {runs:,}")
    if alone:
        which = "all" if len(alone) == size else _named(run, alone)
        parts.append(f"{which} followed no pattern, and stood alone")
    return "; ".join(parts)


def _rule(run: FamilyRun) -> Rule:
    errors = run.record.belief.members[1]
    terms = {name: float(term.max()) for name, term in errors._asdict().items()}
    diagnostics = {
        "method": _method(run),
        "error_budget": {name: term for name, term in terms.items() if term},
        "degrees_of_freedom": DEGREES_OF_FREEDOM,
    }
    return rule_of_family(diagnostics)


def family_result(session: Session) -> Result:
    run = FamilyRun(session)
    status = run.search()
    notes = doubts.notes_of(session, 0, _doubts(run, status))
    means, names = np.zeros((0, *run.record.shape.shape)), run.request.integrand.measure.names
    return Result(
        run.history[-1].estimate,
        frozen(run.record.members[1]),
        DEGREES_OF_FREEDOM,
        None,
        session.needed,
        status,
        _rule(run),
        tuple(run.history),
        doubts.failures_of(session),
        Details(means, names, None, notes, family=run.record),
    )
