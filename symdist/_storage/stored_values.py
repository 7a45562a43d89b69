"""The arrays of a checkpoint that hold its values."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from symdist._measures.base import Measure
from symdist._measures.recorded import Nodes, nodes_to_record, points_to_record
from symdist._numerics.types import Array
from symdist._points.pieces import Piece, Source
from symdist._points.sets import PointSet, Unknown
from symdist._storage.faults import unless_damaged
from symdist._storage.location import Location, digest

BATCHES, POINTS = "checkpoint/batches", "checkpoint/points"


@dataclass(frozen=True)
class StoredBatch:
    name: str
    #: Their point sets are `Unknown`; `stored_sets` has the rest of them.
    pieces: list[Piece]
    values: Array
    nodes: Nodes


def _spelt(source: Source) -> object:
    return source.name if isinstance(source, PointSet) else source


def _pieces(text: str) -> list[Piece]:
    return [
        Piece(output, Unknown(source) if isinstance(source, str) else tuple(source), start, stop)
        for output, source, start, stop in json.loads(text)
    ]


def write_batch(
    location: Location, name: str, measure: Measure, pieces: Sequence[Piece], values: Array
) -> None:
    points = points_to_record(measure, pieces)
    if points is not None:
        location.write(f"{POINTS}/{name}", points, ["point", "input"])
    listing = [[p.output, _spelt(p.source), p.start, p.stop] for p in pieces]
    text = json.dumps(listing, separators=(",", ":"))
    nodes = json.dumps(nodes_to_record(measure, pieces))
    dims = ["point", *(f"axis_{i}" for i in range(values.ndim - 1))]
    attributes = {"pieces": text, "nodes": nodes, "digest": digest(text, nodes, values)}
    location.write(f"{BATCHES}/{name}", values, dims, attributes)


def read_batch(location: Location, name: str) -> StoredBatch | None:
    """None if it is damaged or unfinished."""
    with unless_damaged():
        values, _, attributes = location.read(f"{BATCHES}/{name}")
        pieces, nodes = attributes["pieces"], attributes["nodes"]
        if attributes["digest"] == digest(pieces, nodes, values):
            return StoredBatch(name, _pieces(pieces), values, json.loads(nodes))
    return None


def read_batches(location: Location, damaged: Callable[[str], None]) -> Iterator[StoredBatch]:
    for name in location.members(BATCHES):
        batch = read_batch(location, name)
        if batch is None:
            damaged(f"{BATCHES}/{name}")
        else:
            yield batch
