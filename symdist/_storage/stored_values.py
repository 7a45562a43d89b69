"""The arrays of a checkpoint: batches of values, and the steps that name their points."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from symdist._measures.base import Measure
from symdist._measures.recorded import Nodes, nodes_to_record, points_to_record
from symdist._numerics.types import Array
from symdist._points.pieces import Piece, Source
from symdist._points.sets import PointSet, Unknown
from symdist._points.steps import Step, step_from, step_text
from symdist._storage.faults import unless_damaged
from symdist._storage.location import Location, digest

BATCHES, STEPS, POINTS = "checkpoint/batches", "checkpoint/steps", "checkpoint/points"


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


def _step_texts(location: Location, name: str) -> list[str] | None:
    with unless_damaged():
        texts = location.read(f"{STEPS}/{name}")[0].tolist()
        if digest(texts) == name:
            return list(texts)
    return None


def write_steps(location: Location, steps: Sequence[Step]) -> str:
    """Keep the steps under their digest, unless they are there, and return that name."""
    texts = [step_text(step) for step in steps]
    name = digest(texts)
    if _step_texts(location, name) is None:
        location.write(f"{STEPS}/{name}", np.array(texts, dtype=object), ["step"])
    return name


def read_steps(location: Location, name: str) -> list[Step]:
    """None of them, if they are damaged."""
    return [step_from(text) for text in _step_texts(location, name) or []]


def stored_sets(location: Location) -> dict[Source, Source]:
    """Each point set that the store describes, to be looked up by its `Unknown`."""
    steps = (step for name in location.members(STEPS) for step in read_steps(location, name))
    return {piece.source: piece.source for step in steps for piece in step.pieces}
