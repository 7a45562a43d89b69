"""The steps of a checkpoint, which describe the points of its rounds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symdist._points.pieces import Piece, Source
from symdist._points.steps import Step, step_from, step_text
from symdist._storage.faults import unless_damaged
from symdist._storage.location import Location, digest

STEPS = "checkpoint/steps"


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
        location.write(f"{STEPS}/{name}", np.array(texts, dtype=object), [f"step_{name}"])
    return name


def read_steps(location: Location, name: str) -> list[Step]:
    """None of them, if they are damaged."""
    return [step_from(text) for text in _step_texts(location, name) or []]


def _family_step(over: Any) -> Step:
    return Step("family", [], {"over": over})


def family_name(over: Any) -> str:
    """Under which `write_family` keeps a family's description, as a step with no points."""
    return digest([step_text(_family_step(over))])


def write_family(location: Location, over: Any) -> None:
    write_steps(location, [_family_step(over)])


def read_family(location: Location, name: str) -> Any:
    """None if it is damaged."""
    return next((step.detail["over"] for step in read_steps(location, name)), None)


def stored_pieces(location: Location) -> list[Piece]:
    """All that the store's steps have asked for."""
    return [
        piece._replace(output=max(step.detail.get("member", 0), 0))
        for step in stored_steps(location)
        for piece in step.pieces
    ]


def stored_steps(location: Location) -> list[Step]:
    return [step for name in location.members(STEPS) for step in read_steps(location, name)]


def stored_sets(location: Location) -> dict[Source, Source]:
    """Each point set that the store describes, to be looked up by its `Unknown`."""
    return {piece.source: piece.source for piece in stored_pieces(location)}
