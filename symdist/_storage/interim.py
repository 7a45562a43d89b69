"""The record of an unfinished run's estimate, which is replaced whole and may be lost."""

from __future__ import annotations

import json
from typing import Any

from symdist._storage.faults import unless_damaged
from symdist._storage.location import Location, digest

_PATH = "checkpoint/interim"


def write_interim(location: Location, record: dict[str, Any]) -> None:
    text = json.dumps(record)
    location.set_attributes(_PATH, {"record": text, "digest": digest(text)}, durable=False)


def read_interim(location: Location) -> dict[str, Any] | None:
    attributes = location.attributes(_PATH)
    with unless_damaged():
        if attributes["digest"] == digest(attributes["record"]):
            return dict(json.loads(attributes["record"]))
    return None


def delete_interim(location: Location) -> None:
    location.delete(_PATH)
