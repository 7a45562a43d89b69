"""What a store keeps of a run's findings beside their summary: the answers, and all that it takes
to give the findings back."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from symdist._measures.recipes import recipe_of
from symdist._results.tables import Tables
from symdist._studies.integral.result_tables import texts
from symdist._studies.propagation.findings import Findings
from symdist._studies.propagation.summary import summary_tables

_Arrays = dict[str, tuple[tuple[str, ...], Any]]


def _asked(findings: Findings) -> _Arrays:
    answers, shown = findings.answers, np.ravel(findings.columns_of(None))
    if not answers:
        return {}
    bounds = [(each.estimate, *each.figure.interval()) for each in answers]
    terms = [(a.question.level, a.question.above, a.question.below) for a in answers]
    levels, above, below = np.array(terms, dtype=float).T
    return {
        "question": (("question",), texts(each.question.text for each in answers)),
        "question_column": (("question",), np.argsort(shown)[[each.column for each in answers]]),
        "question_level": (("question",), levels),
        "question_above": (("question",), above),
        "question_below": (("question",), below),
        "answer": (("bound", "question"), np.transpose(bounds)),
    }


def _fitted(findings: Findings) -> _Arrays:
    """Their dimensions are their own, since a group's must not clash with those of the root."""
    stages = [(stage.mean, stage.std) for stage in findings.stages]
    figures = np.array([*stages, *_index_rows(findings)])
    return {
        "fit_points": (("fit_point", "fit_input"), findings.learner.points),
        "fit_values": (("fit_point", "fit_column"), findings.learner.values),
        "fit_figures": (("fit_row", "fit_figure", "fit_part", "fit_column"), figures),
    }


def _index_rows(findings: Findings) -> Any:
    """(blocks, 2, 2, columns): first-order and total, each as a value and its error."""
    return np.moveaxis(np.array(findings.indices), 2, 0) if findings.has_indices else []


def _description(findings: Findings) -> dict[str, Any]:
    learner, ends = findings.learner, [stage.n_points for stage in findings.stages]
    return {
        "measure": recipe_of(learner.variables.measure),
        "blocks": findings.block_names,
        "shape": findings.shape,
        "layout": findings.layout.describe(),
        "stages": ends,
        "is_sample": np.isin([0, *ends[:-1]], learner.sampled).tolist(),
        "rounding": float(learner.precision.relative),
        "noise": learner.precision.noise.tolist(),
        "failures": [(failure.point, failure.error) for failure in findings.failures],
        "answers": findings.answers,
        "notes": list(findings.notes),
    }


def recorded_tables(findings: Findings) -> Tables:
    summary = summary_tables(findings)
    own = _asked(findings) | _fitted(findings)
    arrays = {name: (dims, np.asarray(values)) for name, (dims, values) in own.items()}
    attributes = summary.attributes | {"fit": json.dumps(_description(findings))}
    return Tables(summary.arrays | arrays, attributes, summary.about)
