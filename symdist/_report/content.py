"""What a page is made of. All of it is plain text, which the template escapes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

MOST_ROWS = 200


class Strong(NamedTuple):
    text: str


Sentence = list[str | Strong]


class Picture(NamedTuple):
    #: What it shows, for a reader who cannot see it.
    alt: str
    #: In base 64.
    png: str
    #: Of the width of a column of the page, in percent.
    share: int


class Table(NamedTuple):
    """The first cell of a row is its label."""

    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()


class Passage(NamedTuple):
    """What a section says of one output."""

    title: str
    pictures: Sequence[Picture] = ()
    text: str = ""
    table: Table | None = None


class Topic(NamedTuple):
    title: str
    text: str
    parts: Sequence[Passage] = ()


@dataclass(frozen=True)
class Account:
    """Of one result."""

    answer: Sequence[Sentence]
    tables: Sequence[Table]
    #: How to read the answer, and what it rests on.
    footnote: str
    warnings: Sequence[str] = ()
    sections: Sequence[Topic] = ()
    #: The count of failed points, and the place and the error of the first.
    n_failed: int = 0
    failures: Sequence[tuple[str, str]] = ()
    #: For those who know the method.
    details: Sequence[Topic] = ()
    #: Whether there are several numbers, so that each part must say which it is about.
    has_several: bool = False
