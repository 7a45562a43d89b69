"""Tables with named columns, in the forms that users hold them, and their gaps."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from symdist._errors import AccuracyWarning
from symdist._numerics.types import Array


def named_columns(given: Any) -> dict[str, Any] | None:
    """Of a data frame, a dict, a structured array or a list of records; None of anything else.

    A single record, such as a frame's row, has one number in each column.
    """
    labels: Any
    if isinstance(given, list | tuple) and not hasattr(given, "_asdict"):
        return _of_records(given)
    if hasattr(given, "_asdict"):
        given = given._asdict()
    if isinstance(given, Mapping):
        labels = given
    elif hasattr(given, "columns"):
        is_arrow = hasattr(type(given), "column_names")
        labels = given.column_names if is_arrow else given.columns
    elif not (labels := getattr(getattr(given, "dtype", None), "names", None)):
        return None
    texts = [*map(str, labels)]
    if len(set(texts)) < len(texts):
        raise ValueError(f"Two columns are called {max(texts, key=texts.count)!r}. Rename one.")
    return {str(label): given[label] for label in labels}


def _of_records(rows: Sequence[Any]) -> dict[str, Any] | None:
    records = []
    for row in rows:
        record = None if isinstance(row, list) or hasattr(row, "columns") else record_of(row)
        if record is None:
            return None
        records.append(record)
        if odd := record.keys() ^ records[0].keys():
            raise ValueError(
                f"Only one of the rows 0 and {len(records) - 1} has {min(odd)!r}. Give every name "
                "in every row."
            )
    return {name: [each[name] for each in records] for name in records[0]} if records else None


def record_of(given: Any) -> dict[str, Any] | None:
    """As `named_columns`, and also of a pandas Series whose labels are text."""
    is_series = hasattr(given, "iloc") and not hasattr(given, "columns")
    if is_series and all(isinstance(label, str) for label in given.index):
        given = given.to_dict()
    return named_columns(given)


def with_nan(given: Any) -> Array:
    """Real or complex numbers, with NaN for whatever is masked, None or pandas' NA."""
    if hasattr(given, "isna") and np.any(gaps := np.asarray(given.isna())):
        given = np.where(gaps, np.nan, np.asarray(given, dtype=object)).tolist()
    if isinstance(given, list | tuple) and any(map(np.ma.isMaskedArray, given)):
        return np.array([*map(with_nan, given)])
    array = np.array(given, dtype=complex if np.iscomplexobj(given) else float)
    if np.ma.isMaskedArray(given):
        array[np.ma.getmaskarray(given)] = np.nan
    return array


def numbers_in(what: str, given: Any) -> Array:
    """As `with_nan`, with a message that says `what` is at fault."""
    try:
        return with_nan(given)
    except (TypeError, ValueError):
        raise ValueError(
            f"{what} must be numbers in a regular array, not {given!r:.200}."
        ) from None


def by_name(what: str, given: Any, names: Sequence[str]) -> Any:
    """Points with their inputs in the order of `names`, if they come with names of their own.

    Other columns are ignored. A frame with other headings is taken in its own order, unless the
    headings contradict that.
    """
    columns = record_of(given)
    if columns is None or (len(names) == 1 and hasattr(given, "iloc") and given.ndim == 1):
        return given
    absent = [name for name in names if name not in columns]
    if not absent:
        arrays = [numbers_in(f"The column {name!r} of {what}", columns[name]) for name in names]
        if len(shapes := {array.shape for array in arrays} - {()}) > 1:
            raise ValueError(
                f"The columns of {what} have the shapes {sorted(shapes)!r:.200}. Give each one "
                "number for every point."
            )
        return np.stack(np.broadcast_arrays(*arrays), axis=-1)
    found = f"The columns of {what} are {list(columns)!r:.200}, and none is called {absent[0]!r}."
    remedy = f"Name them as the inputs are, {list(names)!r:.200}, or pass a plain array."
    places = {name.casefold(): j for j, name in enumerate(names)}
    is_in_order = all(places.get(label.casefold(), j) == j for j, label in enumerate(columns))
    if not (hasattr(given, "__array__") and is_in_order and len(columns) == len(names)):
        raise ValueError(f"{found} {remedy}")
    numbers = [str(j) for j in range(len(names))]
    if list(columns) != numbers and list(names) != [f"x{j}" for j in numbers]:
        text = f"{found} They were taken in the inputs' order. {remedy}"
        warnings.warn(text, AccuracyWarning, stacklevel=3)
    return by_name(what, columns, list(columns))
