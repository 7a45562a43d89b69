"""Finding the columns or keys that the user names."""

from __future__ import annotations

from collections.abc import Sequence

from symdist._errors import unknown
from symdist._external.labels import plain, without_unit


def _matching(name: str, offered: Sequence[str]) -> list[str]:
    return (
        [each for each in offered if each == name]
        or [each for each in offered if plain(each) == plain(name)]
        or [each for each in offered if plain(without_unit(each)) == plain(name)]
    )


def chosen(kind: str, wanted: Sequence[str], offered: Sequence[str]) -> dict[str, str]:
    """For each output's name, the one that is `offered` for it. `a` also stands for every `a.b`."""
    names: dict[str, str] = {}
    for name in wanted:
        found = _matching(name, offered)
        if len(found) > 1:
            raise ValueError(f"{name!r} may be the {kind} {found[0]!r} or {found[1]!r}. Say which")
        inner = {each: each for each in offered if each.startswith(f"{name}.")}
        if not (found or inner):
            raise ValueError(unknown(kind, name, offered).rstrip("."))
        names |= {name: found[0]} if found else inner
    return names
