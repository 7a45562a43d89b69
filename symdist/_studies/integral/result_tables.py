"""A `Result` as named arrays. Named outputs get a coordinate, and variables of their own."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from symdist import __version__
from symdist._designs.design import stack
from symdist._designs.small_orbits import SmallOrbits, steps_of
from symdist._numerics.types import Array
from symdist._points.steps import step_text
from symdist._results.estimates import Estimates
from symdist._results.tables import Tables
from symdist._system import is_device
from symdist._values.layout import Layout, Output
from symdist.kernels._base import describe

if TYPE_CHECKING:
    from symdist._studies.integral.result import Result

#: Larger designs are left to their steps, which take far less room than their generators.
_MOST_COORDINATES = 2**23
_STD = "error of the mean of {}, not its spread"
#: The dimension along which named outputs lie end to end.
NAME = "name"
#: More outputs get no variables of their own, each of which costs a store several files.
_MOST_VARIABLES = 100
_LONGEST_VARIABLE = 64
#: Every variable, dimension and group that a store or its evaluations may have.
_RESERVED = frozenset(
    """checkpoint coupling covariance errors estimate failed_points failure generators input name
    history_estimate history_evaluations history_half_width orbit orbit_means orbit_output
    other_output output point points propagation round sizes std step steps values variance
    weights""".split()  # noqa: SIM905
)


def name_coordinate(layout: Layout) -> Array:
    """(width,): the name of the output that each number belongs to."""
    names = np.array([output.name for output in layout.outputs], dtype=object)
    return np.repeat(names, [output.size for output in layout.outputs])


def variables(
    layout: Layout, others: Iterable[str] = ()
) -> Iterator[tuple[Output, str, tuple[str, ...]]]:
    """Each output with its variable and dimensions. The variable, with `_std`, is free too.

    A variable is a folder in a store, so a name that is no identifier, or is taken in any letter
    case or among the `others`, gives way to the output's number.
    """
    if len(layout.outputs) > _MOST_VARIABLES:
        return
    taken = {*_RESERVED, *map(str.casefold, others)}
    for number, output in enumerate(layout.outputs):
        name = output.name
        is_plain = name.isidentifier() and name[0] != "_" and len(name) <= _LONGEST_VARIABLE
        endings = ["", "_std", *(f"_axis_{i}" for i in range(len(output.shape)))]
        spare = f"output_{number}"
        variable = name if is_plain and not is_device(name) else spare
        while any((variable + ending).casefold() in taken for ending in endings):
            variable, spare = spare, f"{spare}_"
        taken.update((variable + ending).casefold() for ending in endings)
        yield output, variable, tuple(variable + ending for ending in endings[2:])


def attributes_of(output: Output, long_name: str) -> dict[str, str]:
    """Under the names that xarray's plots look for."""
    return {"long_name": long_name} | ({"units": output.unit} if output.unit else {})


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
