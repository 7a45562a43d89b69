"""A `Result` as named arrays."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from symdist import __version__
from symdist._designs.design import stack
from symdist._designs.small_orbits import SmallOrbits, steps_of
from symdist._numerics.types import Array
from symdist._points.steps import step_text
from symdist._results.estimates import Estimates
from symdist._results.tables import Tables
from symdist._studies.integral.named_arrays import NAME, attributes_of, name_coordinate, variables
from symdist.kernels._base import describe

if TYPE_CHECKING:
    from symdist._studies.integral.result import Result

#: Larger designs are left to their steps, which take far less room than their generators.
_MOST_COORDINATES = 2**23
_STD = "error of the mean of {}, not its spread"


def value_dims(ndim: int) -> tuple[str, ...]:
    return tuple(f"axis_{i}" for i in range(ndim))


def texts(items: Any) -> Array:
    return np.array(list(items), dtype=object)


def _design_arrays(design: Any) -> dict[str, tuple[tuple[str, ...], Any]]:
    """Of one design, or of one for each output."""
    arrays: dict[str, tuple[tuple[str, ...], Any]] = {}
    if isinstance(design, SmallOrbits):
        arrays["steps"] = ("step",), texts(map(step_text, steps_of(design)))
        if design.n_orbits * design.dim <= _MOST_COORDINATES:
            arrays["generators"] = ("orbit", "input"), design.generators
        return arrays | {"sizes": (("orbit",), np.array(design.sizes, dtype=np.int64))}
    orbits, owner = stack(list(design) if isinstance(design, tuple) else [design])
    arrays["generators"] = ("orbit", "input"), orbits.dense()
    arrays["sizes"] = ("orbit",), np.array(orbits.sizes, dtype=np.int64)
    if isinstance(design, tuple):
        arrays["orbit_output"] = ("orbit",), owner
    return arrays


def _rule_arrays(result: Result, axes: tuple[str, ...]) -> dict[str, tuple[tuple[str, ...], Any]]:
    rule, details = result.rule, result._details
    pairs = () if details.outputs is None else ("output", "other_output")
    arrays = _design_arrays(rule.design) | {
        "weights": (("orbit", *pairs[:1]), rule.weights),
        "orbit_means": (("orbit", *axes), details.means),
        "variance": (pairs, rule.variance),
    }
    if pairs:
        arrays |= {name: ((name,), details.outputs) for name in pairs}
        arrays["covariance"] = pairs + axes, result.covariance
        arrays["coupling"] = pairs, rule.kernel.B
    return arrays


def to_tables(result: Result, estimates: Estimates) -> Tables:
    rule, separable = result.rule, result._details.outputs is not None
    layout = estimates.layout
    axes = (NAME,) if layout else value_dims(result._details.means.ndim - 1)
    record, about = result._details.family, {"std": {"long_name": _STD.format("the output")}}
    notes: dict[str, str]
    if record is None:
        outputs, own, notes = ("output",) * separable, _rule_arrays(result, axes), {}
    else:
        from symdist._studies.family.tables import dataset_labels, family_tables

        (own, notes), labels = family_tables(record), dataset_labels(record.family)
        outputs = labels.dims
        if others := [name for name in labels.arrays if name not in outputs]:
            about["estimate"] = {"coordinates": " ".join(others)}
    counts, centres, margins = zip(*result.history, strict=True)
    arrays: dict[str, tuple[tuple[str, ...], Any]] = {
        "estimate": (outputs + axes, result.estimate),
        "std": (outputs + axes, result.std),
        "input": (("input",), texts(result._details.inputs)),
        **own,
        "history_evaluations": (("round",), np.array(counts, dtype=np.int64)),
        "history_estimate": (("round", *outputs, *axes), centres),
        "history_half_width": (("round", *outputs, *axes), margins),
    }
    if result.failures:
        arrays["failed_points"] = ("failure", "input"), [f.point for f in result.failures]
        arrays["errors"] = ("failure",), texts(f.error for f in result.failures)
    base = rule.kernel.base if separable else rule.kernel
    attributes = {
        "symdist_version": __version__,
        "status": result.status,
        "n_evaluations": result.n_evaluations,
        "dof": result.dof,
        "kernel": json.dumps(base and describe(base)),
        "degree": -1 if rule.degree is None else rule.degree,
        "diagnostics": json.dumps(dict(rule.diagnostics)),
    } | notes
    if layout:
        arrays[NAME] = (NAME,), name_coordinate(layout)
        attributes["layout"] = json.dumps(layout.describe(), ensure_ascii=False)
    for output, variable, dims in variables(layout, [*own, *outputs]):
        mean = estimates.named(output.name)
        arrays[variable] = outputs + dims, mean.estimate
        arrays[f"{variable}_std"] = outputs + dims, mean.std
        about[variable] = attributes_of(output, output.name)
        about[f"{variable}_std"] = attributes_of(output, _STD.format(output.name))
    shaped = {name: (dims, np.asarray(values)) for name, (dims, values) in arrays.items()}
    return Tables(shaped, result._details.notes | attributes, about)
