"""A store's estimates as a CSV file for a spreadsheet."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from symdist._api.load import load_propagation, load_result, load_so_far
from symdist._errors import StoreError
from symdist._external.cells import as_cell, as_text
from symdist._external.placeholders import one_by_one
from symdist._results.estimates import Estimates
from symdist._results.figure import Figure
from symdist._storage.location import Location
from symdist._storage.run_state import read_status
from symdist._studies.integral.result import Result, details_of, estimates_of
from symdist._studies.propagation.entries import Entry, entries_of
from symdist._studies.propagation.propagation import findings_of
from symdist._values.family import Family

_LAST_COLUMNS = ("low (95%)", "high (95%)", "evaluations", "status", "warnings")
_HEADER = (
    "output",
    "unit",
    "estimate",
    "std (error of the mean)",
    *_LAST_COLUMNS,
)
_SPREAD_HEADER = ("output", "unit", "figure", "input", "estimate", "error", *_LAST_COLUMNS)
_NO_FAMILY = Family(())


def _cell(number: float) -> str:
    """A spreadsheet has no infinity, and would take -inf for a formula."""
    return repr(number) if math.isfinite(number) else ""


def _settings(family: Family, index: tuple[int, ...]) -> dict[str, Any]:
    return one_by_one(family.settings_at(index))


def _header(estimates: Estimates) -> tuple[str, ...]:
    """With a column for each of a family's parameters."""
    family = estimates.family or _NO_FAMILY
    return _HEADER[0], *map(as_text, _settings(family, (0,) * len(family.shape))), *_HEADER[1:]


def _rows(estimates: Estimates) -> Iterator[list[str]]:
    """One for each number, or for each of its real and imaginary parts."""
    family, own = estimates.family or _NO_FAMILY, replace(estimates, family=None)
    for name, mean in estimates.parts().items():
        columns = [np.asarray(each) for each in (mean.estimate, *mean.interval())]
        std, unit = np.asarray(mean.std), as_text(mean.unit)
        parts = {"": columns}
        if np.iscomplexobj(mean.estimate):
            parts = {
                " (real)": [c.real for c in columns],
                " (imaginary)": [c.imag for c in columns],
            }
        is_unnamed = not estimates.names
        for index in np.ndindex(std.shape):
            settings = [*map(as_cell, _settings(family, index).values())]
            label = own.label("value" if is_unnamed else name, index[len(family.shape) :])
            for ending, (estimate, low, high) in parts.items():
                numbers = (_cell(each[index].item()) for each in (estimate, std, low, high))
                yield [as_text(label + ending), *settings, unit, *numbers]


def _result_rows(result: Result) -> list[list[Any]]:
    run = [result.n_evaluations, result.status, as_text(details_of(result).notes["warnings"])]
    return [[*row, *run] for row in _rows(estimates_of(result))]


def _figures(entry: Entry) -> Iterator[tuple[str, str, str, Figure]]:
    """Each with its unit, its name and any input's."""
    yield entry.unit, "mean", "", entry.mean
    yield entry.unit, "standard deviation", "", entry.std
    for answer in entry.answers:
        unit = "" if answer.question.level is None else entry.unit
        yield unit, answer.question.text, "", answer.figure
    for name, first_order, total_order in entry.shares:
        yield "", "first-order index", name, first_order
        yield "", "total index", name, total_order


def _spread_rows(store: str, has_result: bool) -> list[list[Any]]:
    findings, rows = findings_of(load_propagation(store)), []
    run = [findings.n_evaluations, findings.status, as_text(findings.notes["warnings"])]
    for entry in entries_of(findings):
        for *words, figure in _figures(entry):
            numbers = figure.estimate, figure.error, *map(float, figure.interval())
            rows.append([*map(as_text, [entry.label, *words]), *map(_cell, numbers), *run])
    for output, unit, *rest in _result_rows(load_result(store)) if has_result else ():
        rows.append([output, unit, "mean by integrate", "", *rest])
    return rows


def _require_replaceable(path: Path) -> None:
    """Any other CSV file may hold values that were typed in."""
    if not path.is_file():
        return
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        first = file.readline(100_000)
    if first and not all(heading in first for heading in _LAST_COLUMNS):
        raise ValueError(
            f"{path} exists, and is no earlier table of results. Choose another name, or remove it."
        )


def write_sheet(store: str, path: Path) -> None:
    """The result or, if the latest run has not finished, its estimate so far."""
    status = read_status(Location(store))
    so_far = None if status["state"] == "finished" else load_so_far(store)
    if so_far is not None:
        header = _header(so_far.estimates)
        rows = [[*row, so_far.n_evaluations, "unfinished", ""] for row in _rows(so_far.estimates)]
    elif status["has_propagation"]:
        header, rows = _SPREAD_HEADER, _spread_rows(store, status["has_result"])
    elif status["has_result"]:
        result = load_result(store)
        header, rows = _header(estimates_of(result)), _result_rows(result)
    else:
        raise StoreError(
            f"{store} holds no estimate yet. Run it on; `symdist status` shows how far it is."
        )
    _require_replaceable(path)
    # Without a byte-order mark, Excel reads a file in the local code page.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows([header, *rows])
