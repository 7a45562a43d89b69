"""Fields of a fixed width, which touch when a number fills its own."""

from __future__ import annotations

import re

_REAL = r"(?:\d++\.\d*+|\.\d++)(?:[edq][-+]?\d++|[-+]\d{3}(?![\d.]))?"
#: A sign shows where the next field begins. 0.1234-100 is one number, as Fortran prints it.
_SIGNED = re.compile(rf"[-+]?(?:{_REAL}|\d++)(?:[-+]{_REAL})+", re.IGNORECASE)
_FIELD = re.compile(rf"[-+]?(?:{_REAL}|\d++)", re.IGNORECASE)
_RANGE = re.compile(r"(-?\d+\.?\d*)-(\d+\.\d*)")
_WITH_COMMAS = re.compile(r"-?\d+,\d+(?:e[-+]\d+)?(?:-\d+,\d+(?:e[-+]\d+)?)+", re.IGNORECASE)
_DIGITS_AND_MARKS = re.compile(r"(?=.*\d)[-+.\d*](?:[-+.\d*edq]|nan|inf(?:inity)?|#[a-z]+)+", re.I)
#: An ordinary number, a date, a version, or a section's number.
_HARMLESS = re.compile(
    rf"[-+]?(?:{_REAL}|\d+(?:e[-+]?\d+)?)|\d{{4}}-\d\d(?:-\d\d)?|\d\d?([-.])\d\d?\1\d{{2,4}}"
    r"|\d{1,4}(?:\.\d\d?)+\.?",
    re.IGNORECASE,
)


def parted(cells: list[str]) -> list[str]:
    """With `1.000-150.250` as two cells."""
    return [
        field
        for cell in cells
        for field in (_FIELD.findall(cell) if _SIGNED.fullmatch(cell) else [cell])
    ]


def is_range(cell: str) -> bool:
    """Whether this may be a label such as `0.5-1.0`."""
    ends = _RANGE.fullmatch(cell)
    return ends is not None and float(ends[1]) < float(ends[2])


def is_run_together(cell: str) -> bool:
    """Whether this looks like several numbers, such as `1000.0002000.000` or `1.5******`."""
    cell = cell.rstrip(",")
    if _WITH_COMMAS.fullmatch(cell):
        return True
    return bool(_DIGITS_AND_MARKS.fullmatch(cell)) and not _HARMLESS.fullmatch(cell)
