"""A CSV file of points and values that the user already has."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from symdist._external.labels import is_blank, is_failure, is_summary, plain
from symdist._external.table import cleaned, heading_of, read_table, require_fit, value_columns_of
from symdist._external.text import number
from symdist._numerics.types import Floats
from symdist._values.layout import Column


def read_known(path: Path, names: Sequence[str], named: Sequence[Column]) -> tuple[Floats, Floats]:
    """Points (n, dim) and their values, from a column for each input and one or more of values."""
    headings = [plain(heading_of(name)) for name in names]
    header, rows = read_table(path, headings[0], set(headings), named)
    for name, heading in zip(names, headings, strict=True):
        if header.count(heading) != 1 or headings.count(heading) != 1:
            raise ValueError(
                f"{path}: no header row has both a column called value (or value_0, value_1, ..., "
                f"or as in [outputs]) and one column for the input {name!r}. Name the columns so."
            )
    columns = [header.index(heading) for heading in headings] + value_columns_of(path, header)
    rows, marks = cleaned(rows, columns)
    table = []
    for line, row in rows:
        where = f"{path}, line {line}"
        row += [""] * (len(header) - len(row))
        cells = [row[i] for i in columns]
        # Blank rows, notes, units, totals, repeated headers, and runs that gave no value.
        has_point = any(re.match(r"\W*\d", cell) for cell in cells[: len(names)])
        values = cells[len(names) :]
        has_failed = all(map(is_blank, values)) or any(map(is_failure, values))
        if has_failed or not has_point or any(map(is_summary, row)):
            continue
        require_fit(where, row, header)
        try:
            if any(map(is_blank, cells)):
                raise ValueError("an input or a value is missing. Fill it in, or remove the row.")
            table.append([number(cell, marks) for cell in cells])
            if not np.isfinite(table[-1]).all():
                raise ValueError(f"{cells} is not finite. Remove the row.")
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None
    if not table:
        raise ValueError(f"{path} has a header, but no row with a point and its value.")
    points, outputs = np.split(np.array(table), [len(names)], axis=1)
    return points, outputs[:, 0] if outputs.shape[1] == 1 else outputs
