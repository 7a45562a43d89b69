"""The words of a table: headings with their units, and cells without a value."""

from __future__ import annotations

import re

_UNIT_IN_BRACKETS = r"\[[^][]*\]|\((?:[^()]|\([^()]*\))*\)"
_UNIT = re.compile(rf"(?:{_UNIT_IN_BRACKETS}|(?<=\s)(?:/|in\s).+)$")
_BLANK = {"", "nan", "-nan", "na", "n/a", "n.a.", "null", "none", "-", "--", "\u2013", "\u2014"}
_FAILURE = re.compile(
    r"#(?:n/a|num!|div/0!|value!)"
    r"|(?:(?:run|job|simulation|solver) )?"
    r"(?:fail(?:ed|ure)?|error|crash(?:ed)?|diverged|aborted|killed|missing|timed?[ -]?out"
    r"|no (?:result|value|convergence)|(?:did )?not (?:run|converged?))(?:[.!]|\s*[:(].*)?"
)


def plain(cell: str) -> str:
    return re.sub(r"[\s_-]+", "_", cell.strip().strip("'\"\u200b").strip().casefold())


def without_unit(heading: str) -> str:
    """`load` for `load [kN]`, `load (kN)`, `load / kN` and `load in kN`."""
    heading = heading.strip()
    found = _UNIT.search(heading, 1)
    return heading[: found.start()].rstrip() if found else heading


def with_units_joined(words: list[str]) -> list[str]:
    """The headings of a line that was split at its spaces."""
    headings: list[str] = []
    for word in words:
        if headings and re.fullmatch(_UNIT_IN_BRACKETS, word) and headings[-1][:1] not in "[(":
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def is_failure(cell: str) -> bool:
    """Whether the cell says that its run gave nothing."""
    return bool(_FAILURE.fullmatch(cell.casefold()))


def is_blank(cell: str) -> bool:
    return cell.casefold() in _BLANK or is_failure(cell)
