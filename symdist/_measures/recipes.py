"""A whole probability measure as names and numbers, from which it is made again without code."""

from __future__ import annotations

from typing import Any

import numpy as np

from symdist._errors import StoreError
from symdist._measures.base import Measure
from symdist._measures.copula import Copula
from symdist._measures.independent import Independent
from symdist._measures.part import Part, Placed
from symdist._measures.recorded import from_families, recorded_map
from symdist._measures.tabulated import Tabulated

#: JSON.
Recipe = dict[str, Any]
#: Measured data with more numbers are not copied.
_MOST_NUMBERS = 100_000


def _part_recipe(part: Part) -> Recipe | None:
    if isinstance(part, Copula):
        inputs = recipe_of(part.inputs)
        return inputs and {"inputs": inputs, "correlation": part.correlation.tolist()}
    if isinstance(part, Tabulated) and part.rows.size <= _MOST_NUMBERS:
        return {"rows": part.rows.tolist(), "masses": part.masses.tolist()}
    family = part.family()
    return None if family is None else {"family": family}


def recipe_of(measure: Measure) -> Recipe | None:
    """None if an input is more than names and numbers can say."""
    if not isinstance(measure, Independent):
        return measure.describe()
    parts = [(columns, _part_recipe(part)) for columns, part in measure.parts]
    if any(recipe is None for _, recipe in parts):
        return None
    return {"names": measure.names, "reference": measure.reference.kind, "parts": parts}


def _part_from(recipe: Recipe) -> Part:
    if "correlation" in recipe:
        return Copula(_independent_from(recipe["inputs"]), np.array(recipe["correlation"]))
    if "rows" in recipe:
        return Tabulated(np.array(recipe["rows"]), np.array(recipe["masses"]))
    if "family" in recipe:
        return from_families([recipe["family"]]).parts[0].part
    raise StoreError(f"This release knows no input with the keys {list(recipe)}. Upgrade symdist.")


def _independent_from(recipe: Recipe) -> Independent:
    parts = [Placed(tuple(columns), _part_from(each)) for columns, each in recipe["parts"]]
    return Independent(recipe["names"], parts, recipe["reference"])


def measure_from(recipe: Recipe) -> Measure:
    return _independent_from(recipe) if "parts" in recipe else recorded_map(recipe, [])
