"""The [over] table of a job file."""

from __future__ import annotations

from typing import Any

import numpy as np

from symdist._errors import finite_array, require_known, whole
from symdist._external.data_sheet import missing_codes, read_columns, sheet_source
from symdist._limits import MOST_MEMBERS, at_most

OverTable = dict[str, Any]

_RANGE = ("start", "stop", "count", "log")
_SHEET = ("file", "sheet", "column", "columns", "missing")


def _names(key: str) -> list[str]:
    return [name.strip() for name in key.split(",")]


def _range(key: str, table: dict[str, Any]) -> Any:
    require_known(f"key of {key} in [over]:", table, _RANGE)
    if absent := [name for name in _RANGE[:3] if name not in table]:
        raise ValueError(
            f"{key} in [over] lacks {absent[0]}. Give start, stop and count, or a list."
        )
    ends = finite_array(f"start and stop of {key}", [table["start"], table["stop"]])
    count, is_log = whole(f"count of {key}", table["count"]), table.get("log", False)
    at_most(f"count of {key}", count, MOST_MEMBERS, "Give fewer values.")
    if not isinstance(is_log, bool) or (is_log and ends.min() <= 0):
        raise ValueError(
            f"{key} in [over] has log = {is_log!r:.60}. Say false, or true with a start and a stop "
            "above zero."
        )
    return (np.geomspace if is_log else np.linspace)(ends[0], ends[1], count)


def _from_sheet(key: str, names: list[str], table: dict[str, Any]) -> Any:
    require_known(f"key of {key} in [over]:", table, _SHEET)
    columns = table.get("columns", [table["column"]] if "column" in table else names)
    texts = [table["file"], *columns] if isinstance(columns, list) and columns else [None]
    if not all(isinstance(text, str) for text in texts):
        raise ValueError(
            f"{key} in [over] is {table!r:.200}. Give file and column as text, or columns as a "
            "list of headings."
        )
    missing = missing_codes(f"{key} in [over]", table.get("missing", []))
    rows = read_columns(sheet_source(table["file"], table.get("sheet")), columns, missing)
    return rows[:, 0] if len(columns) == 1 else rows


def build_over(table: OverTable) -> dict[Any, Any]:
    """As `integrate` takes it. A key such as "a, b" pairs parameters."""
    over = {}
    for key, given in table.items():
        names = _names(key)
        if isinstance(given, dict):
            given = _from_sheet(key, names, given) if "file" in given else _range(key, given)
        over[tuple(names) if len(names) > 1 else names[0]] = given
    return over


def names_in(table: OverTable | None) -> list[str]:
    return [name for key in table or () for name in _names(key)]
