"""A sheet of an Excel workbook as lines of CSV, so that one reader serves both."""

from __future__ import annotations

import csv
import io
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from symdist._errors import unknown
from symdist._external.labels import plain, without_unit
from symdist._external.text import NOT_CALCULATED, SMALLER_SHEET
from symdist._limits import MOST_SHEET_BYTES, MOST_SHEET_CELLS, MOST_SHEET_LINES, at_most

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SAVE_AGAIN = "Save it as .xlsx without a password, or as CSV."
#: To choose among sheets, the headings are looked for in so many rows of each.
_TITLE_ROWS = 200


@dataclass(frozen=True)
class Worksheet:
    """A sheet that the user has named."""

    path: Path
    name: str

    def __str__(self) -> str:
        return f"{self.path}, sheet {self.name!r}"


Source = Path | Worksheet


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """openpyxl warns of styles that it drops, and raises any kind of error for a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise ValueError(
            f"{path} is damaged, or is no .xlsx workbook ({error!s:.100}). {_SAVE_AGAIN}"
        ) from None


def _opened(path: Path, data: bytes, has_formulas: bool = False) -> closing[Any]:
    import openpyxl

    with _reading(path):
        options = {"read_only": True, "data_only": not has_formulas, "keep_links": False}
        return closing(openpyxl.load_workbook(io.BytesIO(data), **options))


def _rows(path: Path, sheet: Any) -> Iterator[Any]:
    """Their cells, whatever size the file claims for the sheet."""
    sheet.reset_dimensions()
    rows, count = sheet.iter_rows(), 0
    for line in range(1, MOST_SHEET_LINES + 2):
        with _reading(path):
            row = next(rows, None)
        if row is None:
            return
        count += len(row)
        at_most(f"The number of lines in {path}", line, MOST_SHEET_LINES, SMALLER_SHEET)
        at_most(f"The number of cells in {path}", count, MOST_SHEET_CELLS, SMALLER_SHEET)
        yield row


def _text(value: Any) -> str:
    """On one line. A date reads as 2024-01-31 00:00:00, and so is never taken for a number."""
    if isinstance(value, bool):
        return str(value).upper()
    return "" if value is None else " ".join(str(value).splitlines())


def _has_headings(path: Path, sheet: Any, headings: Collection[str]) -> bool:
    for row in islice(_rows(path, sheet), _TITLE_ROWS):
        cells = [cell.value for cell in row if isinstance(cell.value, str)]
        if {*headings} <= {*map(plain, cells), *(plain(without_unit(cell)) for cell in cells)}:
            return True
    return False


def _chosen(path: Path, book: Any, name: str | None, headings: Collection[str]) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if name is not None:
        alike = [title for title in sheets if title.strip().casefold() == name.strip().casefold()]
        if name not in sheets and len(alike) != 1:
            raise ValueError(f"{path}: {unknown('sheet', name, list(sheets))}")
        return sheets[name if name in sheets else alike[0]]
    shown = found = [title for title in sheets if sheets[title].sheet_state == "visible"]
    if len(shown) > 1:
        found = [title for title in shown if _has_headings(path, sheets[title], headings)]
    if len(found) != 1:
        raise ValueError(
            f"{path}: {'more than one' if found else 'none'} of the sheets "
            f"{found or shown!r:.200} has the headings {list(headings)!r:.200}. Name the one to "
            'read, as sheet = "its name" beside file, or with --sheet for `symdist import`.'
        )
    return sheets[found[0]]


def _table(path: Path, sheet: Any) -> tuple[list[list[str]], set[tuple[int, int]]]:
    """The texts, and the places of the cells that may be formulas which were never calculated."""
    from openpyxl.cell.read_only import EMPTY_CELL

    table, unsure, size = [], set(), 0
    for i, row in enumerate(_rows(path, sheet)):
        texts = []
        for j, cell in enumerate(row):
            texts.append(_text(cell.value))
            size += len(texts[-1])  # Any number of cells may share one long text.
            if size > MOST_SHEET_BYTES:
                at_most(f"The size of the text in {path}", size, MOST_SHEET_BYTES, SMALLER_SHEET)
            if cell.value is None and cell is not EMPTY_CELL and cell.data_type == "n":
                unsure.add((i, j))
        table.append(texts)
    return table, unsure


def _as_lines(path: Path, table: list[list[str]]) -> list[str]:
    """All of one width, as a spreadsheet would save them."""
    for row in table:
        while row and not row[-1]:
            row.pop()
    while table and not table[-1]:
        table.pop()
    width, text = max(map(len, table), default=0), io.StringIO()
    at_most(f"The number of cells in {path}", width * len(table), MOST_SHEET_CELLS, SMALLER_SHEET)
    writer = csv.writer(text, delimiter=";", quoting=csv.QUOTE_ALL, lineterminator="\n")
    writer.writerows(row + [""] * (width - len(row)) for row in table)
    return text.getvalue().split("\n")


def workbook_lines(
    path: Path, data: bytes, name: str | None, headings: Collection[str]
) -> list[str]:
    """One for each row of the sheet with this `name`, or else of the only one with `headings`."""
    if data.startswith(_COMPOUND_FILE):
        raise ValueError(f"{path} is an old .xls workbook, or is encrypted. {_SAVE_AGAIN}")
    with _reading(path), zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())  # zipfile unpacks no more.
    at_most(f"The unpacked size of {path} in bytes", size, MOST_SHEET_BYTES, SMALLER_SHEET)
    with _opened(path, data) as book:
        sheet = _chosen(path, book, name, headings)
        table, unsure = _table(path, sheet)
    if unsure:
        with _opened(path, data, has_formulas=True) as book:
            for i, row in enumerate(_rows(path, book[sheet.title])):
                for j, cell in enumerate(row):
                    if cell.data_type == "f" and (i, j) in unsure:
                        table[i][j] = NOT_CALCULATED
    return _as_lines(path, table)
