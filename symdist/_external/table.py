"""Finding the header and the cells of a sheet, however it was saved."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Sequence

from symdist._external.fixed_width import is_run_together, parted
from symdist._external.labels import plain, with_units_joined, without_unit
from symdist._external.output_columns import VALUE, OutputColumns
from symdist._external.text import SMALLER_SHEET, decimal_mark, decode_any, read_bytes
from symdist._external.workbooks import Source, Worksheet, is_workbook, workbook_lines
from symdist._limits import MOST_SHEET_CELLS, MOST_SHEET_LINES, at_most
from symdist._values.layout import Column

#: A header without the word "value" is looked for in so many lines.
_TITLE_LINES = 1000
#: Each with the number of its line.
Rows = list[tuple[int, list[str]]]


def heading_of(name: str) -> str:
    """An input's column: never one of ours, a formula, or more than one line of plain text."""
    name = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", name)
    if plain(name) in ("id", "output") or VALUE.fullmatch(plain(name)):
        return f"input_{name}"
    return f"'{name}" if name.lstrip()[:1] in "=+-@" else name


def _header(cells: list[str], inputs: Collection[str]) -> list[str]:
    """Units are dropped, unless they belong to an input's name or tell two columns apart."""
    written = [plain(cell) for cell in cells]
    bare = [plain(without_unit(cell)) for cell in cells]
    taken = set(written)
    return [a if a in inputs or b in taken else b for a, b in zip(written, bare, strict=True)]


def lines_of(source: Source, headings: Collection[str]) -> list[str]:
    """The `headings` choose among a workbook's sheets, unless `source` names one."""
    path, sheet = (source.path, source.name) if isinstance(source, Worksheet) else (source, None)
    data = read_bytes(path)
    if is_workbook(data):
        return workbook_lines(path, data, sheet, headings)
    if sheet is not None:
        raise ValueError(f"{path} is no workbook, so it has no sheet {sheet!r}. Leave out sheet.")
    lines = max(data.count(b"\n"), data.count(b"\r"))
    at_most(f"The number of lines in {path}", lines, MOST_SHEET_LINES, SMALLER_SHEET)
    cells = max(data.count(delimiter.encode()) for delimiter in ",;\t|")
    at_most(f"The number of cells in {path}", cells, MOST_SHEET_CELLS, SMALLER_SHEET)
    return decode_any(data).split("\n")


def cells_in(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" #")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # One endless cell, under the wrong delimiter.
        return []
    return with_units_joined(cells) if delimiter == " " else cells


def header_in(line: str, delimiter: str, inputs: Collection[str]) -> list[str]:
    """The headings that this line would give. `inputs` are those that are looked for."""
    return _header(cells_in(line, delimiter), inputs)


def _widened(where: str, cells: list[str], width: int) -> list[str]:
    """A row that is short because its fields touch is parted, if that fills it exactly."""
    joined = [*filter(is_run_together, cells)]
    if len(cells) >= width or not joined or cells[0].startswith("#"):
        return cells
    if len(fields := parted(cells)) != width:
        raise ValueError(
            f"{where}: {joined[0]!r:.60} may be numbers whose fields touch. Separate the cells "
            "with commas."
        )
    return fields


def rows_under(path: Source, lines: list[str], at: int, delimiter: str) -> Rows:
    """Those after the header, which is `lines[at]`."""
    body = io.StringIO("\n".join(row.strip(" ") for row in lines[at + 1 :]))
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = [(at + 1 + reader.line_num, cells) for cells in reader]
    except csv.Error as error:
        where = f"{path}, line {at + 1 + reader.line_num}"
        raise ValueError(f"{where}: {error}. Check its quotes.") from None
    if delimiter != " ":
        return rows
    width = len(cells_in(lines[at], delimiter))
    return [(line, _widened(f"{path}, line {line}", cells, width)) for line, cells in rows]


def read_table(
    path: Source, needed: Sequence[str], inputs: Collection[str], columns: Sequence[Column]
) -> tuple[list[str], Rows]:
    """The header and the numbered rows under it, with whatever delimiter puts the first `needed`
    heading and a value column in cells of their own. Both are empty if no row has them. `inputs`
    are the headings of the inputs.

    The header gives any of the outputs' `columns` as value_0, value_1 and so on."""
    lines, outputs = lines_of(path, needed), OutputColumns(columns, inputs)
    for at, line in enumerate(lines):
        may_be_header = "value" in line.casefold() or (columns and at < _TITLE_LINES)
        for delimiter in ",;\t| " if may_be_header else "":
            cells = cells_in(line, delimiter)
            header, named = _header(cells, inputs), {}
            for place, cell in enumerate(cells):
                number = None if plain(cell) in inputs else outputs.number_of(cell)
                if number is not None:
                    header[place], named[number] = f"value_{number}", cell
            if needed[0] in header and any(VALUE.fullmatch(cell) for cell in header):
                outputs.check(path, named, header)
                outputs.check_numbered(path, cells, header)
                return header, rows_under(path, lines, at, delimiter)
    return [], []


def value_columns_of(path: Source, header: list[str]) -> list[int]:
    matches = [(VALUE.fullmatch(heading), i) for i, heading in enumerate(header)]
    numbered = [(int(match[1] or 0), i) for match, i in matches if match]
    if header.count("id") > 1 or len({n for n, _ in numbered}) < len(numbered):
        raise ValueError(f"{path}: the header has an id or value column twice. Keep one of them.")
    return [i for _, i in sorted(numbered)]


def trimmed(cell: str) -> str:
    return cell.strip().strip("'\u200b").strip()


def cleaned(rows: Rows, numeric: list[int]) -> tuple[Rows, set[str]]:
    """The rows with their cells trimmed, and the decimal marks that the `numeric` columns show."""
    rows = [(line, [*map(trimmed, cells)]) for line, cells in rows]
    marks = {decimal_mark(row[i]) for _, row in rows for i in numeric if i < len(row)}
    return rows, {mark for mark in marks if mark}


def require_fit(where: str, row: list[str], header: list[str]) -> None:
    if any(row[len(header) :]):
        raise ValueError(
            f"{where}: the row has more cells than the header's {len(header)}. If numbers have "
            "decimal commas, quote them or separate the cells with semicolons."
        )
