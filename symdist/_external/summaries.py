"""Rows that sum up the others. The label alone does not tell: a load case may be called `max`."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from symdist._external.labels import plain, without_unit
from symdist._external.text import decimal_mark, last_digit, number
from symdist._numerics.types import Floats

_LABEL = re.compile(
    r"(?:(?:grand|sub|overall|sample|weighted)_?)?"
    r"(?:(?P<sum>totals?|sum)|(?P<mean>mean|averages?|avg)|(?P<median>median)|(?P<min>min|minimum)"
    r"|(?P<max>max|maximum)|(?P<count>count)|(?P<variance>variance)"
    r"|(?P<std>st(?:d|andard)?\.?_?dev(?:iation)?|std))\.?(?:_values?|_of_.*)?_?[:=]?"
)
_STATISTICS: dict[str, Callable[[Floats], list[float]]] = {
    "sum": lambda x: [x.sum()],
    "mean": lambda x: [x.mean()],
    "median": lambda x: [np.median(x)],
    "min": lambda x: [x.min()],
    "max": lambda x: [x.max()],
    "count": lambda x: [len(x)],
    "variance": lambda x: [x.var(), x.var(ddof=min(1, len(x) - 1))],
    "std": lambda x: [x.std(), x.std(ddof=min(1, len(x) - 1))],
}
#: These gain no error from the rounding of the other rows.
_EXACT = ("min", "max", "count")
#: Times a summary: what printing six significant digits may change.
_PRINTING = 1e-5


def _statistic(cell: str) -> str | None:
    found = _LABEL.fullmatch(plain(without_unit(cell))) if cell[:1].isalpha() else None
    return found.lastgroup if found else None


def is_summary_label(cell: str) -> bool:
    """Whether this is a label such as `Average`."""
    return _statistic(cell) is not None


@lru_cache(maxsize=256)
def tell(source: str, label: str, is_passed_over: bool) -> None:
    """Once in a process, however many points have the row."""
    message = (
        "In %s, the row %.60r is passed over as a summary. To have it read, rename it."
        if is_passed_over
        else "In %s, the row %.60r does not sum up the others, so it is read like them."
    )
    logging.getLogger("symdist").warning(message, source, label)


def _numbers(cells: Sequence[str]) -> Floats:
    """(n, 2): each number, and how far it may have been rounded. NaN for any other cell."""
    marks = {mark for mark in map(decimal_mark, cells) if mark}
    table = np.full((len(cells), 2), np.nan)
    for row, cell in zip(table, cells, strict=True):
        try:
            row[:] = number(cell, marks), 0 if cell.lstrip("+-").isdigit() else last_digit(cell) / 2
        except ValueError:
            continue
    return table


def _agrees(statistic: str, cell: Floats, others: Floats) -> bool:
    (value, own), (values, rounding) = cell, others.T
    carried = {"sum": rounding.sum(), "variance": 4 * values.std() * rounding.max()}
    slack = carried.get(statistic, 0 if statistic in _EXACT else rounding.max())
    if not rounding.any() and statistic not in ("sum", *_EXACT) and abs(value) >= 10:
        own = own or 0.5  # The mean of whole numbers is often shown as one.
    limit = own + slack + _PRINTING * abs(value)
    return any(abs(value - each) <= limit for each in _STATISTICS[statistic](values))


def _sums_up(statistic: str, row: Floats, others: Floats) -> bool:
    """`row` is (columns, 2) and `others` is (columns, n, 2). A constant column proves little."""
    telling: list[bool] = []
    constant: list[bool] = []
    for cell, column in zip(row, others, strict=True):
        column = column[np.isfinite(column[:, 0])]
        if np.isfinite(cell[0]) and len(column):
            is_constant = (column[:, 0] == cell[0]).all()
            (constant if is_constant else telling).append(_agrees(statistic, cell, column))
    if not telling:
        return any(constant)
    # A row of totals may hold means or ratios too. A run at the inputs' means is no summary.
    return 2 * sum(telling) >= len(telling) if statistic == "sum" else all(telling)


def summary_rows(source: str, labels: Sequence[str], rows: Sequence[Sequence[str]]) -> set[int]:
    """The places of the rows whose numbers are what their labels say of the other rows.

    `rows` has the cells of the columns that hold numbers. The others are all the rows above, or
    those since the last summary; for a row at the top, those below.
    """
    named = {at: statistic for at, label in enumerate(labels) if (statistic := _statistic(label))}
    if not named:
        return set()
    table = np.array([_numbers(column) for column in zip(*rows, strict=True)])
    is_plain = np.isfinite(table[:, :, 0]).any(axis=0)
    is_plain[list(named)] = False
    ordinary, found = np.flatnonzero(is_plain), set[int]()
    real: list[int] = []
    since = last = -1
    for at, statistic in named.items():
        above = ordinary[: np.searchsorted(ordinary, at)]
        if len(above) and last < above[-1]:
            since = last
        groups = [above[above > since], above] if len(above) else [ordinary]
        if real and len(above):  # Such as the total of the cases min, nominal and max.
            groups.append(np.r_[above, real])
        with np.errstate(all="ignore"):
            is_summary = any(_sums_up(statistic, table[:, at], table[:, each]) for each in groups)
        if is_summary or not np.isfinite(table[:, at, 0]).any():
            found.add(at)
            last = at
        else:
            real.append(at)
        if at in found or len(ordinary):
            tell(source, labels[at], at in found)
    return found
