"""A measure's map to the user's coordinates, rebuilt from a store without running its code."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from symdist._measures.affine import BoxMap, NormalMap
from symdist._measures.base import Measure
from symdist._measures.independent import Independent
from symdist._measures.reference import Reference
from symdist._numerics.types import Floats
from symdist._orbits.generators import Generator

#: Rows of a reference value followed by what it maps to in each coordinate.
Nodes = list[list[float]]


def nodes_to_record(measure: Measure, generators: Iterable[Generator]) -> Nodes:
    """Needed only where the description does not give the map."""
    if not isinstance(measure, Independent):
        return []
    values = sorted({0.0, *(sign * x for g in generators for x in g for sign in (1, -1))})
    return list(np.column_stack([values, measure.axes(values)]).tolist())


class _Recorded(Measure):
    def __init__(self, dim: int, nodes: Nodes) -> None:
        self.reference = Reference("uniform", dim)
        self._rows = {value: row for value, *row in nodes}

    def to_user(self, points: Floats) -> Floats:
        return np.array([self._rows[value] for value in points[:, 0]]) if self._rows else points


def recorded_map(description: dict[str, Any], nodes: Nodes) -> Measure:
    kind, dim = description["type"], description["dim"]
    if kind == "reweighted":
        return recorded_map(description["reference"], nodes)
    if kind == "normal":
        return NormalMap(dim, mean=description["mean"], cov=description["cov"])
    if kind == "uniform":
        return BoxMap(description["lower"], description["upper"], dim)
    return _Recorded(dim, nodes)
