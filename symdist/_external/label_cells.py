"""Finding the label of a category again in the cell of a sheet."""

from __future__ import annotations

from collections.abc import Sequence

from symdist._errors import unknown
from symdist._external.cells import as_text
from symdist._external.table import trimmed


class LabelCells:
    """A label is read as `symdist export` wrote it or as it is, and then in any case. It is never
    read as a number: 7 is not the label 007."""

    def __init__(self, name: str, labels: Sequence[str]) -> None:
        self._name, self._labels = name, labels
        self._exact: dict[str, set[int]] = {}
        self._caseless: dict[str, set[int]] = {}
        for position, label in enumerate(labels):
            for cell in (trimmed(label), trimmed(as_text(label))):
                self._exact.setdefault(cell, set()).add(position)
                self._caseless.setdefault(cell.casefold(), set()).add(position)

    def positions(self, cell: str) -> set[int]:
        """Those of all the labels that this trimmed cell may stand for."""
        return self._exact.get(cell) or self._caseless.get(cell.casefold(), set())

    def complaint(self, cell: str) -> str:
        """For a cell that does not stand for just one label."""
        if alike := [self._labels[position] for position in sorted(self.positions(cell))]:
            return f"{cell!r:.60} may be any of the labels {alike!r:.200}. Write it as they are."
        return unknown(f"label of the input {self._name!r}:", cell, self._labels)
