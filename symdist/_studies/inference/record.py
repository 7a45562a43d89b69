"""What a store keeps of an inference. No array is called after a parameter or an output."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from symdist import __version__
from symdist._errors import Failure
from symdist._measures.recorded import Recipe
from symdist._numerics.types import Array
from symdist._results.figure import Figure
from symdist._results.tables import Tables
from symdist._studies.inference.figures import Marginals
from symdist._studies.inference.findings import Findings, Fit
from symdist._studies.inference.transport import transport_recipe
from symdist._studies.inference.weighted import WeightedSample
from symdist._studies.integral.result_tables import texts
from symdist._values.layout import UNNAMED, Layout

_Arrays = dict[str, tuple[tuple[str, ...], Array]]
#: The dimensions of each array of the `Findings`, which is stored as `fit_` and its name. They
#: are their own, since a group's must not clash with those of the root.
_FIT = {
    "log_evidence": ("fit_part",),
    "scores": ("sample_point", "parameter"),
    "log_densities": ("sample_point",),
    "prior_sample": ("fit_prior_point", "parameter"),
    "narrowing": ("parameter",),
    "modes": ("fit_mode", "parameter"),
    "mode_shares": ("fit_mode",),
}
_BY_POINT = "weights", "masses", "replicates"
_MEASURED = "data", "data_std"


def _sample_arrays(sample: WeightedSample, prefix: str, columns: str) -> _Arrays:
    point = f"{prefix}_point"
    return {
        f"{prefix}_values": ((point, columns), sample.values),
        f"{prefix}_unsure": ((), np.array(float(sample.unsure))),
        **{f"{prefix}_{name}": ((point,), getattr(sample, name)) for name in _BY_POINT},
    }


def _sample_from(arrays: dict[str, Array], prefix: str) -> WeightedSample:
    fields = {name: arrays[f"{prefix}_{name}"] for name in ("values", *_BY_POINT)}
    return WeightedSample(**fields, unsure=float(arrays[f"{prefix}_unsure"]))


def _figure_arrays(findings: Findings) -> _Arrays:
    """For those who open the store with xarray."""
    posterior = Marginals(findings.sample, UNNAMED, (len(findings.names),))
    evidence = Figure(*findings.log_evidence)
    figures = {"log_evidence": evidence, "mean": posterior.mean, "std": posterior.std}
    return {
        name + ending: (("parameter",) * np.ndim(values), np.asarray(values))
        for name, each in figures.items()
        for ending, values in zip(
            ("", "_low", "_high"), (each.estimate, *each.interval()), strict=True
        )
    }


def _description(findings: Findings) -> dict[str, Any]:
    fit = findings.fit
    return {
        "failures": [(failure.point, failure.error) for failure in findings.failures],
        "notes": list(findings.notes),
        "calibration": fit
        and {
            "layout": fit.layout.describe(),
            "shape": fit.shape,
            "chi_square": float(fit.chi_square),
            "degrees_of_freedom": float(fit.degrees_of_freedom),
        },
    }


def tables_of(findings: Findings) -> Tables:
    """The transport is kept as it was fitted, so that it is the same on any machine and in any
    later release: other stores hold values at the points that it gave."""
    arrays: _Arrays = {"parameter": (("parameter",), texts(findings.names))}
    arrays |= _figure_arrays(findings) | _sample_arrays(findings.sample, "sample", "parameter")
    arrays |= {f"fit_{k}": (dims, np.asarray(getattr(findings, k))) for k, dims in _FIT.items()}
    arrays["fit_transport"] = ("fit_text",), texts([json.dumps(transport_recipe(findings))])
    if (fit := findings.fit) is not None:
        arrays |= _sample_arrays(fit.predictions, "prediction", "fit_output")
        arrays |= {name: (("fit_output",), getattr(fit, name)) for name in _MEASURED}
    attributes = findings.notes | {
        "symdist_version": __version__,
        "status": findings.status,
        "n_evaluations": findings.n_evaluations,
        "fit": json.dumps(_description(findings)),
    }
    return Tables(arrays, attributes)


def recipe_in(tables: Tables) -> Recipe | None:
    return json.loads(tables.arrays["fit_transport"][1][0])


def _fit_from(arrays: dict[str, Array], record: dict[str, Any]) -> Fit:
    return Fit(
        layout=Layout.from_description(record["layout"]),
        shape=tuple(record["shape"]),
        predictions=_sample_from(arrays, "prediction"),
        chi_square=record["chi_square"],
        degrees_of_freedom=record["degrees_of_freedom"],
        **{name: arrays[name] for name in _MEASURED},
    )


def findings_from(tables: Tables) -> Findings:
    notes, record = tables.attributes, json.loads(tables.attributes["fit"])
    arrays = {name: values for name, (_, values) in tables.arrays.items()}
    return Findings(
        names=tuple(arrays["parameter"].tolist()),
        priors=None,
        sample=_sample_from(arrays, "sample"),
        fit=record["calibration"] and _fit_from(arrays, record["calibration"]),
        n_evaluations=notes["n_evaluations"],
        status=notes["status"],
        failures=tuple(Failure(tuple(point), error) for point, error in record["failures"]),
        notes={name: notes[name] for name in record["notes"]},
        **{name: arrays[f"fit_{name}"] for name in _FIT},
    )
