"""Reading a store."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from itertools import compress
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import numpy as np

from symdist import kernels
from symdist._api.results import KINDS, Kind, summary_of
from symdist._designs.design import Design
from symdist._designs.small_orbits import SmallOrbits
from symdist._errors import Failure, StoreError
from symdist._measures.base import UserPoints, described_labels
from symdist._measures.recorded import from_families, recorded_map
from symdist._numerics.types import Array, Floats, frozen
from symdist._orbits.generators import Orbits
from symdist._points.pieces import Coverage, total_size
from symdist._points.sets import Unknown
from symdist._points.steps import step_from
from symdist._results.tables import Tables
from symdist._run.so_far import SoFar
from symdist._storage.checkpoint import read_identity
from symdist._storage.location import Location
from symdist._storage.stored_batch import Replacements
from symdist._storage.stored_steps import read_family, stored_sets
from symdist._storage.tables import holds_result, read_interim, read_tables
from symdist._storage.values import read_values
from symdist._studies.integral.result import Details, Result, Round, estimates_of, with_map
from symdist._studies.integral.result_tables import (
    NAME,
    attributes_of,
    name_coordinate,
    texts,
    value_dims,
    variables,
)
from symdist._studies.integral.rule import Rule, designs_of, rule_of_family
from symdist._values.family import Family
from symdist._values.layout import Layout
from symdist.kernels._separable import unchecked_separable

if TYPE_CHECKING:
    import xarray

    from symdist._results.summary import Summary
    from symdist._studies.inference.posterior import Posterior
    from symdist._studies.propagation.propagation import Propagation
    from symdist._studies.reliability.reliability import Reliability

_FITTABLE = ("Gaussian", "Matern", "ProductMatern", "Spectral", "SphereDistance")
_UNDESCRIBED = "%s has lost the description of some points, whose values are left out."


def _designs(arrays: dict[str, Any]) -> tuple[Design, ...]:
    dim = len(arrays["input"])
    if "steps" in arrays:
        return (SmallOrbits([step_from(text) for text in arrays["steps"]], arrays["sizes"], dim),)
    orbits = Orbits(tuple(tuple(row[row > 0].tolist()) for row in arrays["generators"]), dim)
    return designs_of(orbits, arrays.get("orbit_output", np.zeros(len(orbits), dtype=np.int64)))


def _rule(a: dict[str, Any], kernel: Any, degree: int | None, diagnostics: dict[str, Any]) -> Rule:
    separable, designs = "output" in a, _designs(a)
    return Rule(
        designs if separable else designs[0],
        a["weights"],
        a["variance"] if separable else float(a["variance"]),
        unchecked_separable(a["coupling"], kernel) if separable else kernel,
        degree,
        diagnostics,
    )


def from_tables(tables: Tables) -> Result:
    notes = dict(tables.attributes)
    a = {
        name: frozen(values if values.dtype.kind in "iufc" else texts(values.tolist()))
        for name, (_, values) in tables.arrays.items()
    }
    layout = Layout.from_description(json.loads(notes.pop("layout", "{}")))
    parameters = json.loads(notes.pop("kernel")) or {}
    kind = parameters.pop("type", None)
    kernel: Any = getattr(kernels, kind)(**parameters) if kind in _FITTABLE else None
    degree, diagnostics = notes.pop("degree"), json.loads(notes.pop("diagnostics"))
    if "over" in notes:
        from symdist._studies.family.tables import record_from

        record, rule = record_from(a, notes.pop("over")), rule_of_family(diagnostics)
        means = np.zeros((0, *a["estimate"].shape[len(record.family.shape) :]))
    else:
        record, means = None, a["orbit_means"]
        rule = _rule(a, kernel, degree if degree >= 0 else None, diagnostics)
    counts, points = a["history_evaluations"].tolist(), np.asarray(a.get("failed_points", []))
    return Result(
        a["estimate"],
        a["std"],
        notes.pop("dof"),
        a.get("covariance"),
        notes.pop("n_evaluations"),
        notes.pop("status"),
        rule,
        tuple(map(Round, counts, a["history_estimate"], a["history_half_width"])),
        tuple(map(Failure, map(tuple, points.tolist()), a.get("errors", []))),
        Details(means, tuple(a["input"]), a.get("output"), notes, layout, family=record),
    )


def _is_listed(measure: dict[str, Any]) -> bool:
    """Whether its inputs were given one by one, so that its description holds only digests."""
    if measure["type"] == "reweighted":
        return _is_listed(measure["reference"])
    return bool(measure["type"] == "independent")


def _stored_map(identity: dict[str, Any]) -> Callable[[Floats], Floats] | None:
    """The map to the user's coordinates, if names and numbers give it. It is made when called."""
    measure = identity.get("measure")
    if identity.get("families"):
        return lambda points: from_families(identity["families"]).to_user(points)
    if measure is None or _is_listed(measure):
        return None
    return lambda points: recorded_map(measure, []).to_user(points)


def kinds_in(location: Location) -> list[Kind]:
    return [kind for kind in KINDS if holds_result(location, kind.group)]


def load_result(location: Location, kind: Kind) -> Any:
    result = resolve_name(kind.from_tables)(read_tables(location, kind.group))
    if isinstance(result, Result):
        return with_map(result, _stored_map(read_identity(location)))
    return result


def load(
    store: str | os.PathLike[str], *, propagation: bool = False
) -> Result | Propagation | Reliability | Posterior:
    """The result of the last run that finished in `store`. Nothing in a store is ever run.

    Of several, it is the first of those of `integrate`, `propagate`, `reliability` and `infer`
    or `calibrate`, unless `propagation` is True.
    """
    location = Location(store)
    location.require_ours()
    held = kinds_in(location)
    kind = next(k for k in KINDS if k.group == "propagation") if propagation else (held or KINDS)[0]
    if held and kind not in held:
        raise StoreError(
            f"{location.name} holds the result of {held[0].command}, and none of propagate. Call "
            "propagate on this store, or run its job with --propagate."
        )
    return load_result(location, kind)


def load_summaries(location: Location) -> dict[Kind, Summary]:
    """Of all the results in a store, in the order of a report."""
    return {kind: summary_of(load_result(location, kind)) for kind in kinds_in(location)[::-1]}


def load_so_far(location: Location, or_earlier: bool = False) -> Summary | None:
    """The latest estimate of a run that has not finished or, if asked, else the earlier mean."""
    from symdist._studies.integral.summary import MeanSummary

    record = read_interim(location)
    so_far = None if record is None else SoFar.from_description(record)
    if so_far is None and or_earlier:
        with suppress(StoreError):  # There may be none, or a live run may be writing its own.
            earlier = from_tables(read_tables(location))
            so_far = SoFar(earlier.n_evaluations, estimates_of(earlier))
    if so_far is None:
        return None
    for kind in KINDS:
        if so_far.name in kind.interim_names:
            facts = so_far.estimates.whole, so_far.estimates.family, so_far.n_evaluations
            return resolve_name(kind.summary_so_far)(so_far.name, *facts)
    return MeanSummary({}, "unfinished", so_far.n_evaluations, estimates=so_far.estimates)


def _value_arrays(values: Array, layout: Layout) -> dict[str, tuple[Any, ...]]:
    if not layout:
        return {"values": (("point", *value_dims(values.ndim - 1)), values)}
    rows = values.reshape(len(values), -1)
    arrays: dict[str, tuple[Any, ...]] = {
        "values": (("point", NAME), layout.arranged(rows, layout.in_order)),
        NAME: (NAME, name_coordinate(layout)),
    }
    for output, variable, dims in variables(layout):
        part = layout.part(output.name, rows)
        arrays[variable] = ("point", *dims), part, attributes_of(output, output.name)
    return arrays


def _parameter_arrays(
    location: Location, identity: dict[str, Any], members: Array
) -> dict[str, Any]:
    """A family's values at each point."""
    from symdist._studies.family.tables import dataset_labels

    described = identity.get("over") and read_family(location, identity["over"])
    if not described:
        return {}
    family = Family.from_description(described)
    index, labels = np.unravel_index(members, family.shape), dataset_labels(family)
    return {
        name: (("point", *dims[1:]), values[index[labels.dims.index(dims[0])]])
        for name, (dims, values) in labels.arrays.items()
    }


def load_evaluations(store: str | os.PathLike[str]) -> xarray.Dataset:
    """Every evaluation in `store`, finished or not, as a dataset in memory.

    `points` (point, input) are in the integrand's coordinates, `values` is (point, ...), and
    `output` (point) numbers the function under a `Separable` kernel, or a family's
    member, whose parameters are coordinates. Named outputs lie end to end
    in `values`, and each is a variable too. A `Choice` has its positions in `points`, and its
    text in a variable such as `material_label`.
    """
    import xarray

    location = Location(store)
    location.require_ours()

    identity = read_identity(location)
    batches = [*map(Replacements(identity.get("replacements")).applied, read_values(location))]
    if not batches or not identity:
        raise StoreError(f"{location.name} holds no values yet.")
    measure, sets, covered = identity["measure"], stored_sets(location), Coverage()
    names = measure.get("names") or [f"x{i}" for i in range(measure["dim"])]
    mapping = recorded_map(measure, [row for batch in batches for row in batch.nodes])
    if identity.get("families") and sets:
        mapping = from_families(identity["families"])
    pieces, all_points, all_values = [], [], []
    for batch in batches:
        whole = [
            piece._replace(source=sets.get(piece.source, piece.source)) for piece in batch.pieces
        ]
        points = batch.points
        if points is None:
            described = [not isinstance(piece.source, Unknown) for piece in whole]
            if not all(described):
                logging.getLogger("symdist").warning(_UNDESCRIBED, location.name)
                batch = batch.only(np.repeat(described, [piece.size for piece in whole]))
                whole = list(compress(whole, described))
            points = UserPoints(mapping, whole).take(total_size(whole))
        new, rows = covered.add_new(whole, np.arange(len(points)))
        pieces += new
        all_points.append(points[rows])
        all_values.append(batch.values[rows])
    if not pieces:
        raise StoreError(f"{location.name} has lost its points. Run it again to restore them.")
    points, values = np.concatenate(all_points), np.concatenate(all_values)
    outputs = np.repeat([piece.output for piece in pieces], [piece.size for piece in pieces])
    layout = Layout.from_description(identity.get("labels") or identity.get("layout"))
    return xarray.Dataset(
        {
            "points": (("point", "input"), points),
            **{
                f"{names[j]}_label": ("point", np.array(texts)[points[:, j].astype(int)])
                for j, texts in described_labels(measure).items()
            },
            **_value_arrays(values, layout),
            "output": ("point", outputs),
        },
        {"input": names, **_parameter_arrays(location, identity, outputs)},
    )
