"""Finding a table's delimiter, headings and rows among all that a program wrote."""

from __future__ import annotations

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

from symdist._external.fixed_width import is_range, is_run_together, parted
from symdist._external.labels import is_blank, with_units_joined
from symdist._external.reading.notation import GROUPING, Notation
from symdist._external.summaries import is_summary_label, summary_rows, tell
from symdist._external.text import NO_NUMBER
from symdist._limits import MOST_OUTPUTS_OF_PROGRAM, MOST_SHEET_LINES, at_most

_SOURCE = "the program's table"
_SPACES = " "
_DELIMITERS = ("\t", ";", "|", ",", _SPACES)
_RULE = re.compile(r"[-=+|_:*#,;\s\u2500-\u257f]*|sep=.")
_COMMENT = re.compile(r"\s*(?:[#%!]+(?![A-Z/0]+[!A])|//)\s*")
#: All but those that group a number's digits.
_ODD_SPACE = re.compile(r"\x00|[\u00a0\u202f\u2009](?:(?<!\d.)|(?!\d{3}\b))")
#: Any notation's number, or what a program prints in place of one.
_NUMERAL = re.compile(
    rf"[-+\u2212]?(?:(?:\d++(?:[ .,{GROUPING}]\d{{2,3}}(?=[ .,{GROUPING}]\d{{3}}\b))*"
    rf"(?:[ .,{GROUPING}]\d{{3}}(?=[.,]\d|$))?[.,]?\d*+|[.,]\d+)(?:[edq]?[-+]\d+|[edq]\d+)?"
    rf"|{NO_NUMBER})",
    re.IGNORECASE,
)
_HOST = re.compile(r"[A-Za-z]:?\s+\d{1,3}(?:\.\d{1,3}){3}(?!\S)")
_DIGIT = re.compile(r"\d")
_LABEL_AND_NUMBER = re.compile(r"\w-\d+\.\d\d")
#: The lines that choose the delimiter, from the end of the text.
_SAMPLE = 2_000
#: Headings and units stand within so many lines of the first row.
_HEAD_LINES = 3


class Line(NamedTuple):
    number: int
    text: str
    cells: list[str]
    #: For each cell, whether it is a number. Empty for a comment.
    numeric: tuple[bool, ...]


@dataclass(frozen=True)
class TextGrid:
    #: Empty if there are none.
    headings: list[str]
    rows: list[Line]


def _cells(text: str, delimiter: str) -> list[str]:
    text = text.strip(" ")
    if delimiter == _SPACES:
        text = text.replace("\t", " ").strip(" ")
    elif delimiter == "|":
        text = text.strip("|")
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # One endless cell, under the wrong delimiter.
        cells = [text]
    return [cell.strip().strip("'\u200b") for cell in cells]


def _split(lines: list[tuple[int, str]], delimiter: str, may_touch: bool = True) -> list[Line]:
    split = []
    for number, text in lines:
        comment = _COMMENT.match(text)
        text = text[comment.end() :] if comment else text
        cells = _cells(text, delimiter)
        if may_touch and delimiter == _SPACES and not comment:
            cells = parted(cells)
        numeric = () if comment else tuple(bool(_NUMERAL.fullmatch(cell)) for cell in cells)
        split.append(Line(number, text, cells, numeric))
    return split


def _usual(lines: list[Line]) -> tuple[tuple[bool, ...], int]:
    """The kind of row that holds the most digits, and how many those are."""
    digits: Counter[tuple[bool, ...]] = Counter()
    for line in reversed(lines):
        numbers = "".join(
            cell for cell, is_it in zip(line.cells, line.numeric, strict=False) if is_it
        )
        # A sentence with a number in it counts for little beside a row of numbers.
        weight = sum(line.numeric) / len(line.numeric) if numbers else 0
        digits[line.numeric] += round(100 * weight**2) * sum(map(str.isalnum, numbers))
    return digits.most_common(1)[0]


def _has_lost_a_space(line: Line, kind: tuple[bool, ...]) -> bool:
    """Whether numbers have run together, or into a label, with no more words than a row has."""
    if _HOST.search(line.text):
        return False
    others = [cell for cell, is_it in zip(line.cells, line.numeric, strict=True) if not is_it]
    words = [cell for cell in others if not is_run_together(cell)]
    is_joined = len(words) < len(others) or (
        len(line.cells) < len(kind) and any(map(_LABEL_AND_NUMBER.search, words))
    )
    return is_joined and len(words) <= kind.count(False)


def _is_row(line: Line, kind: tuple[bool, ...], delimiter: str) -> bool:
    """Also for a row that is broken, which must be an error and not a gap."""
    if not line.numeric:
        return False
    if is_summary_label(line.cells[0]):  # A real row has its name in a column of names.
        fits = (is_blank(cell) or _DIGIT.search(cell) for cell in compress(line.cells, kind))
        is_shaped = all(compress(line.numeric, kind)) or all(fits)
        return not kind[0] and len(line.cells) == len(kind) and is_shaped
    if delimiter == _SPACES and _has_lost_a_space(line, kind):
        return True
    first = kind.index(True)
    leads = line.numeric[first : first + 1] == (True,)
    if len(line.cells) != len(kind):
        return leads and 2 * sum(line.numeric) >= len(line.cells)
    if delimiter == _SPACES:
        return leads or is_blank(line.cells[first]) or sum(line.numeric) >= max(2, sum(kind) - 1)
    return any(line.numeric) or any(is_blank(cell) and cell.strip("-") for cell in line.cells)


def _is_units(cells: list[str]) -> bool:
    return all(re.fullmatch(r"[\[(].*[\])]|-?", cell) for cell in cells)


def _head_cells(line: Line, delimiter: str, kind: tuple[bool, ...]) -> list[str]:
    """As many as a row has, if they can be taken so."""
    ways = [] if delimiter == _SPACES else [line.cells]
    if delimiter in (_SPACES, "\t"):
        words = _cells(line.text, _SPACES)
        ways += [re.split(r"\s{2,}|\t", line.text.strip()), with_units_joined(words), words]
    # A delimiter may end the rows and not the headings, or the other way round.
    if not kind[-1] and delimiter != _SPACES:
        ways += [[*cells, ""] for cells in ways]
    ways += [cells[:-1] for cells in ways if cells[-1:] == [""]]
    return next((cells for cells in ways if len(cells) == len(kind)), line.cells)


def _headings(above: list[Line], delimiter: str, kind: tuple[bool, ...]) -> list[str]:
    """Those of the nearest line that fits, or of the one above it if that holds their units."""
    width = len(kind)
    heads = [_head_cells(line, delimiter, kind) for line in reversed(above)]
    for at, cells in enumerate(heads):
        if len(cells) == width:
            upper = heads[at + 1] if at + 1 < len(heads) else []
            is_short = delimiter != _SPACES or max(map(len, cells)) <= 3
            has_units = _is_units(cells) or (is_short and width > 1 and all(upper))
            return upper if len(upper) == width and has_units else cells
        if delimiter != _SPACES and len(cells) > 1 and above[-1 - at].numeric:
            raise ValueError(
                f"line {above[-1 - at].number} has {len(cells)} headings, and the rows below have "
                f"{width} cells. Quote numbers that hold commas, or separate them with semicolons"
            )
    return []


def _first_row(lines: list[Line], kind: tuple[bool, ...], delimiter: str) -> int:
    start, first = [line.numeric for line in lines].index(kind), kind.index(True)
    while start and _is_row(line := lines[start - 1], kind, delimiter):
        # Headings may be numbers too, after a word, unless there are others above them.
        upper = lines[start - 2 : start - 1]
        is_headed = any(len(_head_cells(u, delimiter, kind)) == len(kind) for u in upper)
        is_whole = first < len(line.cells) and not any(map(is_run_together, line.cells))
        is_word = is_whole and not line.numeric[first]
        if is_word and not is_headed and not (line.cells[first] and is_blank(line.cells[first])):
            break
        start -= 1
    return start


def _without_summaries(rows: list[Line], kind: tuple[bool, ...]) -> list[Line]:
    if kind[0] or any(len(row.cells) != len(kind) for row in rows):
        return rows
    # Such as "Total: 3.2" in the log, under rows whose names have no colon.
    is_log = [is_summary_label(row.cells[0]) and row.cells[0][-1] in ":=" for row in rows]
    if sum(is_log) == sum(row.cells[0].endswith((":", "=")) for row in rows) < len(rows):
        for row in compress(rows, is_log):
            tell(_SOURCE, row.cells[0], True)
        rows = [row for row, is_it in zip(rows, is_log, strict=True) if not is_it]
    numbers = [[*compress(row.cells, kind)] for row in rows]
    found = summary_rows(_SOURCE, [row.cells[0] for row in rows], numbers)
    return [row for at, row in enumerate(rows) if at not in found]


def _grid(lines: list[Line], delimiter: str) -> TextGrid:
    kind = _usual(lines[-_SAMPLE:])[0]
    start = _first_row(lines, kind, delimiter)
    above = lines[max(0, start - _HEAD_LINES) : start]
    headings = _headings(above, delimiter, kind)
    for line in lines[max(0, start - 1) :]:
        if (
            any(line.numeric)
            and is_summary_label(line.cells[0])
            and not _is_row(line, kind, delimiter)
        ):
            tell(_SOURCE, line.cells[0], True)
    rows, heading = [], None
    for line in lines[start:]:
        if any(line.cells == head.cells for head in above):
            heading = None
        elif _is_row(line, kind, delimiter):
            if heading is not None:
                raise ValueError(
                    f"line {heading.number}, {heading.text.strip()!r:.80}, begins a second table "
                    "or is a broken row. A pattern can pick out one table"
                )
            rows.append(line)
        elif line.numeric and not any(line.numeric) and len(kind) > 1:
            is_heading = len(_head_cells(line, delimiter, kind)) == len(kind)
            heading = line if is_heading else heading
    return TextGrid(headings, _without_summaries(rows, kind))


def _comma_or_none(lines: list[tuple[int, str]], notation: Notation) -> str:
    """Where a row, such as 1,5, is also one number, the user or the headings must say which."""
    if notation.is_stated:
        return _SPACES if notation.has_commas else ","
    split = _split(lines[:_SAMPLE], ",")
    start = next((i for i, line in enumerate(split) if any(line.numeric)), 0)
    if not (start and len(split[start - 1].cells) > 1):
        notation.values("\n".join(line.text for line in split if any(line.numeric)))
    return ","


def _delimiter(lines: list[tuple[int, str]], notation: Notation) -> str:
    """That which leaves the most digits in numbers."""
    sample = lines[-_SAMPLE:]
    present = [d for d in _DELIMITERS if d == _SPACES or any(d in text for _, text in sample)]
    usual = {delimiter: _usual(_split(sample, delimiter)) for delimiter in present}
    usable = [d for d in present if d == _SPACES or len(usual[d][0]) > 1]
    best = max(usable, key=lambda delimiter: usual[delimiter][1])
    if not usual[best][1]:
        raise ValueError("it holds no row of numbers with a space or a delimiter between them")
    is_one_column = len(usual[_SPACES][0]) == 1 and usual[_SPACES][1] >= usual[best][1]
    if "," in usable and is_one_column:
        return _comma_or_none(lines, notation)
    return best


def _without_headings(grid: TextGrid, lines: list[tuple[int, str]]) -> TextGrid:
    """No headings confirm the number of columns, so a fault in every row would go unseen."""
    joined = [[*filter(is_run_together, _cells(row.text, _SPACES))] for row in grid.rows]
    ranges = [cell for cells in joined for cell in cells if parted([cell]) != [cell]]
    may_be_labels = bool(ranges) and all(map(is_range, ranges))
    if may_be_labels:
        whole = _split(lines, _SPACES, may_touch=False)
        if any(any(line.numeric) for line in whole) and (other := _grid(whole, _SPACES)).headings:
            return other
    if grid.rows and all(joined):
        row = grid.rows[0]
        if may_be_labels or any(map(is_run_together, row.cells)):
            raise ValueError(
                f"line {row.number}: {joined[0][0]!r:.80} may be numbers whose fields touch. Widen "
                "the fields, head each column, or give a pattern with a group for each field"
            )
    return grid


def find_grid(text: str, notation: Notation) -> TextGrid:
    at_most("The number of lines", text.count("\n"), MOST_SHEET_LINES, "Have it write less.")
    cells = max(map(text.count, ",;|\t"))
    at_most("The number of cells", cells, MOST_OUTPUTS_OF_PROGRAM, "Have it write less.")
    numbered = enumerate(_ODD_SPACE.sub(" ", text.replace("\u2502", "|")).split("\n"), 1)
    lines = [(n, line) for n, line in numbered if "***" in line or not _RULE.fullmatch(line)]
    if not lines:
        raise ValueError("it is empty")
    delimiter = _delimiter(lines, notation)
    grid = _grid(_split(lines, delimiter), delimiter)
    return grid if delimiter != _SPACES or grid.headings else _without_headings(grid, lines)
