"""What a study hands to the page. All of it is plain text, which the template escapes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from symdist._results.text import Sentence

MOST_ROWS = 200


class Table(NamedTuple):
    """The first cell of a row is its label."""

    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()


class Drawing(NamedTuple):
    """The panels that the function `PANELS[kind]` in `plots` makes of the arguments `data`."""

    kind: str
    data: tuple[Any, ...]
    #: What each picture shows, for a reader who cannot see it. One text may serve for all.
    alts: Sequence[str]
    panels_per_picture: int = 1


class Passage(NamedTuple):
    """What a section says of one output."""

    title: str = ""
    drawings: Sequence[Drawing] = ()
    text: str = ""
    table: Table | None = None


class Topic(NamedTuple):
    title: str
    text: str = ""
    parts: Sequence[Passage] = ()
    #: For the reader to type.
    commands: Sequence[str] = ()


class Account(NamedTuple):
    """A result's part of the page."""

    answer: Sequence[Sentence]
    tables: Sequence[Table]
    #: How to read the answer, and what it rests on.
    footnote: str
    sections: Sequence[Topic] = ()
    #: For those who know the method.
    details: Sequence[Topic] = ()
    #: Whether there are several numbers, so that each passage must say which it is about.
    has_several: bool = False


class Setting(NamedTuple):
    """What a page knows of the store that holds a result."""

    name: str
    #: Its description of the inputs' distribution.
    measure: dict[str, Any]
    has_other_results: bool
    #: Those that any of its results has on an output, by that output's name or None.
    limits: Sequence[tuple[str | None, float]] = ()
