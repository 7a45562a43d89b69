"""CSV files of points, and of the values that come back for them."""

from __future__ import annotations

import csv
import hashlib
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO

from symdist._external.base import Settings
from symdist._external.cells import as_cell
from symdist._external.label_cells import LabelCells
from symdist._external.labels import is_blank, is_failure, plain
from symdist._external.output_columns import OutputColumns, numbered_headings
from symdist._external.placeholders import one_by_one
from symdist._external.summaries import is_summary_label, tell
from symdist._external.table import cleaned, heading_of, read_table, require_fit, value_columns_of
from symdist._external.text import last_digit, number, plain_number
from symdist._external.workbooks import Source
from symdist._measures.base import Measure, UserPoints, with_labels
from symdist._points.pieces import Key, Piece
from symdist._values.layout import Column
from symdist._values.soundness import is_sound

#: The leading letter keeps a spreadsheet from taking an id for a number or a date.
_ID = re.compile(r"p([0-9a-f]{12})-(\d+)")
_ROWS = 10_000


def orbit_tags(measure: Measure, keys: Iterable[Key]) -> dict[Key, str]:
    """The part of an id that names the orbit. Another measure gives other ids."""
    salt = hashlib.sha256(json.dumps(measure.describe(), sort_keys=True).encode()).hexdigest()
    return {key: hashlib.sha256(f"{salt}{key}".encode()).hexdigest()[:12] for key in keys}


def write_points(
    file: IO[str],
    measure: Measure,
    pieces: Sequence[Piece],
    values: int,
    columns: Sequence[Column],
    numbered: bool,
    settings: Callable[[int], Settings],
) -> None:
    """With `values` empty columns to fill in, which `columns` may name, the output's number if
    `numbered`, and any `settings` of that output."""
    writer = csv.writer(file, lineterminator="\n")
    inputs = [heading_of(name) for name in (*one_by_one(settings(0)), *measure.names)]
    outputs = OutputColumns(columns, {*map(plain, inputs)}).headings or numbered_headings(values)
    writer.writerow(["id", *["output"] * numbered, *inputs, *outputs])
    tags = orbit_tags(measure, (piece.key for piece in pieces))
    for piece in pieces:
        points, label = UserPoints(measure, [piece]), [piece.output] * numbered
        own = [*map(as_cell, one_by_one(settings(piece.output)).values())]
        for first in range(piece.start, piece.stop, _ROWS):
            rows = points.take(min(_ROWS, piece.stop - first)).tolist()
            if measure.labels:
                rows = [[*map(as_cell, with_labels(measure.labels, x))] for x in rows]
            block = enumerate(rows, first)
            writer.writerows(
                [f"p{tags[piece.key]}-{i}", *label, *own, *x, *[""] * values] for i, x in block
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
    #: For each category that the file has: its number, and the positions that its cell may mean.
    positions: tuple[tuple[int, set[int]], ...] = ()

    @property
    def id(self) -> str:
        return f"p{self.tag}-{self.index}"


def read_values(
    path: Source,
    measure: Measure,
    columns: Sequence[Column],
    settings: Settings,
    allows_minus_inf: bool = False,
    missing: Sequence[float] = (),
) -> Iterator[Row]:
    """`settings` are those of any one member of a family. A `missing` value marks a failed run."""
    headings = [plain(heading_of(name)) for name in measure.names]
    categories = {d: LabelCells(measure.names[d], texts) for d, texts in measure.labels.items()}
    parameters = {plain(heading_of(name)) for name in one_by_one(settings)}
    header, rows = read_table(path, ["id"], {*headings, *parameters}, columns)
    if not header:
        raise ValueError(
            f"{path}, line 1 onwards: no header row has the columns id and value (or value_0, "
            "value_1, ..., or the outputs' names). Keep the header that `symdist export` wrote."
        )
    value_columns, id_column = value_columns_of(path, header), header.index("id")
    inputs = [
        (d, header.index(h))
        for d, h in enumerate(headings)
        if header.count(h) == headings.count(h) == 1
    ]
    rows, marks = cleaned(rows, value_columns + [i for d, i in inputs if d not in categories])
    for line, row in rows:
        where = f"{path}, line {line}"
        row += [""] * (len(header) - len(row))
        match = _ID.fullmatch(row[id_column].casefold())
        if not match and not any(_ID.search(cell.casefold()) for cell in row):
            numbers = any(re.match(r"[-+.,]*\d", row[i]) for i in value_columns)
            # Blank rows, notes, units and the headers of files joined end to end.
            if sum(map(bool, row)) < 2 or not numbers:
                continue
            if label := next(filter(is_summary_label, row), None):  # Without an id, it is no run.
                tell(str(path), label, True)
                continue
        if not match:
            raise ValueError(f"{where}: {row[id_column]!r:.60} is not an id from `symdist export`.")
        require_fit(where, row, header)
        cells = [row[i] for i in value_columns]
        given = [cell for cell in cells if not is_blank(cell)]
        if len(given) < len(cells) and any(map(is_failure, cells)):
            given = []
        try:
            if 0 < len(given) < len(value_columns):
                raise ValueError("only some of the values are there. Fill in all of them or none.")
            values = tuple(number(cell, marks) for cell in given)
            if any(value in missing for value in values):
                values = ()
            if not is_sound(values, allows_minus_inf).all():
                raise ValueError(f"{given} is not finite. Leave a point that failed blank.")
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None
        coordinates, positions = [], []
        for d, i in inputs:
            if d in categories:
                if found := categories[d].positions(row[i]):
                    positions.append((d, found))
                # A spreadsheet may have made a number of the label, and the id still holds.
                elif values and row[i] and plain_number(row[i].replace(",", ".")) is None:
                    raise ValueError(f"{where}: {categories[d].complaint(row[i])}")
                continue
            try:
                coordinates.append((d, number(row[i], marks), last_digit(row[i])))
            except ValueError:
                continue  # The id names the point; its coordinates are only a check.
        yield Row(
            where, match[1], int(match[2]), values or None, tuple(coordinates), tuple(positions)
        )
