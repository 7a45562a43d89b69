"""The values in JSON that a program wrote, perhaps among lines of its log."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from symdist._external.reading.notation import Notation
from symdist._external.reading.selection import chosen
from symdist._external.text import NO_NUMBER

_OPENING = re.compile(r"^[ \t]*([{[])", re.MULTILINE)
#: Such as `[INFO] done` or `[ 50%] meshing`.
_LOG_LINE = re.compile(r"\[[^][\n]*\][ \t]*[^\s,]|\[[^][\n]*[%:/=#][^][\n]*\]|\[[A-Za-z ]+\]")
#: What begins like data, even if it also looks like a line of the log.
_ARRAY = re.compile(rf'\[(?:[{{"]|[-+\d.,eE\s]*{NO_NUMBER}\s*(?:,|\][ \t]*$))', re.MULTILINE)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {twice!r:.80} comes twice in one object. Write it once")
    return members


def _documents(text: str) -> Iterator[Any]:
    """The objects and arrays that begin a line. One that is broken is an error."""
    decoder, at = json.JSONDecoder(object_pairs_hook=_object, parse_int=float), 0
    while opening := _OPENING.search(text, at):
        start = opening.start(1)
        try:
            document, at = decoder.raw_decode(text, start)
            rest = text[at : at + 200].partition("\n")[0].strip()
            if rest:
                raise json.JSONDecodeError("Extra text", text, at)
        except json.JSONDecodeError as error:
            if not _LOG_LINE.match(text, start) or _ARRAY.match(text, start):
                near = text[max(start, error.pos - 20) : error.pos + 20]
                raise ValueError(
                    f"line {error.lineno} is not JSON: {error.msg} near {near!r}. Numbers need a "
                    "decimal point and no thousands separator, and keys need double quotes"
                ) from None
            at = opening.end()
        else:
            yield document


def _members(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    """Each dotted path and its value. A list of objects gives a list for each key."""
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        keys = dict.fromkeys(key for item in value for key in item)
        value = {key: [item.get(key) for item in value] for key in keys}
    if not isinstance(value, dict):
        yield path, value
        return
    for key, item in value.items():
        yield from _members(item, f"{path}.{key}" if path else key)


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, list):
        for item in value:
            yield from _leaves(item)
    else:
        yield value


def _numbers(value: Any, name: str, notation: Notation) -> Any:
    if isinstance(value, list) and value:
        items = [_numbers(item, name, notation) for item in value]
        if len({np.shape(item) for item in items if isinstance(item, list)}) > 1 or (
            len({type(item) for item in items}) > 1
        ):
            raise ValueError(f"the lists in {name} differ in length. Select other keys")
        return items
    if isinstance(value, str):
        try:
            return notation.cell(value.strip(), set())
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    if not isinstance(value, float | bool):
        raise ValueError(f"{name} holds {json.dumps(value):.80}, which is not a number")
    return float(value)


def json_values(text: str, every: bool, wanted: list[str] | None, notation: Notation) -> Any:
    """Those of the last document or of `every` one: the `wanted` keys, or all that hold numbers."""
    documents = list(_documents(text))
    if not documents:
        raise ValueError("no line begins a JSON object or array")
    pairs = list(_members(documents if every else documents[-1], ""))
    members = _object(pairs)
    if list(members) == [""] and wanted is None:
        return _numbers(members[""], "the array", notation)
    if wanted is None:
        wanted = [key for key, value in pairs if float in map(type, _leaves(value))]
        names = {key: key for key in wanted}
    else:
        names = chosen("key", wanted, list(members))
    if not names:
        raise ValueError("its JSON holds no number. Name quoted numbers in select")
    return {name: _numbers(members[key], repr(key), notation) for name, key in names.items()}
