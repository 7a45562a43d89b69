"""A result in a store, and the estimate of an unfinished run, which may be lost."""

from __future__ import annotations

import json
import posixpath
from typing import Any

from symdist._errors import StoreError
from symdist._results.tables import Tables
from symdist._storage.faults import unless_damaged
from symdist._storage.location import FORMAT, Location, digest

_PATH = "checkpoint/interim"


def holds_result(location: Location, group: str = "") -> bool:
    return "digest" in location.attributes(group)


def result_groups(location: Location) -> list[str]:
    """Those below the root that `write_tables` has begun to fill."""
    names = (name for name in location.members("") if name != "checkpoint")
    return [name for name in names if "arrays" in location.attributes(name)]


def withdraw_results(location: Location) -> None:
    """Without its digest the root holds no result. The next one deletes the arrays."""
    for group in result_groups(location):
        location.delete(group)
    _withdraw_root(location)


def _withdraw_root(location: Location) -> None:
    kept = ("symdist_format", "arrays")
    location.set_attributes("", {k: v for k, v in location.attributes().items() if k in kept})


def _digest(tables: Tables) -> str:
    parts = [part for name in sorted(tables.arrays) for part in (name, *tables.arrays[name])]
    return digest(tables.attributes, *parts, *sorted(tables.about.items()))


def write_tables(location: Location, tables: Tables, group: str = "") -> None:
    """The attributes go last, so a result that has them is whole.

    An output at the root may have a group's name. Then the newer result displaces the older one,
    which its call rebuilds from the stored values.
    """
    groups = set(result_groups(location))
    if group not in groups and group in location.attributes().get("arrays", "").split():
        _withdraw_root(location)
        location.delete(group)
    before = location.attributes(group).get("arrays", "").split()
    names = {*before, *tables.arrays}
    marks = {"symdist_format": FORMAT, "arrays": " ".join(sorted(names))}
    location.set_attributes(group, marks)
    for name in names & set(location.children(group)) - {
        "checkpoint",
        *(groups - set(tables.arrays)),
    }:
        location.delete(posixpath.join(group, name))
    for name, (dims, values) in tables.arrays.items():
        location.write(posixpath.join(group, name), values, dims, tables.about.get(name))
    marks |= {"arrays": " ".join(tables.arrays), "digest": _digest(tables)}
    location.set_attributes(group, tables.attributes | marks)


def read_tables(location: Location, group: str = "") -> Tables:
    location.require_ours()
    attributes = location.attributes(group)
    if "digest" not in attributes:
        raise StoreError(
            f"{location.name} holds no result, as its run has not finished. Run it again to "
            "resume; `symdist status` shows how far it is."
        )
    expected, names = attributes.pop("digest"), attributes.pop("arrays", "").split()
    attributes.pop("symdist_format", None)
    with unless_damaged():
        found = {name: location.read(posixpath.join(group, name)) for name in names}
        arrays = {name: (dims, values) for name, (values, dims, _) in found.items()}
        about = {name: own for name, (_, _, own) in found.items() if own}
        if _digest(tables := Tables(arrays, attributes, about)) == expected:
            return tables
    raise StoreError(
        f"The result in {location.name} is damaged: it fails its checksum. Run the same call "
        "or job again, which rebuilds it from the stored values."
    )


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
