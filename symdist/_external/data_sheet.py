"""Sheets of what the user already has: measured inputs, and points with their values."""

from __future__ import annotations

import csv
import logging
import re
from collections.abc import Container, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from symdist._external.label_cells import LabelCells
from symdist._external.labels import is_blank, is_failure, plain, without_unit
from symdist._external.output_columns import require_unit
from symdist._external.summaries import is_summary_label, summary_rows, tell
from symdist._external.table import (
    Rows,
    cells_in,
    cleaned,
    header_in,
    heading_of,
    lines_of,
    read_table,
    require_fit,
    rows_under,
    value_columns_of,
)
from symdist._external.text import NOT_CALCULATED, number, plain_number
from symdist._external.workbooks import Source, Worksheet
from symdist._measures.base import Measure
from symdist._measures.reference import FAR
from symdist._numerics.types import Bools, Floats
from symdist._studies.known import KnownSheet
from symdist._values.layout import Column
from symdist._values.soundness import is_sound

#: The header is looked for among so many lines.
_MOST_TITLE_LINES = 200
#: With a semicolon first, a lone column keeps its decimal commas.
_DELIMITERS = (";,\t|", " ")
_NUMERIC = re.compile(r"[^\w\[(]*\d")
#: A number in brackets, after a word or without end, or a spreadsheet's error such as #REF!: a
#: faulty value, and not a unit or a note.
_FAULTY = re.compile(r"(?i)\([\d.,]+\)|\S+\s+\W*[\d.,]+|\W?(?:inf(?:inity)?|\u221e)|#[a-z_]+[!?]")
_NO_UNIT = ("-", "--", "\u2013", "\u2014")


class NoHeaderError(ValueError):
    """No row of a sheet has all the headings that are wanted."""


def _headers(lines: list[str], headings: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    """The number, the delimiter and the cells of each line that has all these headings."""
    for delimiters in _DELIMITERS:
        for at, line in enumerate(lines[:_MOST_TITLE_LINES]):
            found = [(at, mark, header_in(line, mark, headings)) for mark in delimiters]
            found = [each for each in found if set(headings) <= set(each[2])]
            if found:
                yield max(found, key=lambda each: len(each[2]))


def _table(
    path: Source, names: Sequence[str], headings: list[str]
) -> tuple[list[str], list[str], Rows]:
    """The header, its cells as they are written, and the rows under it."""
    lines, chosen = lines_of(path, headings), None
    for at, delimiter, header in _headers(lines, headings):
        # A title may hold the same words, but then no numbers come between it and the header.
        if chosen is not None:
            between = csv.reader(lines[chosen[0] + 1 : at], delimiter=chosen[1])
            column = chosen[2].index(headings[0])
            if at <= chosen[0] or delimiter == " " != chosen[1]:
                break
            if any(_NUMERIC.match("".join(row[column : column + 1])) for row in between):
                break
        chosen = at, delimiter, header
    if chosen is None:
        first = next((line.strip() for line in lines if line.strip()), "")
        raise NoHeaderError(
            f"{path}: no header row has the column {' and '.join(map(repr, names)):.200}. The file "
            f"begins with {first!r:.200}. Name the column as its header does, or add a header."
        )
    at, delimiter, header = chosen
    for name, heading in zip(names, headings, strict=True):
        if header.count(heading) > 1:
            raise ValueError(f"{path}: two columns are called {name!r}. Rename one of them.")
    rows = rows_under(path, lines, at, delimiter)
    for line, row in rows if delimiter == " " else ():
        if 0 < len(row) < len(header) and _NUMERIC.match(row[0]):
            raise ValueError(
                f"{path}, line {line}: the row has fewer cells than the header, and spaces do not "
                "show which are missing. Separate the cells with commas."
            )
    return header, cells_in(lines[at], delimiter), rows


def _label(row: list[str]) -> str:
    return next((cell for cell in row if cell), "")


def _summaries(
    path: Source, rows: Rows, header: list[str], columns: list[int], anywhere: bool
) -> set[int]:
    """Their lines. A label begins its row, unless it may be `anywhere`.

    One in place of a number, or beyond the header, leaves no doubt.
    """
    lines, others = set(), []
    for line, row in rows:
        row += [""] * (len(header) - len(row))
        cells = [row[i] for i in columns]
        label = next(filter(is_summary_label, row if anywhere else [_label(row)]), "")
        if label and label in cells + row[len(header) :]:
            lines.add(line)
            if any(map(_NUMERIC.match, row)):
                tell(str(path), label, True)
        elif any(cells):
            others.append((line, label, cells))
    found = summary_rows(str(path), [each[1] for each in others], [each[2] for each in others])
    return lines | {others[at][0] for at in found}


def _is_measurement(row: list[str], cells: list[str], is_first: bool) -> bool:
    """Whether the row was meant as one, even if the wanted `cells` of it are faulty."""
    missing = [cell for cell in cells if cell and is_blank(cell)]
    if any(not (is_first and cell in _NO_UNIT) for cell in missing):
        return True
    return any(map(_NUMERIC.match, row)) or any(map(_FAULTY.fullmatch, cells))


def _measurements(
    rows: Rows, header: list[str], columns: list[int], summaries: set[int], gaps: Container[int]
) -> Rows:
    """Without blank rows, comments, repeated headers, units above, and notes and totals below.

    The lines in `gaps` count as rows even if these columns are empty.
    """
    kept, first, last = [], None, 0
    for line, row in rows:
        row += [""] * (len(header) - len(row))
        cells, label = [row[i] for i in columns], _label(row)
        is_comment = label.startswith("#") and not is_blank(label) and label[1:2] in "# "
        is_header = header[columns[0]] in (plain(cells[0]), plain(without_unit(cells[0])))
        is_empty = not any(cells) and line not in gaps
        if is_comment or is_header or is_empty or re.fullmatch(r"[-=:+ ]{3,}", cells[0]):
            continue
        kept.append((line, row))
        if line not in summaries and _is_measurement(row, cells, is_first=len(kept) == 1):
            first, last = len(kept) - 1 if first is None else first, len(kept)
    return kept[first or 0 : last]


def sheet_source(file: str, sheet: Any) -> Source:
    """From these two keys of a job file, which may have been written on Windows."""
    path = Path(file.replace("\\", "/")).expanduser()
    return path if sheet is None else Worksheet(path, str(sheet))


def missing_codes(owner: str, given: Any) -> list[float]:
    """From the key `missing`, which `owner` has beside its file."""
    codes = given if isinstance(given, list) else [given]
    if not all(isinstance(code, int | float) and not isinstance(code, bool) for code in codes):
        raise ValueError(
            f'{owner} has missing = {given!r:.100}. List the numbers that mean "no value", as in '
            "missing = [99, -1]."
        )
    return codes


def _gap_lines(rows: Rows, header: list[str], columns: list[int]) -> set[int]:
    """Those that may stand for a row with no measurement. An empty one does only where the sheet
    has no other column, such as a time, to show the row by."""
    is_bare = sum(map(bool, header)) == len(set(columns))
    return {line for line, row in rows if any(row) or (is_bare and max(len(row), 1) >= len(header))}


def _numbers(
    path: Source, wanted: Sequence[Column], missing: Sequence[float], has_gaps: bool
) -> Floats:
    """(n, columns), with NaN for the `missing` codes and, if it `has_gaps`, for blank cells."""
    names = [column.label for column in wanted]
    headings = [plain(name) for name in names]
    header, written, rows = _table(path, names, headings)
    columns = [header.index(heading) for heading in headings]
    for column, at in zip(wanted, columns, strict=True):
        require_unit(path, written[at], column, f"{without_unit(column.label)} [{column.unit}]")
    rows, marks = cleaned(rows, columns)
    gaps = _gap_lines(rows, header, columns) if has_gaps else set()
    table, summaries = [], _summaries(path, rows, header, columns, anywhere=False)
    for line, row in _measurements(rows, header, columns, summaries, gaps):
        where = f"{path}, line {line}"
        require_fit(where, row, header)
        if line in summaries:
            raise ValueError(
                f"{where}: the row {_label(row)!r:.60} seems to sum up others, yet stands among "
                "the measurements. Remove it, or give it another label."
            )
        values = []
        for name, cell in zip(names, (row[i] for i in columns), strict=True):
            try:
                value = np.nan if is_blank(cell) else number(cell, marks)
            except ValueError as error:
                raise ValueError(f"{where}, column {name!r}: {error}") from None
            if not (np.isfinite(value) or value in missing or (has_gaps and np.isnan(value))):
                remedy = "Leave the cell empty." if has_gaps else "Fill it in, or remove the row."
                raise ValueError(
                    f"{where}: the column {name!r} has {cell!r:.60}, which is not a finite number. "
                    f"{remedy}"
                )
            values.append(np.nan if value in missing else value)
        table.append(values)
    return np.array(table).reshape(-1, len(names))


def read_columns(path: Source, names: Sequence[str], missing: Sequence[float] = ()) -> Floats:
    """(n, columns). A row is left out if all these columns are empty, or one is `missing`."""
    table = _numbers(path, [Column(name, "") for name in names], missing, has_gaps=False)
    table = table[~np.isnan(table).any(axis=1)]
    if not len(table):
        beside = " in a row without a missing one" if missing else ""
        raise ValueError(f"{path}: the column {names[0]!r} has no numbers{beside}. Fill it in.")
    return table


def read_measurements(
    path: Source, wanted: Sequence[Column], missing: Sequence[float] = ()
) -> dict[str, Floats]:
    """Each column by its label. A row's place says what it measures, so a gap stays, as NaN."""
    table = _numbers(path, wanted, missing, has_gaps=True)
    if np.isnan(table).all():
        raise ValueError(f"{path}: the column {wanted[0].label!r} has no numbers. Fill it in.")
    return {column.label: numbers for column, numbers in zip(wanted, table.T, strict=True)}


def _is_ordinary(measure: Measure, points: Floats) -> Bools:
    """(n, dim): whether the inputs may well take these numbers."""
    return np.asarray(abs(measure.to_reference(points)) <= FAR)


def _number_labels(
    rows: Rows, measure: Measure, columns: list[int], missing: Sequence[float]
) -> dict[int, str]:
    """Put each label's position in its cell, so that one such as `none` or `max` is not taken for
    a gap or a summary. Return what is wrong with the other cells, by line."""
    complaints = {}
    for j, texts in measure.labels.items():
        labels, at = LabelCells(measure.names[j], texts), columns[j]
        for line, row in (each for each in rows if at < len(each[1])):
            if len(found := labels.positions(row[at])) == 1:
                row[at] = str(min(found))
            elif (code := plain_number(row[at])) not in missing or code in range(len(texts)):
                complaints[line] = labels.complaint(row[at])
    return complaints


def read_known(
    path: Source,
    measure: Measure,
    named: Sequence[Column],
    missing: Sequence[float] = (),
    allows_minus_inf: bool = False,
) -> KnownSheet:
    """From a column for each input and one or more of values.

    In an input's column, a `missing` number that the input may well take is no code: -1 is a level
    of many designs.
    """
    names = measure.names
    headings = [plain(heading_of(name)) for name in names]
    header, rows = read_table(path, headings, set(headings), named)
    for name, heading in zip(names, headings, strict=True):
        if header.count(heading) != 1 or headings.count(heading) != 1:
            raise ValueError(
                f"{path}: no header row has both a column called value (or value_0, value_1, ..., "
                f"or as in [outputs]) and one column for the input {name!r}. Name the columns so."
            )
    columns = [header.index(heading) for heading in headings] + value_columns_of(path, header)
    rows, marks = cleaned(rows, [at for j, at in enumerate(columns) if j not in measure.labels])
    complaints = _number_labels(rows, measure, columns, missing)
    table, lines, n_runs = [], [], 0
    summaries = _summaries(path, rows, header, columns, anywhere=True)
    for line, row in rows:
        where = f"{path}, line {line}"
        row += [""] * (len(header) - len(row))
        cells = [row[i] for i in columns]
        # Blank rows, notes, units, totals, repeated headers, and runs that gave no value.
        has_point = any(re.match(r"\W*\d", cell) for cell in cells[: len(names)])
        values = cells[len(names) :]
        has_failed = all(map(is_blank, values)) or any(map(is_failure, values))
        if line in summaries:
            continue
        is_run = has_point or (len(measure.labels) == len(names) and any(cells[: len(names)]))
        if line in complaints and is_run and any(map(_NUMERIC.match, values)):
            raise ValueError(f"{where}: {complaints[line]}")
        if not has_point and NOT_CALCULATED not in cells[: len(names)]:
            if any(map(_NUMERIC.match, values)):
                logging.getLogger("symdist").warning("%s has no point, and is passed over.", where)
            continue
        n_runs += 1
        if has_failed:
            continue
        require_fit(where, row, header)
        try:
            if any(map(is_blank, cells)):
                raise ValueError("an input or a value is missing. Fill it in, or remove the row.")
            table.append([number(cell, marks) for cell in cells])
            lines.append(line)
            if not all(
                value in missing or is_sound(value, allows_minus_inf and i >= len(names))
                for i, value in enumerate(table[-1])
            ):
                raise ValueError(f"{cells} is not finite. Remove the row.")
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None
    if not table:
        raise ValueError(f"{path} has a header, but no row with a point and its value.")
    points, outputs = np.split(np.array(table), [len(names)], axis=1)
    is_kept = ~np.isin(outputs, missing).any(axis=1)
    if (is_code := np.isin(points, missing)).any():
        is_kept &= ~(is_code & ~_is_ordinary(measure, points)).any(axis=1)
    if not is_kept.any():
        raise ValueError(f"{path}: every row holds one of missing = {missing}. Check those codes.")
    outputs = outputs[is_kept, 0] if outputs.shape[1] == 1 else outputs[is_kept]
    return KnownSheet(
        points[is_kept], outputs, str(path), np.array(lines)[is_kept], n_runs - len(outputs)
    )
