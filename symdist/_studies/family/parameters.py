"""The argument `over`, checked and brought to one form."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from symdist._errors import unknown
from symdist._limits import MOST_MEMBERS, MOST_PARAMETER_NUMBERS, at_most
from symdist._numerics.types import Array
from symdist._values.family import Family, Parameter

_EXAMPLE = 'over={"t": [0.1, 0.2, 0.3]}'
_FEWER = "Give fewer values; the result's at() gives the integral at any others."


def parameter_values(name: str, given: Any) -> Array:
    """(count, ...) numbers, or (count,) text."""
    if isinstance(given, str | bytes | Mapping | set) or not isinstance(given, Sized):
        raise TypeError(f"The values of {name} must be a list or an array, not {given!r:.100}.")
    listed: Any = np.asarray(given) if hasattr(given, "columns") else given
    if getattr(listed, "ndim", 1) == 0 or not len(listed):
        raise ValueError(f"{name} has no list of values, but {given!r:.100}. Give at least one.")
    at_most(f"The number of values of {name}", len(listed), MOST_MEMBERS, _FEWER)
    if all(isinstance(each, str) for each in listed):
        return np.array([*map(str, listed)], dtype=object)
    try:
        values = np.array(listed)
        if values.dtype == object and all(isinstance(v, numbers.Number) for v in values.flat):
            values = np.array(values.tolist())
    except ValueError:
        values = np.array([None])
    if values.dtype.kind not in "biufc" or not values.size:
        raise TypeError(
            f"The values of {name} must be all numbers, all arrays of one shape or all text, not "
            f"{given!r:.100}. For anything else, give positions and look them up in f."
        )
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, but holds {values[~np.isfinite(values)][0]}.")
    remedy = "Give the few numbers that it is made from, or positions to look up in f."
    at_most(f"The size of a value of {name}", values[0].size, MOST_PARAMETER_NUMBERS, remedy)
    return values.astype({"f": float, "c": complex}.get(values.dtype.kind, values.dtype))


def _columns_of_frame(names: tuple[str, ...], frame: Any) -> list[Any]:
    for name in (name for name in names if name not in frame.columns):
        raise ValueError(unknown("column of the table in over:", name, map(str, frame.columns)))
    return [frame[name].to_numpy() for name in names]


def _columns(names: tuple[str, ...], rows: Any) -> list[Any]:
    if hasattr(rows, "columns"):
        return _columns_of_frame(names, rows)
    try:
        columns = list(zip(*(() if isinstance(row, str) else row for row in rows), strict=True))
    except (TypeError, ValueError):
        columns = []
    if len(columns) != len(names):
        raise ValueError(
            f"The values of {names} must be rows with one entry for each of these {len(names)} "
            f"names, not {rows!r:.100}."
        )
    return columns


def as_family(over: Any) -> Family:
    if not isinstance(over, Mapping) or not over:
        raise TypeError(
            f"over must name a parameter and its values, as {_EXAMPLE}; not {over!r:.100}."
        )
    parameters: list[Parameter] = []
    for axis, (key, given) in enumerate(over.items()):
        names = key if isinstance(key, tuple) and key else (key,)
        columns = _columns(names, given) if isinstance(key, tuple) else [given]
        for name, column in zip(names, columns, strict=True):
            if not (isinstance(name, str) and name.isidentifier()):
                raise ValueError(
                    f"over names the parameter {name!r:.100}, which cannot be an argument of f. "
                    "Use letters, digits and underscores."
                )
            if any(name == each.name for each in parameters):
                raise ValueError(f"over names the parameter {name} twice. Leave one out.")
            parameters.append(Parameter(name, axis, parameter_values(name, column)))
    family = Family(tuple(parameters))
    remedy = f"To pair parameters instead of combining them, name them in a tuple. {_FEWER}"
    at_most("The number of combinations in over", family.size, MOST_MEMBERS, remedy)
    return family
