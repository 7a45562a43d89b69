"""The columns of a sheet that are headed by the outputs' own names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence

from symdist._external.cells import as_text
from symdist._external.labels import plain, without_unit
from symdist._external.workbooks import Source
from symdist._values.layout import Column

VALUE = re.compile(r"value[_ ]?(\d*)")
_AROUND_UNIT = re.compile(r"\s*(?:\[(.*)\]|\((.*)\)|(?:/|in\s)(.*))\s*")


def numbered_headings(count: int) -> list[str]:
    return ["value"] if count == 1 else [f"value_{i}" for i in range(count)]


class OutputColumns:
    """A column whose label could be mistaken for another's keeps its numbered heading."""

    def __init__(self, columns: Sequence[Column], inputs: Collection[str]) -> None:
        self._columns, self.headings = columns, numbered_headings(len(columns))
        self._by_label: dict[str, int] = {}
        words = [plain(as_text(column.label)) for column in columns]
        uses = Counter([*words, *inputs, "id", "output", ""])
        for i, (word, (label, unit)) in enumerate(zip(words, columns, strict=True)):
            heading = as_text(f"{label} [{unit}]" if unit else label)
            is_taken = uses[word] > 1 or (bool(unit) and plain(heading) in uses)
            if not is_taken and not VALUE.fullmatch(word):
                self.headings[i], self._by_label[word] = heading, i
        self._by_heading = {self.headings[i].strip("' "): i for i in self._by_label.values()}

    def number_of(self, cell: str) -> int | None:
        """That of the column which this cell heads."""
        exact = self._by_heading.get(cell.strip("' "), self._by_label.get(plain(cell)))
        return self._by_label.get(plain(without_unit(cell))) if exact is None else exact

    def check(self, path: Source, named: dict[int, str], header: Sequence[str]) -> None:
        """`named` are the cells that head columns by name, which `header` has by number."""
        for i, cell in named.items():
            if cell.strip("' ") in self._by_heading or plain(cell) in self._by_label:
                continue
            self._require_unit(path, cell, i)
        present = set(header)
        for i, heading in enumerate(self.headings if named else ()):
            if f"value_{i}" not in present:
                raise ValueError(
                    f"{path}: there is no column for the output {self._columns[i].label!r}. Add "
                    f"one with the heading {heading!r}."
                )

    def check_numbered(self, path: Source, cells: Sequence[str], header: Sequence[str]) -> None:
        """The units in headings such as `value [mm]`."""
        for cell, heading in zip(cells, header, strict=True):
            found = VALUE.fullmatch(heading)
            is_numbered = VALUE.fullmatch(plain(without_unit(cell)))
            if found and is_numbered and int(found[1] or 0) < len(self._columns):
                self._require_unit(path, cell, int(found[1] or 0))

    def _require_unit(self, path: Source, cell: str, i: int) -> None:
        require_unit(path, cell, self._columns[i], self.headings[i])


def require_unit(path: Source, cell: str, column: Column, heading: str) -> None:
    """Any unit in the `cell` that heads this column must be the job's, as in `heading`."""
    label, unit = column
    found = _AROUND_UNIT.fullmatch(cell.strip()[len(without_unit(cell)) :])
    written = "".join(found.groups("")) if found else unit
    if unit and written.replace(" ", "") != unit.replace(" ", ""):
        raise ValueError(
            f"{path}: the column {cell!r} is in {written!r}, but the job has {label!r} in "
            f"{unit!r}. No unit is converted, so convert the numbers if need be, and head "
            f"the column {heading!r}."
        )
