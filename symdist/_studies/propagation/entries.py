"""The figures of each number of the output, for the terminal and for a spreadsheet."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symdist._results.figure import ANY, SHARE, SIZE, Figure
from symdist._studies.propagation.findings import Findings
from symdist._studies.propagation.questions import Reply
from symdist._surrogates.figures import Uncertain


class Shares(NamedTuple):
    """The Sobol indices of an input or a block."""

    name: str
    first_order: Figure
    total_order: Figure


@dataclass(frozen=True, eq=False)
class Entry:
    #: Empty if the outputs have no names.
    output: str
    index: tuple[int, ...]
    unit: str
    answers: list[Reply]
    _findings: Findings
    _column: int

    @property
    def label(self) -> str:
        return f"{self.output or 'value'}{list(self.index) if self.index else ''}"

    def _figure(self, found: Uncertain, allowed: tuple[float, float], *row: int) -> Figure:
        value, error = (float(each[*row, self._column]) for each in found)
        return Figure(value, error, _range=allowed)

    @property
    def mean(self) -> Figure:
        return self._figure(self._findings.stages[-1].mean, ANY)

    @property
    def std(self) -> Figure:
        return self._figure(self._findings.stages[-1].std, SIZE)

    @property
    def shares(self) -> list[Shares]:
        """In the order of the inputs; none if those all depend on one another."""
        findings = self._findings
        return [
            Shares(name, *(self._figure(found, SHARE, row) for found in findings.indices))
            for row, name in enumerate(findings.block_names if findings.has_indices else ())
        ]


def entries_of(findings: Findings) -> Iterator[Entry]:
    """In the order in which the outputs are shown."""
    answers = defaultdict(list)
    for answer in findings.answers:
        answers[answer.column].append(answer)
    units = {output.name: output.unit for output in findings.layout.outputs}
    for name, unit in (units or {"": ""}).items():
        columns = np.asarray(findings.columns_of(name if units else None))
        for index in np.ndindex(columns.shape):
            column = int(columns[index])
            yield Entry(name, index, unit, answers[column], findings, column)
