"""What a study says of its result, from which the terminal, JSON, CSV and the page are made."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from symdist._errors import Failure
from symdist._numerics.types import Array
from symdist._results.account import MOST_ROWS, Account, Drawing, Passage, Setting, Table, Topic
from symdist._results.figure import Figure, indexed, margin_of, rows_of
from symdist._results.text import MOST_SENTENCES, ROWS_SHOWN, STATUSES, Sentence, counted, stated

MARGIN = "± is half of a 95% interval."
_ENDINGS = {
    "fixed_design": "The runs were chosen beforehand.",
    "converged": "It stopped on reaching the accuracy that was asked for.",
    "max_evaluations": "Its budget allowed no more.",
    "precision": "More would not help, as only rounding or noise is left.",
    "no_integral": "It stopped because the mean seems not to exist.",
    "max_orbits": "It stopped because this method could gain nothing from more runs.",
}
Rows = list[tuple[str, str]]


class Number(NamedTuple):
    """One row of a sheet."""

    name: str
    #: (4,), as from `values_of`.
    values: Array
    unit: str = ""
    output: str = ""
    input: str = ""
    #: The values of a family's parameters.
    settings: Mapping[str, Any] = {}


@dataclass(frozen=True, eq=False)
class Summary:
    """The fields are enough for every view. A subclass may word or lay out any in its own way."""

    quantities: Mapping[str, Figure]
    #: One of `STATUSES`.
    status: str
    n_evaluations: int
    warnings: Sequence[str] = ()
    #: By title. They follow the result in the terminal, in JSON and on the page.
    tables: Mapping[str, Table] = field(default_factory=dict)
    #: By title, for the page.
    panels: Mapping[str, Drawing] = field(default_factory=dict)
    #: The inputs' names, which the points of any `failures` need.
    inputs: Sequence[str] = ()
    failures: Sequence[Failure] = ()
    #: The run's notes, of which "integrand", "measure", "known" and "failed_points" are shown.
    notes: Mapping[str, Any] = field(default_factory=dict)

    error_heading: ClassVar[str] = "error"
    inputs_heading: ClassVar[str] = "The inputs"

    def limits(self) -> list[tuple[str | None, float]]:
        """For `Setting.limits`."""
        return []

    def rows(self) -> Rows:
        """The quantities in the terminal."""
        return [*aligned(self._texts(ROWS_SHOWN)), ("", MARGIN)]

    def counts(self) -> Rows:
        """What they cost."""
        known = [("known", self.notes["known"])] if "known" in self.notes else []
        own = [("evaluations", f"{self.n_evaluations:,}")]
        return own + known if self.n_evaluations or not known else known

    @property
    def n_runs(self) -> int:
        """Values that the user brought are runs of the model too."""
        return self.n_evaluations + int(self.notes.get("known_points", 0))

    def fields(self) -> dict[str, Any]:
        """The quantities in JSON."""
        return {name: fields_of(figure) for name, figure in self.quantities.items()}

    def numbers(self) -> Iterator[Number]:
        """The quantities in a sheet."""
        for name, figure in self.quantities.items():
            values = values_of(figure)
            for index in np.ndindex(values.shape[:-1]):
                yield Number(indexed(name, figure._label(index)), values[index], figure.unit)

    def account(self, setting: Setting) -> Account:
        """The quantities on the page: a sentence for each number, and a picture of each array."""
        answer: list[Sentence] = []
        sections = []
        for name, figure in self.quantities.items():
            if np.ndim(figure.estimate):
                labels = [(label, figure.unit) for label, _ in rows_of(figure, MOST_ROWS)]
                alt = f"Each number of {name} with its 95% interval."
                drawing = Drawing("figure", (name, labels, figure), [alt])
                sections.append(Topic(name, parts=[Passage(drawings=[drawing])]))
            else:
                value = stated(np.asarray(figure.estimate).item(), margin_of(figure), figure.unit)
                answer.append([f"The {name} is ", *value])
        tables = [Table(self._texts(MOST_ROWS))] if sections or answer[MOST_SENTENCES:] else []
        footnote = f"{MARGIN} {self.basis(self.n_runs)}"
        details = [Topic("How the result was found", parts=[self.problem()])]
        answer = answer[:MOST_SENTENCES] or [["The table gives the result."]]
        return Account(answer, tables, footnote, sections, details)

    def _texts(self, most: int) -> Rows:
        figures = self.quantities.items()
        return [(indexed(name, a), b) for name, each in figures for a, b in rows_of(each, most)]

    @property
    def status_row(self) -> tuple[str, str]:
        return "status", f"{self.status}: {STATUSES[self.status]}"

    def basis(self, n_runs: int) -> str:
        return f"The study rests on {counted(n_runs, 'run')} of the model. {_ENDINGS[self.status]}"

    def problem(self, *more: tuple[str, str]) -> Passage:
        inputs = f"{len(self.inputs)}: {', '.join(self.inputs):.500}" if self.inputs else ""
        model, measure = self.notes.get("integrand", ""), self.notes.get("measure", "")
        known = {"model": model, "inputs": inputs, "distribution": measure}
        rows = [(label, text) for label, text in known.items() if text]
        return Passage(table=Table([*rows, *Summary.counts(self), self.status_row, *more]))


def aligned(rows: Rows, indent: str = "") -> Rows:
    width = max((len(label) for label, _ in rows), default=0)
    return [(f"{indent}{label:<{width}} ", text) for label, text in rows]


def fields_of(figure: Figure, error: str = "error") -> dict[str, Any]:
    return {"estimate": figure.estimate, error: figure.error, "interval": figure.interval()}


def values_of(figure: Figure) -> Array:
    """(..., 4): the estimate, its error, and the ends of its 95% interval."""
    return np.stack([figure.estimate, figure.error, *figure.interval()], axis=-1)
