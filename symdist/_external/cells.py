"""Text that a spreadsheet takes neither for a formula nor for a number or a date."""

from __future__ import annotations

import re

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
#: Where a formula could begin: at the start, or after what some locales take for a delimiter.
_FORMULA = re.compile(r"""(^|[;,])(?=[\s"]*[-=+@\uff1d\uff0b\uff0d\uff20])""")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_ENDING = "(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_NUMBER_OR_DATE = re.compile(
    rf"true|false|(?=.*\d)(?:[\d\s.,:/%$€£()+-]|(?<=\d)e|[ap]m|{_MONTH}{_ENDING})++", re.IGNORECASE
)


def as_text(text: str) -> str:
    """With an apostrophe before whatever would be converted or run."""
    text = _FORMULA.sub(r"\1'", _CONTROL.sub(" ", text))
    return f"'{text}" if _NUMBER_OR_DATE.fullmatch(text.strip()) else text


def as_cell(value: object) -> str:
    """A real number as one, and anything else as text."""
    return repr(value) if type(value) in (int, float) else as_text(str(value))
