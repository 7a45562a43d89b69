"""Groups of inputs, each of which gets one index under its own name."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from symdist._errors import unknown
from symdist._measures.base import Measure
from symdist._surrogates.variables import Groups, independent_blocks

_EXAMPLE = 'as in {"soil": ["c", "phi"]}'


def _column(group: str, member: Any, names: tuple[str, ...]) -> int:
    if isinstance(member, str):
        if member not in names:
            raise ValueError(unknown(f"input in the group {group!r:.60}:", member, names))
        return names.index(member)
    is_whole = isinstance(member, int | np.integer) and not isinstance(member, bool)
    if not (is_whole and 0 <= member < len(names)):
        raise ValueError(
            f"The group {group!r:.60} lists {member!r:.60}. Give the name of an input, or its "
            f"position from 0 to {len(names) - 1}."
        )
    return int(member)


def _columns(group: Any, members: Any, names: tuple[str, ...]) -> tuple[int, ...]:
    if not (isinstance(group, str) and group.strip()):
        raise ValueError(f"A group has the name {group!r:.60}. Name it with text, {_EXAMPLE}.")
    is_list = isinstance(members, Iterable) and not isinstance(members, str)
    found = {_column(group, each, names) for each in (members if is_list else [members])}
    if not found:
        raise ValueError(f"The group {group!r:.60} is empty. List its inputs, or leave it out.")
    return tuple(sorted(found))


def checked_groups(given: Any, measure: Measure) -> Groups:
    """The columns of each group. Groups are disjoint, and independent of all other inputs."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise TypeError(f"groups is {given!r:.100}. Give a dict of lists of inputs, {_EXAMPLE}.")
    names, blocks = measure.names, independent_blocks(measure)
    groups = {group: _columns(group, members, names) for group, members in given.items()}
    taken: Groups = {name: (j,) for j, name in enumerate(names)}
    taken |= {", ".join(names[j] for j in block): block for block in blocks}
    owners: dict[int, str] = {}
    for group, columns in groups.items():
        if not set(taken.get(group, ())) <= set(columns):
            raise ValueError(
                f"The group {group!r:.60} has the name of an input that is not in it. Give the "
                "group another name."
            )
        for j in columns:
            if owners.setdefault(j, group) != group:
                raise ValueError(
                    f"Input {names[j]!r} is in both the groups {owners[j]!r:.60} and "
                    f"{group!r:.60}, so its share would count twice. Keep it in one. With a store, "
                    "a second call with other groups evaluates nothing."
                )
        for block in blocks:
            inside, outside = ([j for j in block if (j in columns) == k] for k in (True, False))
            if inside and outside:
                raise ValueError(
                    f"The group {group!r:.60} has {names[inside[0]]!r} but not "
                    f"{names[outside[0]]!r}, and those depend on one another. Put both in the "
                    "group, or leave both out: shapley ranks dependent inputs one by one."
                )
    return groups
