"""What a store keeps of a reliability study."""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from symdist import __version__
from symdist._errors import Failure
from symdist._results.tables import Tables
from symdist._studies.family.tables import Labels, dataset_labels
from symdist._studies.integral.result_tables import texts
from symdist._studies.reliability.answers import all_figures, design_points_of, importance_of
from symdist._studies.reliability.criterion import Criterion, Limit
from symdist._studies.reliability.findings import Findings
from symdist._values.family import Family

#: The dimensions of each array of the `Findings`, which is stored as `fit_` and its name. They
#: are their own, since a group's must not clash with those of the root.
_FIT = {
    "probability": ("fit_member", "fit_part"),
    "bound": ("fit_member",),
    "quantile": ("fit_member", "fit_figure", "fit_part"),
    "design_points": ("fit_member", "fit_mode", "input"),
    "design_scores": ("fit_member", "fit_mode", "fit_score"),
    "design_limits": ("fit_member", "fit_mode"),
    "tails": ("fit_member", "fit_limit", "fit_step", "fit_part"),
    "points": ("fit_point", "input"),
    "members": ("fit_point",),
    "values": ("fit_point", "fit_limit"),
}
_FIGURES, _ENDINGS = ("probability", "index", "limit", "shortfall"), ("", "_low", "_high")
#: A parameter of one of these names gives way.
_TAKEN = (
    *(name + ending for name in _FIGURES for ending in _ENDINGS),
    *("design_points", "design_mode", "importance"),
    *(f"fit_{name}" for name in _FIT),
    *(dim for dims in _FIT.values() for dim in dims),
)


def _description(findings: Findings) -> dict[str, Any]:
    return {
        "criterion": asdict(findings.criterion),
        "over": findings.family and findings.family.describe(),
        "units": findings.units,
        "labels": list(findings.input_labels.items()),
        "failures": [(failure.point, failure.error) for failure in findings.failures],
        "notes": list(findings.notes),
    }


def tables_of(findings: Findings) -> Tables:
    family = findings.family
    dims, labels = dataset_labels(family, _TAKEN) if family else Labels((), {})
    arrays = labels | {
        "input": (("input",), texts(findings.input_names)),
        "design_points": ((*dims, "design_mode", "input"), design_points_of(findings)),
        "importance": ((*dims, "input"), importance_of(findings)),
    }
    about: dict[str, dict[str, str]] = {}
    for name, figure in all_figures(findings).items():
        for ending, values in zip(_ENDINGS, (figure.estimate, *figure.interval()), strict=True):
            arrays[name + ending] = dims, values
            if figure.unit:
                about[name + ending] = {"units": figure.unit}
    if paired := [name for name in labels if name not in dims]:
        about["probability"] = {"coordinates": " ".join(paired)}
    arrays |= {f"fit_{name}": (own, getattr(findings, name)) for name, own in _FIT.items()}
    attributes = findings.notes | {
        "symdist_version": __version__,
        "status": findings.status,
        "n_evaluations": findings.n_evaluations,
        "fit": json.dumps(_description(findings)),
    }
    shaped = {name: (own, np.asarray(values)) for name, (own, values) in arrays.items()}
    return Tables(shaped, attributes, about)


def findings_from(tables: Tables) -> Findings:
    notes, record = tables.attributes, json.loads(tables.attributes["fit"])
    limits = tuple(Limit(*each) for each in record["criterion"].pop("limits"))
    return Findings(
        criterion=Criterion(limits, **record["criterion"]),
        family=Family.from_description(record["over"]) if record["over"] else None,
        input_names=tuple(tables.arrays["input"][1].tolist()),
        input_labels=dict(record.get("labels", ())),
        units=tuple(record["units"]),
        n_evaluations=notes["n_evaluations"],
        status=notes["status"],
        failures=tuple(Failure(tuple(point), error) for point, error in record["failures"]),
        notes={name: notes[name] for name in record["notes"]},
        **{name: tables.arrays[f"fit_{name}"][1] for name in _FIT},
    )
