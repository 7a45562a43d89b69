"""A family's part of a result's dataset: its coordinates, and what `at` needs."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from symdist._results.figure import Figure, stacked
from symdist._studies.family.models.edges import Survey
from symdist._studies.family.models.posterior import Partition
from symdist._studies.family.places import places_of
from symdist._studies.family.record import FamilyRecord
from symdist._studies.value_shape import ValueShape
from symdist._system import is_device
from symdist._values.family import Family, Parameter
from symdist._values.layout import Layout

_Arrays = dict[str, tuple[tuple[str, ...], Any]]

#: The other variables, dimensions and groups that a family's dataset or its evaluations may have.
_RESERVED = frozenset(
    """checkpoint errors estimate evaluations failed_points failure history_estimate input name
    history_evaluations history_half_width output point points propagation round std values
    """.split()  # noqa: SIM905
)
_RESERVED_STARTS = ("family_", "axis_", "_")


class Labels(NamedTuple):
    dims: tuple[str, ...]
    #: Each parameter's values, under its variable's name.
    arrays: _Arrays


def dataset_labels(family: Family, others: Iterable[str] = ()) -> Labels:
    """A name that is taken, in any letter case or among the `others`, gets an underscore."""
    taken = {*_RESERVED, *others}

    def free(name: str) -> str:
        name = f"over_{name}" if name.casefold().startswith(_RESERVED_STARTS) else name
        while name.casefold() in taken or is_device(name):
            name += "_"
        taken.add(name.casefold())
        return name

    dims, arrays = [], {}
    for axis in range(len(family.shape)):
        parameters = family.on_axis(axis)
        dims.append(free("_".join(each.name for each in parameters)))
        for name, _, values in parameters:
            variable = dims[-1]
            if len(parameters) > 1 or values.ndim > 1:
                variable = free(name if len(parameters) > 1 else f"{name}_values")
            own = [free(f"{name}_axis_{i}") for i in range(values.ndim - 1)]
            arrays[variable] = (dims[-1], *own), values
    return Labels(tuple(dims), arrays)


def family_tables(record: FamilyRecord) -> tuple[_Arrays, dict[str, str]]:
    """The arrays and the attributes."""
    labels, partition = dataset_labels(record.family), record.partition
    survey, runs = partition.survey, np.flatnonzero(np.isfinite(record.own.estimate).all(axis=1))
    arrays = labels.arrays | {
        "evaluations": (labels.dims, record.evaluations.reshape(record.family.shape)),
        "family_members": (("family_surveyed",), survey.members),
        "family_patches": (("family_surveyed",), partition.labels),
        "family_values": (("family_surveyed", "family_point", "family_kept"), survey.values),
        "family_errors": (("family_kept",), survey.errors),
        "family_columns": (("family_kept",), partition.columns),
        "family_runs": (("family_run",), runs),
        "family_results": (
            ("family_part", "family_run", "family_column"),
            stacked(record.own)[0][:, runs],
        ),
    }
    pairs = zip(record.family.parameters, labels.arrays, strict=True)
    described = {
        "parameters": [[each.name, each.axis, variable] for each, variable in pairs],
        "shape": record.shape.shape,
        "complex": record.shape.is_complex,
        "layout": record.layout.describe(),
    }
    return arrays, {"over": json.dumps(described)}


def record_from(arrays: dict[str, Any], attribute: str) -> FamilyRecord:
    described = json.loads(attribute)
    listed = described["parameters"]
    family = Family(tuple(Parameter(name, axis, arrays[key]) for name, axis, key in listed))
    survey = Survey(arrays["family_members"], arrays["family_values"], arrays["family_errors"])
    places = places_of(family, family)
    partition = Partition(places, survey, arrays["family_columns"], arrays["family_patches"])
    own = np.full((2, family.size, arrays["family_results"].shape[2]), np.nan)
    own[:, arrays["family_runs"]] = arrays["family_results"]
    shape = ValueShape(tuple(described["shape"]), described["complex"])
    counts, layout = arrays["evaluations"].ravel(), Layout.from_description(described["layout"])
    return FamilyRecord(family, shape, partition, Figure(*own), counts, layout)
