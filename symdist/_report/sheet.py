"""A store's estimates as a CSV file for a spreadsheet."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from symdist._errors import StoreError
from symdist._external.cells import as_text
from symdist._integrate.estimates import Estimates
from symdist._integrate.load import load, load_so_far
from symdist._integrate.result import details_of, estimates_of
from symdist._storage.location import Location
from symdist._storage.run_state import read_status

_HEADER = (
    "output",
    "unit",
    "estimate",
    "std (error of the mean)",
    "low (95%)",
    "high (95%)",
    "evaluations",
    "status",
    "warnings",
)


def _cell(number: float) -> str:
    """A spreadsheet has no infinity, and would take -inf for a formula."""
    return repr(number) if math.isfinite(number) else ""


def _rows(estimates: Estimates) -> Iterator[list[str]]:
    """One for each number, or for each of its real and imaginary parts."""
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
            label = estimates.label("value" if is_unnamed else name, index)
            for ending, (estimate, low, high) in parts.items():
                numbers = (_cell(each[index].item()) for each in (estimate, std, low, high))
                yield [as_text(label + ending), unit, *numbers]


def _require_replaceable(path: Path) -> None:
    """Any other CSV file may hold values that were typed in."""
    if not path.is_file():
        return
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        first = file.readline(1000)
    if first and _HEADER[3] not in first:
        raise ValueError(
            f"{path} exists, and is no earlier table of results. Choose another name, or remove it."
        )


def write_sheet(store: str, path: Path) -> None:
    """The result or, if the latest run has not finished, its estimate so far."""
    status = read_status(Location(store))
    so_far = None if status["state"] == "finished" else load_so_far(store)
    if so_far is not None:
        estimates, run = so_far.estimates, [so_far.n_evaluations, "unfinished", ""]
    elif status["has_result"]:
        result = load(store)
        warnings = as_text(details_of(result).notes["warnings"])
        estimates, run = estimates_of(result), [result.n_evaluations, result.status, warnings]
    else:
        raise StoreError(
            f"{store} holds no estimate yet. Run it on; `symdist status` shows how far it is."
        )
    _require_replaceable(path)
    # Without a byte-order mark, Excel reads a file in the local code page.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(_HEADER)
        writer.writerows([*row, *run] for row in _rows(estimates))
