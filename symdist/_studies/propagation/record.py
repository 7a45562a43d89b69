"""What a store keeps of a propagation, and the `Propagation` that is read back from it."""

from __future__ import annotations

import json
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from symdist._errors import Failure, StoreError
from symdist._measures.recorded import measure_from, recipe_of
from symdist._numerics.machine import serial_blas
from symdist._results.figure import Figure, stacked
from symdist._results.tables import Tables
from symdist._studies.integral.result_tables import texts
from symdist._studies.propagation.findings import Findings, SpreadStage
from symdist._studies.propagation.index_tables import listed_pairs, listed_shapley
from symdist._studies.propagation.models.scatter import ScatterLearner
from symdist._studies.propagation.propagation import Propagation
from symdist._studies.propagation.questions import Question, Reply
from symdist._studies.propagation.tables import summary_tables
from symdist._surrogates.estimate import Precision
from symdist._surrogates.learner import OTHER, SAMPLED, Learner
from symdist._surrogates.variables import Variables
from symdist._values.family import Family
from symdist._values.layout import Layout

if TYPE_CHECKING:
    import xarray

_NO_RECIPE = (
    "The store has the mean, the standard deviation and the indices, but this needs the inputs' "
    "distributions, which it cannot hold: {measure:.200}. Call propagate(f, inputs, store=..., "
    "max_evaluations=0), which evaluates nothing. With over, repeat the call that filled the store."
)
_Arrays = dict[str, tuple[tuple[str, ...], Any]]


class _StoredFindings(Findings):
    """The figures are the stored ones. The surrogates are fitted again once they are needed."""

    def __init__(self, tables: Tables) -> None:
        notes, record = tables.attributes, json.loads(tables.attributes["fit"])
        figures, ends = tables.arrays["fit_figures"][1], record["stages"]
        stages = (
            SpreadStage(end, Figure(*mean), Figure(*std))
            for end, (mean, std) in zip(ends, figures, strict=False)
        )
        first_order, total_order = np.moveaxis(figures[len(ends) :], 0, 2)
        # The class is frozen, and its fields and cached properties all live in this dict.
        vars(self).update(
            _tables=tables,
            _record=record,
            stages=tuple(stages),
            shape=tuple(record["shape"]),
            family=Family.from_description(record.get("over", ())),
            layout=Layout.from_description(record["layout"]),
            n_evaluations=notes["n_evaluations"],
            status=notes["status"],
            failures=tuple(Failure(tuple(point), error) for point, error in record["failures"]),
            notes={name: notes[name] for name in record["notes"]},
            indices=(Figure(*first_order), Figure(*total_order)),
            noise_share=Figure(*np.array(share)) if (share := record.get("noise_share")) else None,
            has_indices=len(figures) > len(ends),
            input_names=tuple(tables.arrays["input"][1].tolist()),
            block_names=tuple(record["blocks"]),
            answers=tuple(Reply(Question(*asked), *rest) for asked, *rest in record["answers"]),
            groups={name: tuple(at) for name, at in record.get("groups", {}).items()},
        )
        # What a store lacks of these comes from the refitted surrogates.
        if "players" in record:
            vars(self).update(
                player_names=tuple(record["players"]), shapley_obstacle=record["shapley_obstacle"]
            )
        for name in ("shapley", "second_order"):
            if f"fit_{name}" in tables.arrays:
                vars(self)[name] = Figure(*tables.arrays[f"fit_{name}"][1])

    @cached_property
    def learner(self) -> Learner:
        record, arrays = vars(self)["_record"], vars(self)["_tables"].arrays
        if record["measure"] is None:
            raise StoreError(_NO_RECIPE.format(measure=self.notes["measure"]))
        points, values = arrays["fit_points"][1], arrays["fit_values"][1]
        if "fit_roles" in arrays:
            roles = arrays["fit_roles"][1]
        else:
            sizes = np.diff(record["stages"], prepend=0)
            roles = np.repeat(np.where(record["is_sample"], SAMPLED, OTHER), sizes)
        precision = Precision(record["rounding"], np.array(record["noise"]))
        with serial_blas(), np.errstate(under="ignore"):
            kind = ScatterLearner if self.noise_share is not None else Learner
            variables = Variables(measure_from(record["measure"]), groups=self.groups)
            learner = kind(variables, values.shape[1])
            for end in record["stages"]:
                rows = slice(len(learner.points), end)
                is_hurried = rows.start in record.get("hurried", ())
                learner.add(points[rows], values[rows], precision, roles[rows], is_hurried)
        return learner

    def __repr__(self) -> str:
        return f"<stored findings of {self.n_evaluations:,} evaluations>"


class StoredPropagation(Propagation):
    def __init__(self, tables: Tables) -> None:
        super().__init__(_StoredFindings(tables))

    def to_xarray(self) -> xarray.Dataset:
        return recorded_tables(self._findings).to_xarray().copy(deep=True)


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
    stages = [stacked(stage.mean, stage.std) for stage in findings.stages]
    # (blocks, 2, 2, columns): first-order and total, each as a value and its error.
    indices = np.moveaxis(stacked(*findings.indices), 2, 0) if findings.has_indices else ()
    figures = np.array([*stages, *indices])
    more: _Arrays = {}
    if shapley := listed_shapley(findings):
        more["fit_shapley"] = ("fit_part", "fit_player", "fit_column"), stacked(shapley)[0]
    if pairs := listed_pairs(findings):
        dims = "fit_part", "fit_block", "fit_partner", "fit_column"
        more["fit_second_order"] = dims, stacked(pairs)[0]
    return more | {
        "fit_points": (("fit_point", "fit_input"), findings.learner.points),
        "fit_values": (("fit_point", "fit_column"), findings.learner.values),
        "fit_roles": (("fit_point",), findings.learner.roles),
        "fit_figures": (("fit_row", "fit_figure", "fit_part", "fit_column"), figures),
    }


def _description(findings: Findings) -> dict[str, Any]:
    learner, ends = findings.learner, [stage.n_points for stage in findings.stages]
    share = findings.noise_share
    return {
        "measure": recipe_of(learner.variables.measure),
        "blocks": findings.block_names,
        "groups": findings.groups,
        "players": findings.player_names,
        "shapley_obstacle": findings.shapley_obstacle,
        "shape": findings.shape,
        "layout": findings.layout.describe(),
        "over": findings.family.describe(),
        "stages": ends,
        "rounding": float(learner.precision.relative),
        "noise": learner.precision.noise.tolist(),
        "noise_share": None if share is None else stacked(share)[0].tolist(),
        "failures": [(failure.point, failure.error) for failure in findings.failures],
        "answers": findings.answers,
        "notes": list(findings.notes),
    } | ({"hurried": learner.hurried} if learner.hurried else {})


def recorded_tables(findings: Findings) -> Tables:
    if isinstance(findings, _StoredFindings):
        return vars(findings)["_tables"]
    summary = summary_tables(findings)
    own = _asked(findings) | _fitted(findings)
    arrays = {name: (dims, np.asarray(values)) for name, (dims, values) in own.items()}
    attributes = summary.attributes | {"fit": json.dumps(_description(findings))}
    return Tables(summary.arrays | arrays, attributes, summary.about)
