"""Measures as the names and numbers that a store keeps, and made again from those."""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from symdist._errors import StoreError
from symdist._measures.affine import BoxMap, NormalMap
from symdist._measures.base import Measure, UserPoints
from symdist._measures.copula import Copula
from symdist._measures.distribution import Input, family_of
from symdist._measures.independent import Independent
from symdist._measures.interpolated import Interpolated
from symdist._measures.labelled import Labelled
from symdist._measures.listing import listed_inputs
from symdist._measures.part import Part, Placed
from symdist._measures.reference import Reference
from symdist._measures.smoothed import Smoothed
from symdist._measures.tabulated import Tabulated
from symdist._measures.transported import Transported
from symdist._numerics.types import Floats
from symdist._points.pieces import Piece, total_size

#: Rows of a reference value followed by what it maps to in each coordinate.
Nodes = list[list[float]]
#: JSON.
Recipe = dict[str, Any]
#: Measured data with more numbers are not copied.
_MOST_NUMBERS = 100_000


def nodes_to_record(measure: Measure, pieces: Sequence[Piece]) -> Nodes:
    """For fully symmetric orbits, where the description does not give the map."""
    generators = [piece.source for piece in pieces if isinstance(piece.source, tuple)]
    if not (generators and isinstance(measure, Independent) and measure.coordinatewise):
        return []
    values = sorted({0.0, *(sign * x for g in generators for x in g for sign in (1, -1))})
    return list(np.column_stack([values, measure.axes(values)]).tolist())


def families_to_record(measure: Measure) -> list[Any] | None:
    """Each input's distribution, if all of them can be made again from names and numbers."""
    if not isinstance(measure, Independent):
        return None
    families = [part.family() for _, part in measure.parts]
    return None if None in families else families


def points_to_record(measure: Measure, pieces: Sequence[Piece]) -> Floats | None:
    """The points themselves, if neither nodes nor families would give them."""
    if not isinstance(measure, Independent):
        return None
    if measure.coordinatewise and all(isinstance(p.source, tuple) for p in pieces):
        return None
    if families_to_record(measure) is not None:
        return None
    return UserPoints(measure, pieces).take(total_size(pieces))


def _frozen(name: str, arguments: list[float], named: dict[str, float]) -> Any:
    from scipy import stats

    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise StoreError(f"This SciPy has no distribution {name!r}. Upgrade it.")
    return family(*arguments, **named)


def from_families(families: list[Any]) -> Independent:
    return listed_inputs([_frozen(*family) for family in families])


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


def _lists(**arrays: Any) -> Recipe:
    return {name: np.asarray(array).tolist() for name, array in arrays.items()}


def _written_recipe(part: Input) -> Recipe:
    """Of one from `symdist.distribution`. The bounds are text, since JSON has no infinity."""
    frozen = part.distribution
    parent = getattr(frozen.dist, "parent", frozen)
    bounds = [repr(float(end)) for end in (part.low, part.high)]
    return {"parent": family_of(parent), "bounds": bounds, "as_written": frozen.as_written}


def _written_from(recipe: Recipe) -> Input:
    from symdist._measures.truncated import truncated

    frozen = truncated(_frozen(*recipe["parent"]), *map(float, recipe["bounds"]))
    frozen.as_written = recipe["as_written"]
    return Input(frozen.as_written, frozen)


def _part_recipe(part: Part, in_any_way: bool) -> Recipe | None:
    if isinstance(part, Copula):
        inputs = recipe_of(part.inputs, in_any_way)
        return inputs and {"inputs": inputs, "correlation": part.correlation.tolist()}
    if isinstance(part, Transported):
        mixture = _lists(shares=part.shares, centres=part.centres, factors=part.factors)
        trust = {"doubt": part.doubt, "least_tail": part.least_tail}
        return {"inputs": recipe_of(part.inputs, True), "mixture": mixture, "trust": trust}
    if isinstance(part, Labelled):
        return {"labels": list(part.texts), "masses": part.probabilities.tolist()}
    if isinstance(part, Tabulated) and (in_any_way or part.rows.size <= _MOST_NUMBERS):
        return _lists(rows=part.rows, masses=part.masses)
    if isinstance(part, Interpolated):
        return _lists(scores=part.scores, values=part.values, ends=[part.low, part.high])
    if isinstance(part, Input) and hasattr(part.distribution, "as_written"):
        return _written_recipe(part)
    if (family := part.family()) is not None:
        return {"family": family}
    if in_any_way and isinstance(part, Smoothed):
        return _lists(**part.fields)
    if in_any_way and part.is_discrete:
        atoms = part.atoms("normal")
        return _lists(rows=atoms.values, masses=atoms.masses)
    if in_any_way and isinstance(part, Input):
        return _part_recipe(Interpolated.of(part), True)
    return None


def recipe_of(measure: Measure, in_any_way: bool = False) -> Recipe | None:
    """None if an input is more than names and numbers can say.

    `in_any_way` copies data of any size, and tabulates distributions that have no name.
    """
    if not isinstance(measure, Independent):
        return measure.describe()
    parts = [(columns, _part_recipe(part, in_any_way)) for columns, part in measure.parts]
    if any(recipe is None for _, recipe in parts):
        return None
    return {"names": measure.names, "reference": measure.reference.kind, "parts": parts}


def _part_from(recipe: Recipe) -> Part:
    if "correlation" in recipe:
        return Copula(_independent_from(recipe["inputs"]), np.array(recipe["correlation"]))
    if "mixture" in recipe:
        mixture: Recipe = {name: np.array(each) for name, each in recipe["mixture"].items()}
        return Transported(_independent_from(recipe["inputs"]), **mixture, **recipe["trust"])
    if "labels" in recipe:
        return Labelled(recipe["labels"], np.array(recipe["masses"]))
    if "rows" in recipe:
        return Tabulated(np.array(recipe["rows"]), np.array(recipe["masses"]))
    if "scores" in recipe:
        return Interpolated(np.array(recipe["scores"]), np.array(recipe["values"]), *recipe["ends"])
    if "dataset" in recipe:
        return Smoothed(SimpleNamespace(**{name: np.array(each) for name, each in recipe.items()}))
    if "parent" in recipe:
        return _written_from(recipe)
    if "family" in recipe:
        return from_families([recipe["family"]]).parts[0].part
    raise StoreError(f"This release knows no input with the keys {list(recipe)}. Upgrade symdist.")


def _independent_from(recipe: Recipe) -> Independent:
    parts = [Placed(tuple(columns), _part_from(each)) for columns, each in recipe["parts"]]
    return Independent(recipe["names"], parts, recipe["reference"])


def measure_from(recipe: Recipe) -> Measure:
    return _independent_from(recipe) if "parts" in recipe else recorded_map(recipe, [])
