"""The spread of an output, for people and for programs."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from symdist._results.figure import Figure, rows_of
from symdist._results.text import ROWS_SHOWN
from symdist._studies.integral.result import STATUSES
from symdist._studies.propagation.entries import Entry, entries_of
from symdist._studies.propagation.propagation import Propagation, findings_of

#: Of an array among many numbers, so many are shown.
_FEWEST_NUMBERS = 3
_OUTPUTS_SHOWN = 48
#: The inputs that are listed for a lone number, and for each of several.
_INPUTS_OF_ONE, _INPUTS_OF_SEVERAL = 10, 3
_ELSEWHERE = "--json and `symdist report -o FILE.csv` have all"
_MEANING = "± is half of a 95% interval. An input's share includes its interactions."
_NO_SHARES = "± is half of a 95% interval. The inputs depend on one another, so have no shares."


def _figure_json(figure: Figure) -> dict[str, Any]:
    return {"estimate": figure.estimate, "error": figure.error, "interval": figure.interval()}


def _figures_json(spread: Propagation) -> dict[str, Any]:
    has_indices = findings_of(spread).has_indices
    return {
        "mean": _figure_json(spread.mean),
        "std": _figure_json(spread.std),
        "first_order": _figure_json(spread.first_order) if has_indices else None,
        "total_order": _figure_json(spread.total_order) if has_indices else None,
    }


def _answers_json(entries: Iterator[Entry]) -> dict[str, Any]:
    quantiles, probabilities = [], []
    for entry in entries:
        place = {"output": entry.output or None, "index": entry.index}
        for answer in entry.answers:
            asked, figure = answer.question, _figure_json(answer.figure)
            if asked.level is not None:
                quantiles.append(place | {"p": asked.level} | figure)
            else:
                probabilities.append(place | {"above": asked.above, "below": asked.below} | figure)
    return {"quantiles": quantiles, "probabilities": probabilities}


def spread_json(spread: Propagation) -> dict[str, Any]:
    findings = findings_of(spread)
    by_name = {
        name: _figures_json(spread[name]) | {"unit": output.unit}
        for name, output in findings.layout.by_name.items()
    }
    return {
        **_figures_json(spread),
        "inputs": findings.block_names,
        **_answers_json(entries_of(findings)),
        "by_name": by_name,
        "n_evaluations": spread.n_evaluations,
        "status": spread.status,
        "failures": [{"point": f.point, "error": f.error} for f in spread.failures],
        "warnings": findings.notes["warnings"].splitlines(),
    }


def _text(figure: Figure, unit: str = "") -> str:
    return f"{rows_of(figure)[0][1]} {unit}".rstrip()


def _entry_rows(entry: Entry, most_inputs: int) -> list[tuple[str, Any]]:
    lines = [
        ("mean", _text(entry.mean, entry.unit)),
        ("standard deviation", _text(entry.std, entry.unit)),
    ]
    for answer in entry.answers:
        unit = "" if answer.question.level is None else entry.unit
        lines.append((answer.question.text, _text(answer.figure, unit)))
    ranked = sorted(entry.shares, key=lambda shares: -shares.total_order.estimate)
    for name, _, total_order in ranked[:most_inputs]:
        lines.append((f"variance share of {name:.40}", _text(total_order)))
    if len(ranked) > most_inputs:
        lines.append(("…", f"{len(ranked) - most_inputs:,} inputs with smaller shares"))
    width = max(len(label) for label, _ in lines)
    return [("output", entry.label), *((f"  {a:<{width}} ", b) for a, b in lines)]


def spread_rows(spread: Propagation) -> list[tuple[str, Any]]:
    findings, rows = findings_of(spread), []
    entries = list(entries_of(findings))
    outputs = [list(own) for _, own in groupby(entries, lambda entry: entry.output)]
    each = ROWS_SHOWN if len(entries) <= ROWS_SHOWN else _FEWEST_NUMBERS
    shown = [entry for own in outputs[:_OUTPUTS_SHOWN] for entry in own[:each]]
    for entry in shown:
        rows += _entry_rows(entry, _INPUTS_OF_ONE if len(shown) == 1 else _INPUTS_OF_SEVERAL)
    if len(shown) < len(entries):
        rows.append(("…", f"{len(entries) - len(shown):,} more numbers; {_ELSEWHERE}"))
    return [
        *rows,
        ("", _MEANING if findings.has_indices else _NO_SHARES),
        ("evaluations", f"{spread.n_evaluations:,}"),
        ("status", f"{spread.status}: {STATUSES[spread.status]}"),
    ]
