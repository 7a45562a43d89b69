"""Numbers as a program prints them. Text that has two readings is refused."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from symdist._external.text import number, plain_number
from symdist._limits import MOST_OUTPUTS_OF_PROGRAM, at_most

#: These group digits, and never separate values.
GROUPING = "'\u2019\u00a0\u202f\u2009"
_DECIMALS, _THOUSANDS = (".", ","), (",", ".", " ")
_BETWEEN_VALUES = re.compile(rf"(?:[^\S{GROUPING}]|;|(?<!\d)\s|\s(?!\d))+")
#: What follows a thousands separator, and is no way to print a number.
_PADDED_GROUP = re.compile(r"(?<![\d.])\d{1,3}[ ,]0\d\d(?![\d])")
_STATE_IT = (
    'Set decimal="," for a decimal comma, thousands="," for a thousands separator, or '
    'decimal="." if commas separate the values'
)


def _grouped(separators: str) -> str:
    """In threes, or in lakhs and crores."""
    mark = f"[{re.escape(separators)}]"
    return rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}(?<={mark}\d{{3}})"


@dataclass(frozen=True)
class Notation:
    """The marks that the user has stated, if any."""

    decimal: str | None = None
    thousands: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, *_DECIMALS):
            raise ValueError(f'decimal must be "." or ",", not {self.decimal!r}.')
        if self.thousands not in (None, *_THOUSANDS):
            raise ValueError(f'thousands must be ",", "." or " ", not {self.thousands!r}.')
        if self.decimal is not None and self.decimal == self.thousands:
            raise ValueError(f"decimal and thousands are both {self.decimal!r}. Change one.")

    @property
    def is_stated(self) -> bool:
        return self.decimal is not None or self.thousands in _DECIMALS

    @property
    def has_commas(self) -> bool:
        """Whether the user has said that numbers hold them."""
        return "," in (self._mark, self.thousands)

    @cached_property
    def _mark(self) -> str:
        return self.decimal or ("," if self.thousands == "." else ".")

    @cached_property
    def _whole_part(self) -> re.Pattern[str]:
        grouped = _grouped(GROUPING + (self.thousands or ""))
        return re.compile(rf"[-+\u2212]?(?:{grouped})(?={re.escape(self._mark)}|$)")

    def strict(self, word: str) -> float | None:
        """The number that `word` is under these marks, or None."""
        if grouped := self._whole_part.match(word):
            word = re.sub(r"[^-+\u2212\d]", "", grouped[0]) + word[grouped.end() :]
        if self._mark == ",":
            return None if "." in word else plain_number(word.replace(",", "."))
        return plain_number(word)

    def readings(self, word: str) -> set[float]:
        """Each single number that `word` may be."""
        notations = (self,) if self.is_stated else (self, *_WITH_COMMAS)
        return {value for each in notations if (value := each.strict(word)) is not None}

    def cell(self, text: str, marks: set[str]) -> float:
        """One number, from a table whose cells prove it to use these decimal `marks`."""
        value = self.strict(text)
        if value is not None and (self.is_stated or "," not in marks or "." not in text):
            return value
        if not self.is_stated:
            with suppress(ValueError):
                return number(text, marks)
        if len(readings := sorted(self.readings(text))) == 1:
            return readings[0]
        if not readings:
            raise ValueError(f"{text!r:.80} is not a number{self._hint(text)}")
        raise ValueError(
            f'{text!r:.80} may be {readings[0]!r} or {readings[1]!r}. Set decimal="," or '
            'thousands="," to say which'
        )

    def values(self, text: str) -> list[float]:
        """The numbers in a text that holds nothing else."""
        words = self._words(text)
        at_most("The number of values", len(words), MOST_OUTPUTS_OF_PROGRAM, "Pick some out.")
        if not words:
            raise ValueError("there is nothing where the numbers should be")
        values = []
        for word in words:
            if (value := self.strict(word)) is None:
                hint = self._hint(word) or "; a pattern, or a format, can pick them out"
                raise ValueError(f"it holds {text.strip()!r:.80}, not numbers{hint}")
            values.append(value)
        return values

    def _words(self, text: str) -> list[str]:
        if self.thousands == " ":
            grouped = rf"(?<![\w.,])(?:{_grouped(' ')})(?!\d)"
            text = re.sub(grouped, lambda match: match[0].replace(" ", ""), text)
        elif not self.is_stated and (padded := _PADDED_GROUP.search(text)):
            raise ValueError(
                f"{padded[0]!r} may hold a thousands separator or a decimal comma. Set thousands="
                f'"{padded[0][-4]}" or decimal="," to say which, or decimal="." if it is two values'
            )
        parts = _BETWEEN_VALUES.split(text, maxsplit=MOST_OUTPUTS_OF_PROGRAM + 1)
        words = [word for part in parts if (word := part.strip(","))]
        if self.has_commas:
            return words
        if not self.is_stated:
            self._require_lists([word for word in words if "," in word], "." in text)
        return [part for word in words for part in word.split(",") if part]

    def _require_lists(self, words: list[str], has_point: bool) -> None:
        """Commas separate values only if some word, such as 1.5,2.5, has no other reading."""
        numeric = [word for word in words if re.search(r"\d,\d", word)]
        if numeric and (not has_point or all(map(self.readings, numeric))):
            raise ValueError(
                f"{numeric[0]!r:.80} may be a list, or hold a decimal comma or a thousands "
                f"separator. {_STATE_IT}"
            )

    def _hint(self, word: str) -> str:
        if not re.fullmatch(r"[-+]?\d[\d.,]*(?:[eE][-+]?\d+)?", word):
            return ""
        grouping = f"thousands={self.thousands!r}" if self.thousands else "no thousands"
        return f" under decimal={self._mark!r} and {grouping}. Set them as the program writes"


_WITH_COMMAS = (Notation(".", ","), Notation(",", "."))
