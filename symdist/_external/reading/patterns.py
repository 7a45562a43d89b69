"""The values that a regular expression picks out."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

from symdist._external.reading.notation import GROUPING, Notation
from symdist._external.text import NO_NUMBER
from symdist._limits import MOST_OUTPUTS_OF_PROGRAM, at_most

#: No number reaches further beyond a group.
_REACH = 40
_BEFORE = re.compile(rf"(?:(?<![\w.)\]-])[-\u2212])?(?:\d[\d.,{GROUPING}]*)?\Z")
_AFTER = re.compile(rf"(?:[.,{GROUPING}]?\d)*(?:[edED][-+]?\d+)?")
#: Of these, a pattern for an ordinary float takes one end or the other: a number with any of
#: Fortran's exponents, which has no letter before three digits, and Microsoft's 1.#INF.
_UNUSUAL = re.compile(
    r"(?<![\d.])(?:(?:\d+[.,]\d*|\.\d+|(?<!\w)\d+)[edq][-+]?\d++"
    r"|\d*[.,]\d+[-+]\d{3}(?![\d.])|1[.,]#[a-z$]\w*(?:[-+]\d+)?)",
    re.IGNORECASE,
)
#: The sign of a field that touches the one before, as in 1.000-150.250.
_TOUCHING_SIGN = re.compile(r"\d\.\d+(?:[edq][-+]\d+)?-\Z", re.IGNORECASE)


def _groups(match: re.Match[str]) -> list[int]:
    """Those that took part in the match; the whole of it, if the pattern has none."""
    return [i for i in range(bool(match.re.groups), match.re.groups + 1) if match[i] is not None]


def _require_whole(match: re.Match[str], group: int, notation: Notation) -> None:
    r"""`[\d.]+` takes 2 from 2,250.0, and 1.5 from 1.5e-3."""
    text, taken, (start, end) = match.string, match[group], match.span(group)
    if not re.search(r"\d", taken):
        return
    before = _BEFORE.search(text, max(0, start - _REACH), start)
    after = _AFTER.match(text, end, end + _REACH)
    assert before is not None
    assert after is not None
    low, high = before.start(), after.end()
    if before[0] in ("-", "\u2212") and low >= match.start():  # The pattern spells it out.
        low = start
    if "." in taken and after[0].isdigit():  # It only drops decimals.
        high = end
    if (low, high) != (start, end) and notation.readings(text[low:high]) - notation.readings(taken):
        _refuse_part(match, group, low, high)
    for whole in _UNUSUAL.finditer(text, max(0, start - _REACH), end + _REACH):
        is_cut = whole.start() < start < whole.end() or whole.start() < end < whole.end()
        if is_cut and notation.readings(whole[0]) != notation.readings(taken.lstrip("+-")):
            _refuse_part(match, group, *whole.span())
    if start == match.start() and _TOUCHING_SIGN.search(text, max(0, start - _REACH), start):
        _refuse_part(match, group, start - 1, end)


def _refuse_part(match: re.Match[str], group: int, low: int, high: int) -> None:
    """Unless another group takes more of the text from `low` to `high`."""
    others = (match.span(i) for i in _groups(match) if i != group)
    if not any(first < high and low < last for first, last in others):
        raise ValueError(
            f"the pattern takes {match[group]!r} from {match.string[low:high]!r}, which may be one "
            r'number. Take all of it with (\S+), or set decimal="." if commas separate the values'
        )


def _require_no_later_failure(match: re.Match[str], group: int) -> None:
    """A pattern for a float does not match `E = NaN`, and would give the step before it."""
    words = match.string[match.start() : match.start(group)].split()
    if not any(map(str.isalpha, "".join(words))):
        return
    lead = r"\s*".join(re.sub(r"\d+", r"\\d+", re.escape(word)) for word in words)
    failure = re.compile(rf"(?<!\w){lead}[ \t]*[-+]?{NO_NUMBER}")
    if found := failure.search(match.string, match.end()):
        raise ValueError(f"after the pattern's match comes {found[0]!r:.80}, which is no number")


def _numbers(match: re.Match[str], groups: Iterable[int], notation: Notation) -> list[float]:
    texts = []
    for group in groups:
        _require_whole(match, group, notation)
        texts.append(match[group])
    return notation.values("\n".join(texts))


def _squeezed(values: list[float]) -> float | list[float]:
    return values[0] if len(values) == 1 else values


def _series(rows: list[list[float]]) -> list[Any]:
    if len(widths := sorted({len(row) for row in rows})) > 1:
        raise ValueError(
            f"one match holds {widths[0]} values and another {widths[-1]}. Narrow the pattern"
        )
    at_most("The number of values", len(rows) * widths[0], MOST_OUTPUTS_OF_PROGRAM, "Pick fewer.")
    return [_squeezed(row) for row in rows]


def _taken(matches: Iterable[re.Match[str]], every: bool, what: str) -> list[re.Match[str]]:
    last = deque(matches, maxlen=MOST_OUTPUTS_OF_PROGRAM + 1 if every else 1)
    if not last:
        raise ValueError(f"nothing matches {what}")
    return list(last)


def matched_text(pattern: re.Pattern[str], text: str) -> str:
    """The groups of the last match, each on its own line."""
    (match,) = _taken(pattern.finditer(text), False, "the pattern")
    return "\n".join(match[group] for group in _groups(match))


def matched_values(
    pattern: re.Pattern[str], text: str, every: bool, names: Mapping[str, str], notation: Notation
) -> Any:
    """Those of the last match or of `every` one. `names`, if any, gives each output's group."""

    def read(rows: list[list[float]]) -> Any:
        return _series(rows) if every else _squeezed(rows[0])

    if not names:
        matches = _taken(pattern.finditer(text), every, "the pattern")
        for group in _groups(matches[0])[:1]:
            _require_no_later_failure(matches[0], group)
        return read([_numbers(match, _groups(match), notation) for match in matches])
    named = {}
    for name, label in names.items():
        group = pattern.groupindex[label]
        found = (match for match in pattern.finditer(text) if match[group] is not None)
        matches = _taken(found, every, f"the pattern's group {name!r}")
        _require_no_later_failure(matches[0], _groups(matches[0])[0])
        named[name] = read([_numbers(match, [group], notation) for match in matches])
    return named
