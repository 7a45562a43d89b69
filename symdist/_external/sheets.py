"""CSV files of points, and of the values that come back for them."""

from __future__ import annotations

import csv
import hashlib
import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from symdist._external.text import decimal_mark, decode_any, number, read_bytes
from symdist._measures.base import Measure, UserPoints
from symdist._numerics.types import Floats
from symdist._points.pieces import Key, Piece

#: The leading letter keeps a spreadsheet from taking an id for a number or a date.
_ID = re.compile(r"p([0-9a-f]{12})-(\d+)")
_VALUE = re.compile(r"value[_ ]?(\d*)")
_NO_VALUE = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "#num!", "#div/0!"}
_SUMMARIES = ("total", "sum", "mean", "average")
_ROWS = 10_000
#: Each with the number of its line.
_Rows = list[tuple[int, list[str]]]


def orbit_tags(measure: Measure, keys: Iterable[Key]) -> dict[Key, str]:
    """The part of an id that names the orbit. Another measure gives other ids."""
    salt = hashlib.sha256(json.dumps(measure.describe(), sort_keys=True).encode()).hexdigest()
    return {key: hashlib.sha256(f"{salt}{key}".encode()).hexdigest()[:12] for key in keys}


def _heading(name: str) -> str:
    """An input's column: never one of ours, and never a formula."""
    if _plain(name) in ("id", "output") or _VALUE.fullmatch(_plain(name)):
        return f"input_{name}"
    return f"'{name}" if name.lstrip()[:1] in "=+-@" or name[:1] in "\t\r" else name


def _plain(cell: str) -> str:
    return re.sub(r"[\s_-]+", "_", cell.strip().strip("'\"\u200b").strip().casefold())


def write_points(
    file: IO[str], measure: Measure, pieces: Sequence[Piece], values: int, numbered: bool
) -> None:
    """With `values` empty columns to fill in, and the output's number if `numbered`."""
    writer = csv.writer(file, lineterminator="\n")
    columns = ["value"] if values == 1 else [f"value_{i}" for i in range(values)]
    writer.writerow(["id", *["output"] * numbered, *map(_heading, measure.names), *columns])
    tags = orbit_tags(measure, (piece.key for piece in pieces))
    for piece in pieces:
        points, label = UserPoints(measure, [piece]), [piece.output] * numbered
        for first in range(piece.start, piece.stop, _ROWS):
            block = enumerate(points.take(min(_ROWS, piece.stop - first)).tolist(), first)
            writer.writerows(
                [f"p{tags[piece.key]}-{i}", *label, *x, *[""] * values] for i, x in block
            )


@dataclass(frozen=True)
class Row:
    #: The file and line.
    where: str
    tag: str
    index: int
    #: None if the row has none yet.
    values: tuple[float, ...] | None
    #: For each input that the file has: its number, its coordinate, and how far that was rounded.
    coordinates: tuple[tuple[int, float, float], ...]


def _table(path: Path, needed: str) -> tuple[list[str], _Rows]:
    """The header and the numbered rows under it, with whatever delimiter puts `needed` and a value
    column in cells of their own. Both are empty if no row has them."""
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a workbook. Save the sheet as CSV.")
    lines = decode_any(data).split("\n")
    for at, line in enumerate(lines):
        for delimiter in ",;\t| " if "value" in line.casefold() else "":
            options: dict[str, Any] = {"delimiter": delimiter, "skipinitialspace": True}
            header = [_plain(cell) for cell in next(csv.reader([line.strip(" #")], **options))]
            if needed in header and any(_VALUE.fullmatch(cell) for cell in header):
                body = "\n".join(row.strip(" ") for row in lines[at + 1 :])
                reader = csv.reader(io.StringIO(body), **options, strict=True)
                try:
                    return header, [(at + 1 + reader.line_num, cells) for cells in reader]
                except csv.Error as error:
                    where = f"{path}, line {at + 1 + reader.line_num}"
                    raise ValueError(f"{where}: {error}. Check its quotes.") from None
    return [], []


def _rounding(text: str) -> float:
    """A unit in the last digit written."""
    match = re.fullmatch(r".*?(?:[.,](\d*))?(?:[edq]([+-]?\d+))?", text, re.IGNORECASE)
    assert match is not None
    return float(f"1e{int(match[2] or 0) - len(match[1] or '')}")


def _value_columns(path: Path, header: list[str]) -> list[int]:
    matches = [(_VALUE.fullmatch(heading), i) for i, heading in enumerate(header)]
    numbered = [(int(match[1] or 0), i) for match, i in matches if match]
    if header.count("id") > 1 or len({n for n, _ in numbered}) < len(numbered):
        raise ValueError(f"{path}: the header has an id or value column twice. Keep one of them.")
    return [i for _, i in sorted(numbered)]


def _cleaned(rows: _Rows, numeric: list[int]) -> tuple[_Rows, set[str]]:
    """The rows with their cells trimmed, and the decimal marks that the `numeric` columns show."""
    rows = [(line, [cell.strip().strip("'\u200b") for cell in cells]) for line, cells in rows]
    marks = {decimal_mark(row[i]) for _, row in rows for i in numeric if i < len(row)}
    return rows, {mark for mark in marks if mark}


def _require_fit(where: str, row: list[str], header: list[str]) -> None:
    if any(row[len(header) :]):
        raise ValueError(
            f"{where}: the row has more cells than the header's {len(header)}. If numbers have "
            "decimal commas, quote them or separate the cells with semicolons."
        )


def read_values(path: Path, names: Sequence[str]) -> Iterator[Row]:
    header, rows = _table(path, "id")
    if not header:
        raise ValueError(
            f"{path}, line 1 onwards: no header row has the columns id and value (or value_0, "
            "value_1, ...). Keep the header that `symdist export` wrote."
        )
    value_columns, id_column = _value_columns(path, header), header.index("id")
    headings = [_plain(_heading(name)) for name in names]
    inputs = [
        (d, header.index(h))
        for d, h in enumerate(headings)
        if header.count(h) == headings.count(h) == 1
    ]
    rows, marks = _cleaned(rows, value_columns + [i for _, i in inputs])
    for line, row in rows:
        where = f"{path}, line {line}"
        row += [""] * (len(header) - len(row))
        match = _ID.fullmatch(row[id_column].casefold())
        if not match and not any(_ID.search(cell.casefold()) for cell in row):
            numbers = any(re.match(r"[-+.,]*\d", row[i]) for i in value_columns)
            # Blank rows, notes, units, totals and the headers of files joined end to end.
            if sum(map(bool, row)) < 2 or not numbers or _plain(row[id_column]) in _SUMMARIES:
                continue
        if not match:
            raise ValueError(f"{where}: {row[id_column]!r:.60} is not an id from `symdist export`.")
        _require_fit(where, row, header)
        given = [row[i] for i in value_columns if row[i].casefold() not in _NO_VALUE]
        try:
            if 0 < len(given) < len(value_columns):
                raise ValueError("only some of the values are there. Fill in all of them or none.")
            values = tuple(number(cell, marks) for cell in given)
            if not all(abs(value) < float("inf") for value in values):
                raise ValueError(f"{given} is not finite. Leave a point that failed blank.")
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None
        coordinates = []
        for d, i in inputs:
            try:
                coordinates.append((d, number(row[i], marks), _rounding(row[i])))
            except ValueError:
                continue  # The id names the point; its coordinates are only a check.
        yield Row(where, match[1], int(match[2]), values or None, tuple(coordinates))


def read_known(path: Path, names: Sequence[str]) -> tuple[Floats, Floats]:
    """Points (n, dim) and their values, from a column for each input and one or more of values."""
    headings = [_plain(_heading(name)) for name in names]
    header, rows = _table(path, headings[0])
    for name, heading in zip(names, headings, strict=True):
        if header.count(heading) != 1 or headings.count(heading) != 1:
            raise ValueError(
                f"{path}: no header row has one column for the input {name!r} beside one called "
                "value (or value_0, value_1, ...). Name the columns as the job names its inputs."
            )
    columns = [header.index(heading) for heading in headings] + _value_columns(path, header)
    rows, marks = _cleaned(rows, columns)
    table = []
    for line, row in rows:
        where = f"{path}, line {line}"
        row += [""] * (len(header) - len(row))
        cells = [row[i] for i in columns]
        # Blank rows, notes, units, totals, repeated headers, and runs that gave no value.
        has_point = any(re.match(r"\W*\d", cell) for cell in cells[: len(names)])
        is_summary = any(_plain(cell) in _SUMMARIES for cell in row)
        if (
            is_summary
            or not has_point
            or _NO_VALUE.issuperset(map(str.casefold, cells[len(names) :]))
        ):
            continue
        _require_fit(where, row, header)
        try:
            table.append([number(cell, marks) for cell in cells])
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None
    if not table:
        raise ValueError(f"{path} has a header, but no row with a point and its value.")
    points, values = np.split(np.array(table), [len(names)], axis=1)
    return points, values[:, 0] if values.shape[1] == 1 else values
