"""Numbers as people write them, with no more digits than mean something, and common phrases."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

ROWS_SHOWN = 12
#: The answer on a page has so many sentences.
MOST_SENTENCES = 4
_MOST_LISTED = 12
#: Why a run stopped.
STATUSES = {
    "fixed_design": "the given design was evaluated",
    "converged": "the tolerance was met",
    "max_evaluations": "the budget allows no more",
    "precision": "rounding or noise in the values limits the accuracy",
    "no_integral": "the integral seems not to exist",
    "max_orbits": "no further orbit that the model can hold would help",
}
#: Numbers are written out in full between these powers of ten.
_LEAST_PLAIN, _MOST_PLAIN = -4, 12
#: A margin is written out like its value, down to this power of ten.
_LEAST_ALIGNED = -8
_MOST_DIGITS, _USUAL_DIGITS = 15, 4


class Strong(NamedTuple):
    text: str


Sentence = list[str | Strong]


def place_of(step: float) -> int:
    """The power of ten of a positive number's first digit."""
    return int(f"{step:.12e}".partition("e")[2])


def _is_plain(number: float) -> bool:
    return _LEAST_PLAIN <= place_of(abs(number)) < _MOST_PLAIN


def rounded(value: float, step: float) -> str:
    """Down to the first digit of `step`, or with all its digits if that is 0 or infinite."""
    if not math.isfinite(value):
        return "unknown"
    if not 0 < step < math.inf:
        return f"{value + 0.0:,.{_MOST_DIGITS}g}"
    last = max(place_of(step), place_of(max(abs(value), step)) - _MOST_DIGITS)
    value = round(float(value), -last) + 0.0
    if _is_plain(value or step):
        return f"{value:,.{max(-last, 0)}f}"
    if not value:
        return "0"
    digits, _, power = f"{value:.{place_of(abs(value)) - last}e}".partition("e")
    return f"{digits}e{int(power)}"


def roughly(value: float) -> str:
    """Of a number whose error is unknown."""
    whole_digits = max(place_of(abs(value)), 0) if math.isfinite(value) and _is_plain(value) else 0
    return f"{value:,.{min(_USUAL_DIGITS + whole_digits, _MOST_DIGITS)}g}"


def plus_minus(value: float, margin: float, finest: float = 0.0) -> str:
    """The margin is rounded up: to two digits, or to the first digit of `finest`."""
    if not math.isfinite(margin):
        return f"{roughly(value)} ± unknown"
    if not margin:
        return rounded(value, finest)
    last = place_of(max(margin / 10, finest))
    step = 10.0**last
    margin = max(math.ceil(margin / step - 1e-9), 1) * step
    has_few_zeros = _is_plain(value) and _LEAST_ALIGNED <= last < 0
    text = f"{margin:.{-last}f}" if has_few_zeros else rounded(margin, step)
    return f"{rounded(value, step)} ± {text}"


def percent(share: float, decimals: int = 0) -> str:
    """Never 0% or 100% for a share that is not, and with a decimal near those."""
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1 - 1e-12:
        return ">99.9%"
    is_near_an_end = 0 < share < 0.0995 or 0.99 < share <= 0.999
    return f"{share:.{1 if is_near_an_end else decimals}%}"


def with_error(value: complex, error: float) -> str:
    """`value ± error`, with the error to two digits and the value to match."""
    if isinstance(value, complex):
        return f"({with_error(value.real, error)}) + ({with_error(value.imag, error)})j"
    if not 0 < error < math.inf:
        return f"{value:.{6 if error else 15}g} ± {error:g}"
    last = math.floor(math.log10(float(f"{error:.1e}"))) - 1
    size = math.floor(math.log10(max(abs(value), error)))
    last = max(last, size - 15)
    if -5 < size < 7 and last <= 0:
        margin = f"{error:.{-last}f}" if last > -7 else f"{error:.1e}"
        return f"{round(value, -last) + 0.0:.{-last}f} ± {margin}"
    if error > abs(value):
        return f"{value:.2g} ± {error:.1e}"
    return f"{value / 10.0**size:.{max(size - last, 0)}f}e{size:+03d} ± {error:.1e}"


def printable(text: str) -> str:
    """Text from a store or a program must not drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def rest(count: int, what: str = "") -> list[tuple[str, str]]:
    return [("…", f"{count:,} more{what}")] if count > 0 else []


def as_text(rows: list[tuple[str, str]], summary: str) -> str:
    if len(rows) == 1 and not rows[0][0]:
        return f"{rows[0][1]} ({summary})"
    width = max(len(label) for label, _ in rows)
    return "\n".join([*(f"{a:>{width}}: {b}" for a, b in rows), f"({summary})"])


def listed(items: Sequence[str]) -> str:
    """As in "a, b and c"."""
    if len(items) > _MOST_LISTED:
        items = [*items[: _MOST_LISTED - 1], f"{len(items) - _MOST_LISTED + 1:,} others"]
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}" if unit else text


def stated(estimate: complex, margin: float, unit: str) -> Sentence:
    """The end of a sentence that gives a number."""
    if isinstance(estimate, complex):
        text = with_error(estimate, margin) if math.isfinite(margin) else f"{estimate:.4g}"
    else:
        text = plus_minus(estimate, margin) if math.isfinite(margin) else roughly(estimate)
    ending = "." if math.isfinite(margin) else ", but it may be far off: nothing bounds its error."
    return [Strong(with_unit(text, unit)), ending]


def runs_text(n_evaluations: int, n_known: int) -> str:
    """What a result rests on."""
    own, known = f"{n_evaluations:,} evaluations", counted(n_known, "known value")
    return own if not n_known else f"{own} and {known}" if n_evaluations else known
