"""Numbers with their errors, as text."""

from __future__ import annotations

import math
import re

ROWS_SHOWN = 12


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
