"""Point sets whose symmetry is less than full: orbits of sign changes, and plain lists."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._orbits.points import Axes

_SMALL_TABLE = 64  #: So many nodes are tabulated for any number of points (cost).
_POINTS_IN_PART = 2**12  #: The points in each of `SignOrbits.parts`, roughly (cost).


class PointSet:
    """Numbered points in reference coordinates. Sets with the same points have the same name."""

    dim: int

    def points(self, start: int, stop: int) -> Floats:
        """(stop - start, dim). The bits of a point do not depend on the range."""
        raise NotImplementedError

    def mapped(self, start: int, stop: int, each: Callable[[Floats], Floats], axes: Axes) -> Floats:
        """`each(points)`, for a map of each coordinate by itself that `axes` tabulates."""
        return each(self.points(start, stop))

    def describe(self) -> dict[str, Any]:
        """JSON from which `from_description` makes the set again."""
        raise NotImplementedError

    @cached_property
    def name(self) -> str:
        return hashlib.sha256(json.dumps(self.describe()).encode()).hexdigest()[:20]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PointSet) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"<points {self.name}>"


class Unknown(PointSet):
    """A set of which a store has kept only the name."""

    def __init__(self, name: str) -> None:
        self.name = name


@dataclass(frozen=True, eq=False, repr=False)
class Listed(PointSet):
    #: (n, dim)
    rows: Floats

    @property
    def dim(self) -> int:  # type: ignore[override]
        return int(self.rows.shape[1])

    def points(self, start: int, stop: int) -> Floats:
        return self.rows[start:stop].copy()

    def describe(self) -> dict[str, Any]:
        return {"type": "listed", "rows": self.rows.tolist()}

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> Listed:
        return cls(np.array(description["rows"], dtype=float))


@dataclass(frozen=True, eq=False, repr=False)
class SignOrbits(PointSet):
    """Orbits under sign changes, one after another, around a common point.

    Orbit j is `anchor` with coordinate `places[j, t]` set to `nodes[symbols[j, t]]`, for each t
    with a place of 0 or more. Bit u of a point's number in its orbit negates the u-th of those
    coordinates whose node is `paired`.
    """

    anchor: Floats
    nodes: Floats
    paired: Bools
    places: Ints
    symbols: Ints

    @property
    def dim(self) -> int:  # type: ignore[override]
        return len(self.anchor)

    @cached_property
    def _flips(self) -> Bools:
        return np.asarray(self.paired[self.symbols] & (self.places >= 0))

    @cached_property
    def sizes(self) -> Ints:
        return np.asarray(1 << self._flips.sum(axis=1), dtype=np.int64)

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    def parts(self) -> list[SignOrbits]:
        """The same orbits in small sets, since a whole set travels with each of its batches."""
        cuts = np.flatnonzero(np.diff(self._starts // _POINTS_IN_PART)) + 1
        pairs = zip(np.split(self.places, cuts), np.split(self.symbols, cuts), strict=True)
        return [replace(self, places=places, symbols=symbols) for places, symbols in pairs]

    def _entries(self, start: int, stop: int) -> tuple[Ints, Ints, Floats]:
        """The row, column and value of every coordinate that is not the anchor's."""
        numbers = np.arange(start, stop)
        orbits = np.searchsorted(self._starts, numbers, side="right") - 1
        flips, places = self._flips[orbits], self.places[orbits]
        bits: Ints = np.cumsum(flips, axis=1) - flips
        negated = flips & ((numbers - self._starts[orbits])[:, None] >> bits & 1 == 1)
        values = self.nodes[self.symbols[orbits]] * np.where(negated, -1, 1)
        used = places >= 0
        return np.nonzero(used)[0], places[used], values[used]

    def points(self, start: int, stop: int) -> Floats:
        rows, columns, values = self._entries(start, stop)
        points = np.tile(self.anchor, (stop - start, 1))
        points[rows, columns] = values
        return points

    def mapped(self, start: int, stop: int, each: Callable[[Floats], Floats], axes: Axes) -> Floats:
        rows, columns, values = self._entries(start, stop)
        distinct, which = np.unique(np.append(self.anchor, values), return_inverse=True)
        if len(distinct) > max(stop - start, _SMALL_TABLE):
            return each(self.points(start, stop))
        table = axes(distinct.tolist())
        points = np.tile(table[which[: self.dim], np.arange(self.dim)], (stop - start, 1))
        points[rows, columns] = table[which[self.dim :], columns]
        return points

    def describe(self) -> dict[str, Any]:
        fields = ("anchor", "nodes", "paired", "places", "symbols")
        return {"type": "sign orbits"} | {name: getattr(self, name).tolist() for name in fields}

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> SignOrbits:
        return cls(
            np.array(description["anchor"], dtype=float),
            np.array(description["nodes"], dtype=float),
            np.array(description["paired"], dtype=bool),
            np.array(description["places"], dtype=np.int64),
            np.array(description["symbols"], dtype=np.int64),
        )
