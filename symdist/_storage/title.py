"""The title that a job gives to the report on its store."""

from __future__ import annotations

from symdist._storage.location import Location

_PATH = "checkpoint/report"


def read_title(location: Location) -> str:
    return str(location.attributes(_PATH).get("title", ""))


def write_title(location: Location, title: str) -> None:
    if title != read_title(location):
        location.set_attributes(_PATH, {"title": title})
