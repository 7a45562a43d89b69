"""A store's estimates as a CSV file for a spreadsheet."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from symdist._api.load import load_so_far, load_summaries
from symdist._errors import StoreError
from symdist._external.cells import as_cell, as_text
from symdist._external.placeholders import one_by_one
from symdist._results.summary import Number, Summary
from symdist._storage.location import Location
from symdist._storage.run_state import read_status

_LAST_COLUMNS = ("low (95%)", "high (95%)", "evaluations", "status", "warnings")


def _cell(number: float) -> str:
    """A spreadsheet has no infinity, and would take -inf for a formula."""
    return repr(number) if math.isfinite(number) else ""


def _parts(number: Number) -> dict[str, list[float]]:
    """Its values, or their real and imaginary parts, which share the error."""
    real, imaginary = number.values.real.tolist(), number.values.imag.tolist()
    if not np.iscomplexobj(number.values):
        return {"": real}
    return {" (real)": real, " (imaginary)": [imaginary[0], real[1], *imaginary[2:]]}


def _rows(summaries: dict[str, Summary]) -> Iterator[list[Any]]:
    """The header and the rows. Each summary is under a name for its numbers that have none."""
    lead = next(iter(summaries.values()))
    first = next(lead.numbers())
    # Numbers without names need no columns for them.
    width = 3 if first.name else 1
    words = ["unit", "figure", "input"][:width]
    parameters = map(as_text, one_by_one(first.settings))
    yield ["output", *parameters, *words, "estimate", lead.error_heading, *_LAST_COLUMNS]
    for unnamed, summary in summaries.items():
        run = [summary.n_evaluations, summary.status, as_text("\n".join(summary.warnings))]
        for number in summary.numbers():
            settings = [*map(as_cell, one_by_one(number.settings).values())]
            words = [*map(as_text, [number.unit, number.name or unnamed, number.input][:width])]
            for ending, values in _parts(number).items():
                yield [
                    as_text(number.output + ending),
                    *settings,
                    *words,
                    *map(_cell, values),
                    *run,
                ]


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
    location = Location(store)
    so_far = None if read_status(location)["state"] == "finished" else load_so_far(location)
    if so_far is not None:
        summaries = {"": so_far}
    else:
        summaries = {f"{k.subject} by {k.command}": s for k, s in load_summaries(location).items()}
    if not summaries:
        raise StoreError(
            f"{store} holds no estimate yet. Run it on; `symdist status` shows how far it is."
        )
    rows = list(_rows(summaries))
    _require_replaceable(path)
    # Without a byte-order mark, Excel reads a file in the local code page.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows(rows)
