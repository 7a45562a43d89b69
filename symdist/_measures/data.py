"""Measured data, checked and brought to one form."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from symdist._numerics.types import Floats


def _numbers(what: str, given: Any) -> Floats:
    if np.ma.isMaskedArray(given):
        given = np.ma.filled(given.astype(float), np.nan)
    try:
        array = np.asarray(given)
        if array.dtype.kind in "biufO":
            return array.astype(float)
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"{what} is {given!r:.100}, but must hold real numbers, in rows of one length. Number any "
        "categories, and look them up in the integrand."
    )


def rows_of(data: Any) -> tuple[Floats, list[str] | None]:
    """(n, inputs), and the names of the columns if they have any."""
    names = None
    if isinstance(data, Mapping) or hasattr(data, "columns"):
        keys = list(data if isinstance(data, Mapping) else data.columns)
        columns = [_numbers(f"The column {key!r} of data", data[key]) for key in keys]
        if len({column.shape for column in columns}) > 1 or any(c.ndim != 1 for c in columns):
            shapes = {key: column.shape for key, column in zip(keys, columns, strict=True)}
            raise ValueError(
                f"The columns of data have the shapes {shapes!r:.200}. Give each one value for "
                "every row, or list them as separate inputs."
            )
        rows, names = np.array(columns).T, [str(key) for key in keys]
    else:
        rows = _numbers("data", data)
    if not rows.size:
        raise ValueError("data is empty. Give at least one measured value.")
    if rows.ndim not in (1, 2):
        raise ValueError(
            f"data has shape {rows.shape}. Give (n,) values of one input, or (n, inputs) rows."
        )
    rows = rows.reshape(len(rows), -1)
    if not np.isfinite(rows).all():
        row, column = np.argwhere(~np.isfinite(rows))[0].tolist()
        label = column if names is None else repr(names[column])
        where = (
            f"row {row}" if names is None and rows.shape[1] == 1 else f"row {row}, column {label}"
        )
        raise ValueError(
            f"data has {rows[row, column]} in {where}, which is not finite. Remove the rows with "
            "missing values, or fill them in."
        )
    return rows, names
