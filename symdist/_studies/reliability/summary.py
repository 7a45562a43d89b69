"""The summary of a result of `reliability`, and of its estimate so far."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from symdist._numerics.types import Floats
from symdist._results.account import MOST_ROWS, Account, Setting, Table, Topic
from symdist._results.audit import audit_tables
from symdist._results.figure import Figure, texts_of
from symdist._results.summary import Number, Rows, Summary, aligned, fields_of, values_of
from symdist._results.text import ROWS_SHOWN, Sentence, Strong, counted, percent, rest
from symdist._studies.reliability import answers
from symdist._studies.reliability.figures import Index, Probability
from symdist._studies.reliability.findings import Findings
from symdist._studies.reliability.modes import modes_of
from symdist._studies.reliability.reliability import Reliability, findings_in
from symdist._studies.reliability.sections import asked_text, sections, worst_member
from symdist._values.family import Family

_TITLES = {
    "probability": "probability of failure",
    "index": "reliability index β",
    "limit": "quantile",
    "shortfall": "shortfall",
}
_INPUTS_SHOWN, _MODES_SHOWN = 5, 4
_INTERVALS = "Ranges, bounds and ± are those of 95% intervals."
_METHOD = (
    "A Gaussian process learns where the output passes its limit, and importance sampling "
    "integrates it. Runs that it had not seen correct that estimate, and give the interval. "
    "β = -Φ⁻¹(probability), and an importance is a squared direction cosine in normal scores."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Figures(Summary):
    """All that can be said before a run has finished."""

    family: Family | None

    def _label(self, index: tuple[int, ...]) -> str:
        return self.family.label_at(index) if self.family else ""

    def _settings(self, member: int) -> dict[str, Any]:
        return self.family.settings(member) if self.family else {}

    def _table(self, most: int) -> Table:
        """A row for each of the first members of a family."""
        columns = [texts_of(figure, most) for figure in self.quantities.values()]
        rows: list[Any] = [
            (self._label(cells[0][0]), *(text for _, text in cells))
            for cells in zip(*columns, strict=True)
        ]
        size = self.family.size if self.family else 1
        return Table(
            rows + rest(size - len(rows)), ("", *map(_TITLES.__getitem__, self.quantities))
        )

    def _stated(self, member: int) -> Sentence:
        """Of the figures of one member."""
        parts: Sentence = []
        for name, figure in self.quantities.items():
            text = texts_of(figure, member + 1)[-1][1]
            parts += [", and the " if parts else "", f"{_TITLES[name]} is ", Strong(text)]
        return [*parts, "."]

    def rows(self) -> Rows:
        rows, header = self._table(2 * ROWS_SHOWN)
        if self.family is None:
            shown = aligned(list(zip(header[1:], rows[0][1:], strict=True)))
        else:
            lines = [(label, "; ".join(cells)) for label, *cells in rows]
            shown = [("estimates", "; ".join(header[1:])), *aligned(lines, "  ")]
        return [*shown, ("", _INTERVALS)]

    def fields(self) -> dict[str, Any]:
        over = self.family and {each.name: each.values for each in self.family.parameters}
        return super().fields() | {"over": over}

    def _output(self) -> str:
        return "value"

    def numbers(self) -> Iterator[Number]:
        for name, figure in self.quantities.items():
            for member, values in enumerate(values_of(figure).reshape(-1, 4)):
                yield Number(name, values, figure.unit, self._output(), "", self._settings(member))

    def account(self, setting: Setting) -> Account:
        footnote = f"{_INTERVALS} It rests on {counted(self.n_evaluations, 'run')} of the model."
        if self.family is None:
            return Account([["The ", *self._stated(0)]], [], footnote)
        return Account([["The table gives the estimates."]], [self._table(MOST_ROWS)], footnote)


def _without_interval(value: float) -> Floats:
    return np.array([value, np.nan, np.nan, np.nan])


@dataclass(frozen=True, eq=False, kw_only=True)
class _ReliabilitySummary(_Figures):
    findings: Findings

    def rows(self) -> Rows:
        rows = [("asked for", asked_text(self.findings)), *super().rows()]
        modes = [] if self.family else modes_of(self.findings, 0)
        for number, mode in enumerate(modes[:_MODES_SHOWN], 1):
            lines = [
                (f"{self.inputs[i]:.40}", f"{mode.shown(i)}{_share(mode.importance[i])}")
                for i in mode.ranking[:_INPUTS_SHOWN]
            ]
            lines += rest(len(self.inputs) - len(lines), " inputs")
            rows += [("design point", f"{number}: {mode.cause}"), *aligned(lines, "  ")]
        return rows + rest(len(modes) - _MODES_SHOWN, " design points")

    def fields(self) -> dict[str, Any]:
        findings, criterion = self.findings, self.findings.criterion
        figures = {name: fields_of(each) for name, each in answers.all_figures(findings).items()}
        limits = [
            {"output": output, "above" if sign > 0 else "below": value}
            for output, sign, value in (criterion.limits if criterion.level is None else ())
        ]
        return (
            dict.fromkeys(_TITLES)
            | super().fields()
            | figures
            | {
                "limits": limits,
                "quantile": criterion.level,
                "inputs": findings.input_names,
                "design_points": answers.design_points_of(findings),
                "importance": answers.importance_of(findings),
            }
        )

    def _output(self) -> str:
        outputs = (limit.output or "value" for limit in self.findings.criterion.limits)
        return ", ".join(dict.fromkeys(outputs))

    def numbers(self) -> Iterator[Number]:
        yield from super().numbers()
        output = self._output()
        for member in range(len(self.findings.probability)):
            settings = self._settings(member)
            for number, mode in enumerate(modes_of(self.findings, member), 1):
                named = {"design point": mode.point, "importance at design point": mode.importance}
                for what, values in named.items():
                    for i, (name, value) in enumerate(zip(self.inputs, values, strict=True)):
                        if i in mode.labels and values is mode.point:
                            name = f"{name} = {mode.shown(i)}"
                        row = _without_interval(value)
                        yield Number(f"{what} {number}", row, "", output, name, settings)

    def limits(self) -> list[tuple[str | None, float]]:
        criterion = self.findings.criterion
        return [(x.output, x.value) for x in criterion.limits] if criterion.level is None else []

    def _answer(self) -> list[Sentence]:
        findings, member = self.findings, worst_member(self.findings)
        start = f"At its worst, for {self.family.label(member)}, the " if self.family else "The "
        answer = [[start, *self._stated(member)]]
        if findings.criterion.level is not None:
            return [*answer, [f"That is {asked_text(findings)}, and the mean beyond it."]]
        answer.append([f"That is {asked_text(findings)}."])
        if not findings.probability[member, 0]:
            answer.append(["No failure was found, so this is only a bound."])
        return answer

    def account(self, setting: Setting) -> Account:
        tables = [self._table(MOST_ROWS)] if self.family else []
        details = [Topic("How the tail was found", _METHOD, [self.problem()])]
        footnote = f"{_INTERVALS} {self.basis(self.n_runs)}"
        return Account(self._answer(), tables, footnote, [*sections(self.findings)], details)


def _share(importance: float) -> str:
    return "" if np.isnan(importance) else f", importance {percent(importance)}"


def summary(result: Reliability) -> Summary:
    findings = findings_in(result)
    return _ReliabilitySummary(
        answers.asked_figures(findings),
        result.status,
        result.n_evaluations,
        findings.notes["warnings"].splitlines(),
        tables=audit_tables(findings.notes),
        inputs=findings.input_names,
        failures=result.failures,
        notes=findings.notes,
        family=findings.family,
        findings=findings,
    )


def summary_so_far(name: str, figure: Figure, family: Family | None, n_evaluations: int) -> Summary:
    """Of a "probability" or a "limit", whose estimate and error a store has kept."""
    quantities = {name: figure}
    if name == "probability":
        probability = Probability(figure.estimate, figure.error, figure.dof)
        quantities = {name: probability, "index": Index.of(probability)}
    return _Figures(quantities, "unfinished", n_evaluations, family=family)
