"""The summary of a result of `propagate`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Any

from symdist._results.account import MOST_ROWS, Account, Passage, Setting, Table, Topic
from symdist._results.audit import audit_tables
from symdist._results.figure import SHARE, SIZE, Figure, mapped, rows_of
from symdist._results.summary import MARGIN, Number, Rows, Summary, aligned, fields_of, values_of
from symdist._results.text import (
    MOST_SENTENCES,
    ROWS_SHOWN,
    Sentence,
    Strong,
    percent,
    rest,
    with_unit,
)
from symdist._studies.propagation.asked import asked_answers, asked_tables
from symdist._studies.propagation.findings import Findings, Place, evenly
from symdist._studies.propagation.index_fields import index_fields
from symdist._studies.propagation.index_tables import index_numbers, index_topics
from symdist._studies.propagation.propagation import NOISE_SHARE, Propagation, findings_of
from symdist._studies.propagation.questions import Reply, limits_in
from symdist._studies.propagation.record import recorded_tables
from symdist._studies.propagation.sections import answer, sections, spoken, tabulated
from symdist._studies.propagation.tables import Spread, SpreadColumn

_FIGURES = ("mean", "std", "first_order", "total_order")
#: Of an array among many numbers, at least so many are shown.
_FEWEST_ROWS = 3
_OUTPUTS_SHOWN = 48
#: The inputs that the terminal lists for a lone number, and for each of several.
_INPUTS_OF_ONE = 10
_INPUTS_OF_SEVERAL = 3
_ELSEWHERE = "--json and `symdist report -o FILE.csv` have all"
_SHARES = "Shares include interactions, so can add up to over 100%."
_NO_SHARES = "The inputs depend on one another, so have no Sobol indices."
_METHOD = (
    "The approximation, or surrogate, is a Gaussian process over products of the inputs' "
    "orthogonal polynomials. Intervals come from its posterior, widened by how far it missed new "
    "points. “Alone” is the first-order Sobol index, and “alone or with others” the total one. "
    "Histograms and main effects leave out the outermost 0.2% at each end."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class _SpreadSummary(Summary):
    findings: Findings

    @cached_property
    def _replies(self) -> dict[int, list[Reply]]:
        by_column = defaultdict(list)
        for reply in self.findings.answers:
            by_column[reply.column].append(reply)
        return by_column

    def _figures(self, place: Place) -> Iterator[tuple[str, Figure]]:
        """Those of one number, but for its indices."""
        stage, unit = self.findings.stages[-1], place.unit
        yield "mean", mapped(stage.mean, itemgetter(place.column), unit=unit)
        yield (
            "standard deviation",
            mapped(stage.std, itemgetter(place.column), unit=unit, _range=SIZE),
        )
        if (share := self.findings.noise_share) is not None:
            yield NOISE_SHARE, mapped(share, itemgetter(place.column), _range=SHARE)
        for reply in self._replies[place.column]:
            is_chance = reply.question.level is None
            yield reply.question.text, replace(reply.figure, unit="" if is_chance else unit)

    def _shares(self, place: Place) -> Iterator[tuple[str, Figure, Figure]]:
        """Each input's first-order and total index; none if they all depend on one another."""
        for row, name in enumerate(self.findings.block_names if self.findings.has_indices else ()):
            pick, (first, total) = itemgetter((row, place.column)), self.findings.indices
            yield name, mapped(first, pick, _range=SHARE), mapped(total, pick, _range=SHARE)

    def rows(self) -> Rows:
        places, rows = self.findings.places(), []
        outputs = [list(own) for _, own in groupby(places, lambda place: place.output)]
        each = ROWS_SHOWN if len(places) <= ROWS_SHOWN else _FEWEST_ROWS
        if self.findings.family.parameters:
            outputs = [evenly(own, max(each, ROWS_SHOWN // len(outputs))) for own in outputs]
        else:
            outputs = [own[:each] for own in outputs]
        shown = [place for own in outputs[:_OUTPUTS_SHOWN] for place in own]
        most = _INPUTS_OF_ONE if len(shown) == 1 else _INPUTS_OF_SEVERAL
        for place in shown:
            ranked = sorted(self._shares(place), key=lambda share: -share[2].estimate)
            shares = [(f"variance share of {name:.40}", total) for name, _, total in ranked[:most]]
            lines = [(a, rows_of(figure)[0][1]) for a, figure in [*self._figures(place), *shares]]
            if len(ranked) > most:
                lines.append(("…", f"{len(ranked) - most:,} inputs with smaller shares"))
            rows += [("output", place.label("value")), *aligned(lines, "  ")]
        rows += rest(len(places) - len(shown), f" numbers; {_ELSEWHERE}")
        return [*rows, ("", f"{MARGIN} {_SHARES if self.findings.has_indices else _NO_SHARES}")]

    def fields(self) -> dict[str, Any]:
        findings, quantiles, probabilities = self.findings, [], []
        for place in findings.places():
            where: dict[str, Any] = {"output": place.output or None, "index": place.within}
            where |= {"over": place.settings} if place.settings else {}
            for reply in self._replies[place.column]:
                (_, level, above, below), figure = reply.question, fields_of(reply.figure)
                if level is not None:
                    quantiles.append(where | {"p": level} | figure)
                else:
                    probabilities.append(where | {"above": above, "below": below} | figure)
        over = {each.name: each.values for each in findings.family.parameters}
        return (
            _fields(self.quantities)
            | index_fields(findings)
            | ({"over": over} if over else {})
            | {
                "inputs": findings.block_names,
                "quantiles": quantiles,
                "probabilities": probabilities,
                "by_name": {
                    name: _fields(_quantities(Propagation(findings, name)))
                    | index_fields(findings, name)
                    | {"unit": output.unit}
                    for name, output in findings.layout.by_name.items()
                },
            }
        )

    def numbers(self) -> Iterator[Number]:
        for place in self.findings.places():
            label, over = place.name("value"), place.settings
            for name, figure in self._figures(place):
                yield Number(name, values_of(figure), figure.unit, label, "", over)
            for name, first_order, total_order in self._shares(place):
                yield Number("first-order index", values_of(first_order), "", label, name, over)
                yield Number("total index", values_of(total_order), "", label, name, over)
        yield from index_numbers(self.findings)

    def limits(self) -> list[tuple[str | None, float]]:
        return limits_in(self.findings.answers)

    def account(self, setting: Setting) -> Account:
        spread = Spread(recorded_tables(self.findings), setting.limits)
        n_points, has_several = spread.tables.attributes["n_points"], len(spread.columns) > 1
        problem = self.problem(("points fitted", f"{n_points:,}"))
        details, shown = (
            [Topic("How the spread was found", _METHOD, [problem])],
            asked_tables(spread),
        )
        if has_several:
            shown.append(_table(spread, ROWS_SHOWN))
            if (longer := _table(spread, MOST_ROWS)) != shown[-1]:
                details.append(Topic("More of the output's numbers", parts=[Passage(table=longer)]))
        # Values that the user brought are runs of the model too.
        footnote = self.basis(max(self.n_evaluations, n_points))
        if shown or "question" in spread:
            footnote = f"Each ± or range is how well that is known, as a 95% interval. {footnote}"
        topics = [*sections(spread), *index_topics(self.findings, spread["detailed"].tolist())]
        return Account(_answer(spread), shown, footnote, topics, details, has_several)


def summary(result: Propagation) -> Summary:
    findings = findings_of(result)
    return _SpreadSummary(
        _quantities(result),
        result.status,
        result.n_evaluations,
        findings.notes["warnings"].splitlines(),
        tables=audit_tables(findings.notes),
        inputs=findings.input_names,
        failures=result.failures,
        notes=findings.notes,
        findings=findings,
    )


def _quantities(result: Propagation) -> dict[str, Figure]:
    names: tuple[str, ...] = _FIGURES if findings_of(result).has_indices else _FIGURES[:2]
    names += () if findings_of(result).noise_share is None else ("noise_share",)
    return {name: getattr(result, name) for name in names}


def _fields(quantities: Mapping[str, Figure]) -> dict[str, Any]:
    return dict.fromkeys(_FIGURES) | {name: fields_of(each) for name, each in quantities.items()}


def _output_answer(spread: Spread, name: str) -> Sentence:
    columns = spread.outputs[name]
    detailed = [column for column in spread.detailed if column in columns]
    widest = max(detailed, key=lambda column: column.std[0])
    subject = "The output" if name == "output" else Strong(name)
    if len(columns) == 1:
        return answer(widest, subject)
    means = [float(column.mean[0]) for column in columns]
    span = f"{spoken(widest, min(means))} to {spoken(widest, max(means))}"
    start = f" has {len(columns):,} numbers, with means from {with_unit(span, widest.unit)}. "
    if not widest.varies:
        return [subject, start, "None of them varied."]
    return [subject, start, Strong(widest.label), " varies most. ", *answer(widest, "It")]


def _answer(spread: Spread) -> list[Sentence]:
    names = list(spread.outputs)
    found = asked_answers(spread)
    found += [_output_answer(spread, name) for name in names[:MOST_SENTENCES]]
    if names[MOST_SENTENCES:]:
        found.append([f"There are {len(names):,} outputs in all; see the table."])
    return found


def _row(column: SpreadColumn, is_ranked: bool) -> list[str]:
    row = [column.label, tabulated(column, column.mean), tabulated(column, column.std)]
    if not is_ranked:
        return row
    first = column.shares[0]
    return [*row, f"{first.name} ({percent(first.total[0])})" if column.varies else ""]


def _table(spread: Spread, most: int) -> Table:
    """With about so many rows, shared so that no long array hides the other outputs."""
    is_ranked, outputs = len(spread.varying_blocks) > 1, list(spread.outputs.values())
    header = ["Output", "Mean", "Standard deviation", "Depends most on"][: 4 if is_ranked else 3]
    each = most if len(spread.columns) <= most else max(most // len(outputs), _FEWEST_ROWS)
    rows: list[Sequence[str]] = []
    for columns in outputs[:MOST_ROWS]:
        rows += [_row(column, is_ranked) for column in columns[:each]]
        rows += rest(len(columns) - each)
    return Table(rows + rest(len(outputs) - MOST_ROWS, " outputs"), header)
