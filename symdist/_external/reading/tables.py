"""The values in a table that a program wrote."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from symdist._external.labels import without_unit
from symdist._external.reading.grid import TextGrid, find_grid
from symdist._external.reading.notation import Notation
from symdist._external.reading.selection import chosen
from symdist._external.text import decimal_mark
from symdist._limits import MOST_OUTPUTS_OF_PROGRAM, at_most
from symdist._numerics.types import Floats

#: What a program writes for a quantity that it has not computed in a step.
_NOT_GIVEN = ("n/a", "na", "n.a.", "-", "--", "")


def _names(headings: list[str]) -> list[str]:
    """Without their units, unless those tell them apart. `v(out)` and `x[0]` have none."""
    bare = [without_unit(heading) for heading in headings]
    counts = Counter(bare)
    return [
        name if counts[name] == 1 and heading[len(name) :].startswith(" ") else heading
        for name, heading in zip(bare, headings, strict=True)
    ]


def _width(grid: TextGrid) -> int:
    width = len(grid.headings) or Counter(len(row.cells) for row in grid.rows).most_common(1)[0][0]
    for row in grid.rows:
        if len(row.cells) != width:
            raise ValueError(
                f"line {row.number} has {len(row.cells)} cells, not {width}: "
                f"{row.text.strip()!r:.80}. If its fields touch, widen them. If it is no row, a "
                "pattern can pick out the table"
            )
    at_most("The number of cells", width * len(grid.rows), MOST_OUTPUTS_OF_PROGRAM, "Write fewer.")
    return width


def _columns(grid: TextGrid, places: list[int], notation: Notation) -> list[list[float]]:
    cells = {row.cells[i] for row in grid.rows for i in places}
    has_commas = any("," in cell for cell in cells)
    marks = {mark for mark in map(decimal_mark, cells) if mark} if has_commas else set()
    columns: list[list[float]] = [[] for _ in places]
    for row in grid.rows:
        try:
            for column, i in zip(columns, places, strict=True):
                column.append(notation.cell(row.cells[i], marks))
        except ValueError as error:
            is_gap = row.cells[i].casefold() in _NOT_GIVEN
            remedy = ". Leave out its column with select, or its row with at" if is_gap else ""
            raise ValueError(f"line {row.number}: {error}{remedy}") from None
    return columns


def _without_idle_gaps(
    grid: TextGrid, places: dict[str, int], at: tuple[str, Floats], notation: Notation
) -> TextGrid:
    """Less the rows with a cell such as N/A that no time in `at` is interpolated from."""
    gaps = [
        any(row.cells[i].casefold() in _NOT_GIVEN for i in places.values()) for row in grid.rows
    ]
    if not any(gaps):
        return grid
    (axis, *_), times = chosen("series", [at[0]], list(places)).values(), at[1]
    (steps,) = _columns(grid, [places[axis]], notation)
    rows = []
    for i, row in enumerate(grid.rows):
        near = steps[max(i - 1, 0) : i + 2]
        if not gaps[i] or np.any((times == steps[i]) | ((min(near) < times) & (times < max(near)))):
            rows.append(row)
    return TextGrid(grid.headings, rows or grid.rows)


def table_values(
    text: str, wanted: list[str] | None, notation: Notation, at: tuple[str, Floats] | None
) -> Any:
    """The `wanted` columns, or all that hold numbers. An array, if nothing names them."""
    grid = find_grid(text, notation)
    given = grid.headings or [""] * _width(grid)
    headings = [heading or f"column_{i + 1}" for i, heading in enumerate(given)]
    if wanted is None:
        numeric = [i for i in range(_width(grid)) if any(row.numeric[i] for row in grid.rows)]
        names = _names(headings)
        places = {names[i]: i for i in numeric}
        if len(places) < len(numeric):
            twice = Counter(names[i] for i in numeric).most_common(1)[0][0]
            raise ValueError(f"two columns are headed {twice!r}. Name others in select")
    else:
        _width(grid)
        places = {n: headings.index(h) for n, h in chosen("column", wanted, headings).items()}
    if at is not None:
        grid = _without_idle_gaps(grid, places, at, notation)
    columns = _columns(grid, list(places.values()), notation)
    if wanted is None and not grid.headings:
        return columns[0] if len(columns) == 1 else [*map(list, zip(*columns, strict=True))]
    return {
        name: column[0] if len(column) == 1 else column
        for name, column in zip(places, columns, strict=True)
    }
