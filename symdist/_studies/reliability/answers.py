"""The figures, design points and importances in `Findings`, with a family's axes first."""

from __future__ import annotations

from typing import Any

import numpy as np

from symdist._numerics.types import Floats, frozen
from symdist._results.figure import Figure
from symdist._studies.reliability.figures import DEGREES_OF_FREEDOM, Index, Probability
from symdist._studies.reliability.findings import Findings


def _shaped(findings: Findings, by_member: Floats) -> Any:
    leading = findings.family.shape if findings.family else ()
    return frozen(by_member.reshape(leading + by_member.shape[1:]))


def probability_of(findings: Findings) -> Probability:
    parts = (*findings.probability.T, findings.bound)
    return Probability.of(*(_shaped(findings, each) for each in parts))


def asked_figures(findings: Findings) -> dict[str, Figure]:
    """The probability and the index, or the quantile and the shortfall."""
    if findings.criterion.level is None:
        probability = probability_of(findings)
        return {"probability": probability, "index": Index.of(probability)}
    figures = {}
    for row, name in enumerate(("limit", "shortfall")):
        estimate, error = (_shaped(findings, each) for each in findings.quantile[:, row].T)
        figures[name] = Figure(estimate, error, DEGREES_OF_FREEDOM, findings.units[0])
    return figures


def all_figures(findings: Findings) -> dict[str, Figure]:
    probability = probability_of(findings)
    return asked_figures(findings) | {"probability": probability, "index": Index.of(probability)}


def design_points_of(findings: Findings) -> Floats:
    """(..., modes, dim), with no more padding than a family needs."""
    is_used = (findings.design_limits >= 0).any(axis=0)
    points: Floats = _shaped(findings, findings.design_points[:, is_used])
    return points


def squared_cosines(scores: Floats) -> Floats:
    """α² = u² / |u|² along the last axis of normal scores u. NaN at the origin, which has none."""
    with np.errstate(invalid="ignore"):
        return scores**2 / np.sum(scores**2, axis=-1, keepdims=True)


def importance_of(findings: Findings) -> Floats:
    """(..., dim): at the likeliest design point, or NaN if there is none."""
    scores = findings.design_scores
    first = scores[:, 0] if scores.shape[1] else np.full(scores.shape[::2], np.nan)
    shares: Floats = _shaped(findings, squared_cosines(first))
    return shares
