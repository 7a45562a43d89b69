"""Sobol indices as a figure that the inputs' names index."""

from __future__ import annotations

from dataclasses import dataclass

from symdist._errors import unknown
from symdist._results.figure import SHARE, Figure
from symdist._results.text import printable


@dataclass(frozen=True, eq=False, repr=False)
class Indices(Figure):
    """Shares of the output's variance. The first axis runs over `inputs`, which also index it."""

    inputs: tuple[str, ...] = ()

    def __getitem__(self, name: str | int) -> Figure:
        if isinstance(name, str) and name not in self.inputs:
            raise KeyError(unknown("input or block", name, self.inputs))
        row = self.inputs.index(name) if isinstance(name, str) else name
        return Figure(self.estimate[row], self.error[row], _range=SHARE)

    def keys(self) -> tuple[str, ...]:
        return self.inputs

    def _label(self, index: tuple[int, ...]) -> str:
        return ", ".join([printable(self.inputs[index[0]]), *map(str, index[1:])])
