"""The failure modes of one member, and what became of its runs, as they are shown."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symdist._measures.part import Labels
from symdist._numerics.types import Bools, Floats
from symdist._results.text import printable, roughly
from symdist._studies.reliability.answers import squared_cosines
from symdist._studies.reliability.criterion import Limit
from symdist._studies.reliability.findings import Findings


class Mode(NamedTuple):
    #: The limit that its design point passes, in words.
    cause: str
    #: (dim,) each: that point in the user's units, and the squared direction cosines.
    point: Floats
    importance: Floats
    #: From the origin of the normal scores. It is FORM's β for this mode alone.
    distance: float
    labels: Labels

    def shown(self, i: int) -> str:
        """Input i at its design point."""
        x = self.point[i]
        return printable(self.labels[i][round(x)]) if i in self.labels else roughly(x)

    @property
    def ranking(self) -> list[int]:
        """The inputs, the most important first."""
        return list(np.argsort(-self.importance, kind="stable").tolist())


def limits_of(findings: Findings, member: int) -> tuple[Limit, ...]:
    """For a quantile, the limit is its estimate."""
    limits = findings.criterion.limits
    if findings.criterion.level is None:
        return limits
    return (limits[0]._replace(value=float(findings.quantile[member, 0, 0])),)


def modes_of(findings: Findings, member: int) -> list[Mode]:
    causes = [*(limit.text for limit in findings.criterion.limits), "a crash"]
    if findings.criterion.level is not None:
        causes[0] = "at the quantile"
    arrays = findings.design_limits, findings.design_points, findings.design_scores
    return [
        Mode(
            causes[limit],
            point,
            squared_cosines(scores),
            float(np.linalg.norm(scores)),
            findings.input_labels,
        )
        for limit, point, scores in zip(*(each[member] for each in arrays), strict=True)
        if limit >= 0
    ]


def has_crashed(findings: Findings) -> Bools:
    """(n,), over the runs of all members."""
    return np.asarray(np.isnan(findings.values).any(axis=1))


def has_passed(findings: Findings, member: int) -> Bools:
    """(n,): whether each run is beyond a limit of this member."""
    signs, values = np.transpose([(each.sign, each.value) for each in limits_of(findings, member)])
    return np.asarray((signs * findings.values > signs * values).any(axis=1))
