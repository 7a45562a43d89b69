"""How a program's output is to be read."""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from symdist._errors import unknown
from symdist._external.program import STDOUT
from symdist._external.reading.documents import json_values
from symdist._external.reading.notation import Notation
from symdist._external.reading.patterns import matched_text, matched_values
from symdist._external.reading.selection import chosen
from symdist._external.reading.series import checked_times, interpolated
from symdist._external.reading.tables import table_values
from symdist._external.text import decode_any, read_bytes
from symdist._limits import MOST_OUTPUT_BYTES
from symdist._values.soundness import is_sound

_FORMATS = ("table", "json")
_TERMINAL_COLOURS = re.compile(r"\x1b\[[\d;]*[mK]")


def _compiled(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern, re.MULTILINE)
    except re.error as error:
        raise ValueError(f"pattern {pattern!r} is not a regular expression: {error}.") from None


def _checked_names(select: str | Sequence[str]) -> list[str]:
    names = list(select) if isinstance(select, list | tuple) else [select]
    if not names or not all(isinstance(name, str) for name in names):
        raise ValueError(f"select must list the names of columns or keys, not {select!r:.80}.")
    return [str(name) for name in names]


def _require_sound(values: Any, allows_minus_inf: bool) -> None:
    for name, value in values.items() if isinstance(values, dict) else [("", values)]:
        if (bad := np.ravel(value)[~is_sound(np.ravel(value), allows_minus_inf)]).size:
            raise ValueError(f"{repr(name) if name else 'it'} holds {bad[0]}, which is not finite")


class Reader:
    """The arguments are those of `Command`."""

    def __init__(
        self,
        output: str | None = None,
        pattern: str | None = None,
        *,
        format: str | None = None,
        select: str | Sequence[str] | None = None,
        every: bool = False,
        at: Mapping[str, Any] | None = None,
        decimal: str | None = None,
        thousands: str | None = None,
    ) -> None:
        self.output, self.every, self.notation = output, every, Notation(decimal, thousands)
        self.pattern = None if pattern is None else _compiled(pattern)
        self.format = None if format is None else str(format).strip().lower()
        self.select = None if select is None else _checked_names(select)
        self.at = None if at is None else checked_times(at)
        if self.format not in (None, *_FORMATS):
            raise ValueError(unknown("format", str(format), _FORMATS))
        if every and (self.format == "table" or not (self.format or self.pattern)):
            raise ValueError('every is for the matches of a pattern, or for format="json".')
        if self.at is not None and self.select is not None:
            self.select = list(dict.fromkeys([self.at[0], *self.select]))
        #: For each output that the pattern names, its group.
        self.groups = {} if self.format else self._named_groups()
        self._allows_minus_inf = False

    def _named_groups(self) -> dict[str, str]:
        groups = list(self.pattern.groupindex) if self.pattern else []
        if self.select is None and self.at is None:
            is_named = self.pattern and self.pattern.groups == len(groups)
            # One group alone gives a plain number, as one without a name does.
            return {name: name for name in groups if is_named and (self.every or groups[1:])}
        if not groups or (self.at is not None and not self.every):
            raise ValueError(
                'select and at need values that have names. Set format to "table" or "json", or '
                r"name the pattern's groups, as in (?P<time>\S+); at then also needs every."
            )
        chosen("group", [self.at[0]] if self.at else [], groups)
        return chosen("group", self.select or groups, groups)

    def without_names(self) -> Reader:
        twin = copy.copy(self)
        twin.groups = self.groups if self.select or self.every else {}
        return twin

    def allowing_minus_inf(self) -> Reader:
        twin = copy.copy(self)
        twin._allows_minus_inf = True
        return twin

    @property
    def file(self) -> str:
        return self.output or STDOUT

    def parts(self) -> dict[str, Any]:
        """All that the reading depends on.

        A store compares only the parts that it has, and older ones have these two alone.
        """
        pattern = self.pattern and self.pattern.pattern
        at = self.at and (self.at[0], self.at[1].tolist())
        notation = self.notation
        options = self.format, self.select, self.every, at, notation.decimal, notation.thousands
        return {
            "output": self.output,
            "pattern": repr((pattern, *options)) if any(options) else pattern,
        }

    def read(self, folder: Path) -> Any:
        """The values in a point's folder: a number, a list, or a dict of either."""
        source = self.output or "standard output"
        if not (path := folder / self.file).is_file():
            raise ValueError(f"the command left no {source}")
        text = decode_any(read_bytes(path, MOST_OUTPUT_BYTES, "Have it write less."))
        try:
            return self.values(text)
        except ValueError as error:
            raise ValueError(f"in {source}, {error}") from None
        except RecursionError:
            raise ValueError(f"in {source}, the JSON is nested too deeply") from None

    def values(self, text: str) -> Any:
        values = self._formatted(text) if self.format else self._bare(text.strip())
        _require_sound(values, self._allows_minus_inf)
        if self.at is None:
            return values
        name, times = self.at
        axis, *_ = chosen("series", [name], list(values)).values()
        return interpolated(values, axis, times)

    def _bare(self, text: str) -> Any:
        if self.pattern is not None:
            return matched_values(self.pattern, text, self.every, self.groups, self.notation)
        values = self.notation.values(text if self.output else text.rpartition("\n")[2])
        return values[0] if len(values) == 1 else values

    def _formatted(self, text: str) -> Any:
        text = _TERMINAL_COLOURS.sub("", text)
        if self.pattern is not None:
            text = matched_text(self.pattern, text)
        if self.format == "json":
            values = json_values(text, self.every, self.select, self.notation)
        else:
            values = table_values(text, self.select, self.notation, self.at)
        if self.at is None or isinstance(values, dict):
            return values
        columns = np.atleast_2d(np.transpose(values))
        return {f"column_{i + 1}": column for i, column in enumerate(columns)}
