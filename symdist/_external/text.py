"""Text and numbers as editors, spreadsheets and Fortran programs write them."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path

from symdist._limits import MOST_SHEET_BYTES, at_most

SMALLER_SHEET = "Remove the columns that are not needed, or split the rows among several files."
#: Stands for a formula of a workbook that was saved without its value.
NOT_CALCULATED = "#NOT_CALCULATED!"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = re.compile(r"([+-]?(?:\d++\.?\d*+|\.\d+))(?:[edq]([+-]?\d+))?", re.IGNORECASE | re.ASCII)
#: Fortran drops the letter from an exponent of three digits.
_BARE_EXPONENT = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})", re.ASCII)
#: What is printed for a value that is not finite: -nan(ind), and 1.#INF00 or, rounded, 1.#J by old
#: Microsoft libraries. Fortran fills a field that is too narrow with stars.
NO_NUMBER = r"(?i:1[.,]#[a-z$]\w*(?:[-+]\d+)?|(?:nan[qs]?(?:\(\w*\))?|inf(?:inity)?)(?!\w)|\*{3,})"
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+"


def decode(data: bytes) -> str:
    """With any byte-order mark honoured, and "\\n" for every line ending."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise UnicodeError(
            f"line {line}: the byte {data[error.start]:#04x} is not valid {encoding.upper()}, and "
            "the file does not say what else it is. Save it as UTF-8."
        ) from None
    return re.sub("\r{1,9}\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a")


def decode_any(data: bytes) -> str:
    """For text of which only the numbers and ASCII words matter, whatever its code page."""
    try:
        return decode(data)
    except UnicodeError:
        return decode(data.decode("cp1252", errors="replace").encode())


def read_bytes(path: Path, limit: int = MOST_SHEET_BYTES, remedy: str = SMALLER_SHEET) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size until it has been read.
            data = b"" if size > limit else file.read(-1 if path.is_file() else limit + 1)
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    at_most(f"The size of {path} in bytes", max(size, len(data)), limit, remedy)
    return data


def plain_number(text: str) -> float | None:
    """A number with a decimal point, or None."""
    text = text.replace("\u2212", "-")
    if match := _PLAIN.fullmatch(text) or _BARE_EXPONENT.fullmatch(text):
        return float(f"{match[1]}e{match[2] or 0}")
    return float(text) if text.lower().lstrip("+-") in ("nan", "inf", "infinity") else None


def last_digit(text: str) -> float:
    """A unit in the last digit written."""
    match = re.fullmatch(r".*?(?:[.,](\d*))?(?:[edq]([+-]?\d+))?", text, re.IGNORECASE)
    assert match is not None
    return float(f"1e{int(match[2] or 0) - len(match[1] or '')}")


def decimal_mark(text: str) -> str | None:
    """The decimal mark that this number proves its file to use."""
    for mark, other in (".,", ",."):
        whole, found, _ = text.rpartition(mark)
        grouped = re.fullmatch(_GROUPED.format(re.escape(mark)), text)
        if (
            found
            and not grouped
            and text.rfind(other) < len(whole)
            and _read(text, mark) is not None
        ):
            return mark
    return None


def _read(text: str, mark: str) -> float | None:
    whole, found, rest = text.partition(mark)
    separators = "[ \u00a0\u202f'\u2019" + (",]" if mark == "." else ".]")
    if re.fullmatch(_GROUPED.format(separators), whole):
        whole = re.sub(separators, "", whole)
    return None if "." in whole else plain_number(whole + "." * bool(found) + rest)


def number(text: str, marks: set[str]) -> float:
    """A number from a file whose other numbers show these decimal marks."""
    readings = {mark: value for mark in ".," if (value := _read(text, mark)) is not None}
    if text == NOT_CALCULATED:
        raise ValueError(
            "a formula was saved without its value. Open the workbook in a spreadsheet program, "
            "and save it again."
        )
    if not readings:
        raise ValueError(f"{text!r} is not a number. Write one such as 1.5e-3.")
    if len(set(readings.values())) == 1 or len(readings) == 1:
        return next(iter(readings.values()))
    # Programs write 1.234 for a fraction and never 1,234 for a thousand; people write either.
    if "." in text and "," not in marks:
        return readings["."]
    if "," in text and marks == {","}:
        return readings[","]
    raise ValueError(
        f"{text!r} is ambiguous: it may be {readings['.']!r} or {readings[',']!r}. Write it with a "
        "decimal point and no thousands separators, throughout the file."
    )
