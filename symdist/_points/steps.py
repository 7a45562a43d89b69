"""Points with the purpose that they were chosen for, and their form in a store."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symdist._points.crossed import Crossed, described
from symdist._points.mixtures import Drawn
from symdist._points.nets import Net
from symdist._points.panels import Boxes
from symdist._points.pieces import Piece, Source, total_size
from symdist._points.sets import Listed, PointSet, SignOrbits
from symdist._points.widened import Widened

#: A store's lists of rounds: those of `integrate`, `propagate` and a family. All end in `plan`.
PLAN, PROPAGATION_PLAN, FAMILY_PLAN = "plan", "propagation_plan", "family_plan"
#: That of a design grown under a kernel, which lists the generators of steps of this purpose.
ORBIT_PLAN, ORBITS = "rounds", "orbits"
#: In place of a list's name, for a round that joins those of a family's members.
MEMBER_ROUNDS = "members"
_SETS: dict[str, Any] = {
    "listed": Listed,
    "sign orbits": SignOrbits,
    "net": Net,
    "widened": Widened,
    "drawn": Drawn,
    "boxes": Boxes,
}


@dataclass(frozen=True, eq=False)
class Step:
    """A round is a list of these. What a run knows follows from its steps and their values."""

    purpose: str
    pieces: Sequence[Piece]
    #: JSON: whatever else it takes to use the values.
    detail: dict[str, Any] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return total_size(self.pieces)


def _source_from(description: Any) -> Source:
    if isinstance(description, list):
        return tuple(description)
    if description["type"] == "crossed":
        inner, start, stop = description["inner"]
        given = tuple(description["columns"]), np.array(description["rows"], dtype=float)
        return Crossed(Piece(0, _source_from(inner), start, stop), *given, description["dim"])
    point_set: PointSet = _SETS[description["type"]].from_description(description)
    return point_set


def step_text(step: Step) -> str:
    pieces = [described(piece) for piece in step.pieces]
    return json.dumps([step.purpose, pieces, step.detail], separators=(",", ":"))


def step_from(text: str) -> Step:
    purpose, pieces, detail = json.loads(text)
    return Step(purpose, [Piece(0, _source_from(s), *span) for s, *span in pieces], detail)


def pieces_in(steps: Iterable[Step]) -> list[Piece]:
    return [piece for step in steps for piece in step.pieces]
