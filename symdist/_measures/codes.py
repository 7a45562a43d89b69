"""Finding the numbers that data use for "no value", such as 99.0, -1 or -9999."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Bools, Floats

# Heuristics, set so that no warning comes from rounded samples of skewed or discrete laws.
#: With fewer other values than this, a column is taken for a list of categories.
_FEWEST_OTHERS = 8
#: Codes may lie side by side, as 98 and 99 do, up to so many.
_MOST_TOGETHER = 3
#: A code lies outside the other values by more than this times their range,
_GAP = 0.5
#: or is the only negative one, and lies outside by more than this times their median spacing.
_SPACINGS = 5
#: A code is a whole number, or has at most so many significant digits.
_DIGITS = 6


def _outermost(values: Floats, is_candidate: Bools) -> slice | None:
    """The codes at one end of the distinct, sorted values."""
    for count in range(1, min(_MOST_TOGETHER, len(values) - _FEWEST_OTHERS) + 1):
        for codes, rest in ((slice(count), values[count:]), (slice(-count, None), values[:-count])):
            if not is_candidate[codes].all():
                continue
            gap = max(rest[0] - values[codes][-1], values[codes][0] - rest[-1])
            is_by_sign = values[codes][-1] < 0 <= rest[0]
            if gap > _GAP * np.ptp(rest) or (
                is_by_sign and gap > _SPACINGS * np.median(np.diff(rest))
            ):
                return codes
    return None


def _is_round(value: float) -> bool:
    return value.is_integer() or float(f"{value:.{_DIGITS}g}") == value


def _codes(column: Floats) -> tuple[list[float], Floats]:
    """With the other values, distinct and sorted."""
    values, counts = np.unique(column, return_counts=True)
    is_candidate = counts > 1
    is_candidate[is_candidate] = [*map(_is_round, values[is_candidate].tolist())]
    found: list[float] = []
    while (codes := _outermost(values, is_candidate)) is not None:
        found += values[codes].tolist()
        values, is_candidate = np.delete(values, codes), np.delete(is_candidate, codes)
    return sorted(found), values


def codes_in(column: Floats) -> str | None:
    """A warning that lacks its subject, if values repeat far outside the rest of the column."""
    with np.errstate(over="ignore"):
        codes, rest = _codes(column)
    if not codes:
        return None
    listed, count = ", ".join(f"{value:.15g}" for value in codes), np.isin(column, codes).sum()
    return (
        f"is {listed:.100} in {count:,} of {len(column):,} rows, and otherwise from {rest[0]:.4g} "
        f'to {rest[-1]:.4g}. That looks like a code for "no value", but was taken as a value. If '
        f"it is a code, leave those rows out; in a job, put missing = [{listed:.100}] beside file."
    )
