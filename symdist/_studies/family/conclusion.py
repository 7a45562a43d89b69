"""The `Result` of a run over a family, with its warnings."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from symdist._results.audit import Audit
from symdist._results.figure import DEGREES_OF_FREEDOM
from symdist._results.text import counted
from symdist._studies import doubts
from symdist._studies.family.models.edges import ALONE
from symdist._studies.integral.conclusion import conclusion_of
from symdist._studies.integral.rule import Rule, rule_of_family
from symdist._studies.protocol import Conclusion, Run

if TYPE_CHECKING:
    from symdist._studies.family.study import FamilyStudy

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
#: Warnings of one kind differ in these.
_FIGURES = re.compile(r"-?\d[\d.,]*(e[-+]\d+)?")


def _named(study: FamilyStudy, members: Sequence[int]) -> str:
    text = "; ".join(map(study.family.label, members[:_MOST_NAMED]))
    more = len(members) - _MOST_NAMED
    return f"{text:.300} and {more:,} more" if more > 0 else f"{text:.300}"


def _members_doubts(study: FamilyStudy, is_unbounded: Sequence[bool]) -> list[str]:
    """Each kind of warning of the members' own runs once, as the first of them has it."""
    warned: dict[str, tuple[str, list[int]]] = {}
    for member, outcome in sorted(study.outcomes.items()):
        for text in outcome.warnings:
            is_settled = text == doubts.ALL_ZERO and not is_unbounded[member]
            if not (is_settled or doubts.DROPPED in text):
                warned.setdefault(_FIGURES.sub("", text), (text, []))[1].append(member)
    return [f"At {_named(study, members)}: {text}" for text, members in warned.values()]


def _doubts(study: FamilyStudy, run: Run) -> list[str]:
    margins = study.history[-1].half_width.reshape(study.family.size, -1).max(axis=1)
    found, labels = _members_doubts(study, np.isinf(margins).tolist()), study.partition.labels
    is_lost = np.isnan(study.history[-1].estimate).reshape(study.family.size, -1).any(axis=1)
    if is_lost.any():
        found.append(_NO_VALUE.format(members=_named(study, np.flatnonzero(is_lost).tolist())))
    if np.isinf(margins).any() and not found:
        found.append(
            _UNBOUNDED.format(members=_named(study, np.flatnonzero(np.isinf(margins)).tolist()))
        )
    if study.samples:
        found.append(_SAMPLED.format(count=np.sum(study.partition.member_labels[0] == ALONE)))
    is_unseen = (study.record.evaluations == 0) & (study.partition.member_labels[0] != ALONE)
    if is_unseen.any() and (labels == ALONE).any():
        counts = {"found": np.sum(labels == ALONE), "seen": len(labels), "unseen": is_unseen.sum()}
        found.append(_UNCHECKED.format(**counts, enough=_CHECKS_ALL * study.family.size))
    found += doubts.missed_tolerance(study.request, [study.integrals], run)
    if run.n_failed:
        found.append(_FAILED.format(count=run.n_failed))
    return found


def _method(study: FamilyStudy) -> str:
    posterior, survey, size = study.record.posterior, study.partition.survey, study.family.size
    homes = study.partition.member_labels[0]
    alone, patches = np.flatnonzero(homes == ALONE).tolist(), len(posterior.patches)
    parts = [f"{len(survey.members):,} of {size:,} members were compared at common points"]
    if patches:
        runs = np.sum(posterior.has_own & (homes != ALONE))
        pattern = "one pattern" if patches == 1 else f"{patches:,} patterns"
        parts.append(f"{size - len(alone):,} follow {pattern}, learnt from runs of {runs:,}")
    if alone:
        which = "all" if len(alone) == size else _named(study, alone)
        parts.append(f"{which} followed no pattern, and stood alone")
    return "; ".join(parts)


def _rule(study: FamilyStudy) -> Rule:
    errors = study.record.posterior.members[1]
    terms = {name: float(term.max()) for name, term in errors._asdict().items()}
    diagnostics = {
        "method": _method(study),
        "error_budget": {name: term for name, term in terms.items() if term},
        "degrees_of_freedom": DEGREES_OF_FREEDOM,
    }
    return rule_of_family(diagnostics)


def _audit(study: FamilyStudy) -> Audit:
    """The members' runs share their points, so the least audited of them bounds what could hide."""
    audits = [outcome.audit for _, outcome in sorted(study.outcomes.items())]
    counts = Counter(text for audit in audits for text in audit.assumed)
    assumed = [
        f"in {count:,} of the members' {len(audits):,} runs, {text}"
        for text, count in counts.most_common(_MOST_NAMED)
    ]
    if len(counts) > _MOST_NAMED:
        assumed.append(f"some of those runs have {len(counts) - _MOST_NAMED:,} other structures")
    if study.samples:
        assumed.append("a few common points are a fair sample of the values")
    survey, size, checks = study.partition.survey, study.family.size, []
    if lacking := size - int(study.record.posterior.has_own.sum()):
        assumed.append(
            f"the {lacking:,} members with no run follow the pattern of their neighbours"
        )
        points = counted(survey.values.shape[1], "common point")
        checks.append(f"for breaks in that pattern, at {points} of {len(survey.members):,} members")
    bounds = [(each.unseen_probability, each.unseen_tail_probability) for each in audits]
    anywhere, in_tail = np.max(bounds, axis=0) if bounds and not study.samples else (1.0, 1.0)
    n_points = sum(audit.n_points for audit in audits)
    n_contradictions = sum(audit.n_contradictions for audit in audits)
    return Audit(assumed, n_points, n_contradictions, float(anywhere), float(in_tail), checks)


def result_of(study: FamilyStudy, run: Run) -> Conclusion:
    means, found = np.zeros((0, *study.record.shape.shape)), _doubts(study, run)
    figures = study.integrals, study.history, _rule(study)
    return conclusion_of(
        study.request, run, *figures, means, found, _audit(study), family=study.record
    )
