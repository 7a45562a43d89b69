"""The argument `over`, checked and brought to one form."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sized
from itertools import compress
from typing import Any

import numpy as np

from symdist._errors import unknown
from symdist._limits import MOST_MEMBERS, MOST_PARAMETER_NUMBERS, at_most
from symdist._measures.columns import named_columns
from symdist._numerics.types import Array, Bools
from symdist._values.family import Family, Parameter

_EXAMPLE = 'over={"t": [0.1, 0.2, 0.3]}'
_FEWER = "Give fewer values; the result's at() gives the integral at any others."


def _is_gap(value: Any) -> bool:
    """Whether it is masked, NaN or pandas' NA, or is an array that holds such."""
    if isinstance(value, list | tuple):
        return any(map(_is_gap, value))
    if isinstance(value, np.ndarray):
        return bool(np.ma.is_masked(value) or (value.dtype.kind in "fc" and np.isnan(value).any()))
    is_nan = isinstance(value, numbers.Number) and value != value  # noqa: PLR0124
    return is_nan or type(value).__name__ == "NAType"


def _gaps(column: Any) -> Bools:
    """For each of its values; for none if it is no list of them."""
    is_list = isinstance(column, Sized) and not isinstance(column, str | bytes | Mapping | set)
    if not (is_list and getattr(column, "ndim", 1) > 0 and len(column) <= MOST_MEMBERS):
        return np.zeros(0, dtype=bool)
    return np.array([*map(_is_gap, _listed(column))], dtype=bool)


def _listed(given: Any) -> Any:
    return np.asarray(given) if hasattr(given, "columns") else given


def _without_gaps(key: Any, columns: list[Any]) -> tuple[list[Any], list[str]]:
    """The rows of one axis that have all their values, and a warning if there were others."""
    gaps = [*map(_gaps, columns)]
    if len({len(each) for each in gaps}) > 1 or not (is_gap := np.any(gaps, axis=0)).any():
        return columns, []
    if is_gap.all():
        raise ValueError(f"Every value of {key} in over is masked or NaN. Give at least one.")
    doubt = (
        f"{is_gap.sum():,} of the {len(is_gap):,} values of {key} in over are masked or NaN, and "
        f"were left out, the first at position {is_gap.argmax()}. The result has an entry for each "
        f"of the other {np.sum(~is_gap):,}, in their order."
    )
    return [list(compress(_listed(column), ~is_gap)) for column in columns], [doubt]


def parameter_values(name: str, given: Any) -> Array:
    """(count, ...) numbers, or (count,) text."""
    if isinstance(given, str | bytes | Mapping | set) or not isinstance(given, Sized):
        raise TypeError(f"The values of {name} must be a list or an array, not {given!r:.100}.")
    listed = _listed(given)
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
    if np.ma.is_masked(given):
        raise ValueError(f"{name} holds masked values. Leave them out.")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, but holds {values[~np.isfinite(values)][0]}.")
    remedy = "Give the few numbers that it is made from, or positions to look up in f."
    at_most(f"The size of a value of {name}", values[0].size, MOST_PARAMETER_NUMBERS, remedy)
    return values.astype({"f": float, "c": complex}.get(values.dtype.kind, values.dtype))


def _columns_by_name(names: tuple[str, ...], table: dict[str, Any]) -> list[Any]:
    for name in (name for name in names if name not in table):
        raise ValueError(unknown("column of the table in over:", name, table))
    columns = [table[name] for name in names]
    if len(lengths := {len(each) for each in columns if isinstance(each, Sized)}) > 1:
        raise ValueError(
            f"The columns {names} in over have the lengths {sorted(lengths)}. They are paired, so "
            "give the same number of values for each."
        )
    return columns


def _columns(names: tuple[str, ...], rows: Any) -> list[Any]:
    table = named_columns(rows)
    # Records that are tuples too may have fields of any other names.
    is_positional = isinstance(rows, list | tuple | np.ndarray) and not (
        table is None or isinstance(rows[0], Mapping) or table.keys() & set(names)
    )
    if table is not None and not is_positional:
        return _columns_by_name(names, table)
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


def as_family(over: Any) -> tuple[Family, list[str]]:
    """With a warning for each axis that had values missing."""
    if not isinstance(over, Mapping) or not over:
        raise TypeError(
            f"over must name a parameter and its values, as {_EXAMPLE}; not {over!r:.100}."
        )
    parameters: list[Parameter] = []
    doubts: list[str] = []
    for axis, (key, given) in enumerate(over.items()):
        names = key if isinstance(key, tuple) and key else (key,)
        columns = _columns(names, given) if isinstance(key, tuple) else [given]
        columns, left_out = _without_gaps(key, columns)
        doubts += left_out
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
    return family, doubts
