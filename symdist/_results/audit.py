"""What a result assumes, how that was checked, and what the check cannot exclude."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from symdist._results.account import Table
from symdist._results.text import counted

#: The confidence of the bounds on what no point has touched.
_CONFIDENCE = 0.95


def untouched_probability(count: int) -> float:
    """The most that a region can have if `count` random points all miss it: about 3 / count."""
    return -math.expm1(math.log(1 - _CONFIDENCE) / count) if count else 1.0


@dataclass(frozen=True)
class Audit:
    #: Each completes "It assumes that".
    assumed: Sequence[str]
    #: The random points that had to be predicted before they were seen, and those that were not.
    n_points: int = 0
    n_contradictions: int = 0
    #: The greatest probability of a region that no such point has touched; and of one that lies
    #: beyond a plane in the inputs' normal scores, which the widened points meet sooner.
    unseen_probability: float = 1.0
    unseen_tail_probability: float = 1.0
    #: Checks of other kinds. Each completes "It was checked".
    checks: Sequence[str] = ()

    def to_notes(self) -> dict[str, str]:
        return {"audit": json.dumps(asdict(self))}


def audit_in(notes: Mapping[str, Any]) -> dict[str, Any] | None:
    """The fields of the `Audit` in a result's notes. Results of early releases have none."""
    return json.loads(notes["audit"]) if "audit" in notes else None


def audit_tables(notes: Mapping[str, Any]) -> dict[str, Table]:
    fields = audit_in(notes)
    if fields is None:
        return {}
    audit = Audit(**fields)
    rows = [("assumed", f"{'; '.join(audit.assumed) or 'nothing beyond the points'}")]
    if audit.n_points:
        found = f"{audit.n_contradictions:,} contradicted that, and count in the interval"
        points = counted(audit.n_points, "random point")
        rows.append(
            ("checked", f"at {points}; {found if audit.n_contradictions else 'all agreed'}")
        )
    elif not audit.checks:
        rows.append(("checked", "at no random point"))
    if audit.checks:
        rows.append(("also checked" if audit.n_points else "checked", "; ".join(audit.checks)))
    unseen = "any region that lies off the points"
    if audit.unseen_probability < 1:
        unseen = f"a region of probability up to {audit.unseen_probability:.2g}"
    if audit.unseen_tail_probability < audit.unseen_probability:
        unseen += f"; in a tail, one of probability up to {audit.unseen_tail_probability:.2g}"
    return {"Audit": Table([*rows, ("could hide", unseen)])}
