"""What every measure offers to the rest of the package."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from symdist._measures.reference import Reference
from symdist._numerics.types import Floats
from symdist._points.pieces import Piece
from symdist._points.stream import PieceStream


class Measure:
    """`mass` times the image of `reference` under `to_user`, with an optional density."""

    reference: Reference
    mass = 1.0
    has_density = False
    #: If `has_density`, a point where the density is high.
    somewhere: Floats
    #: Whether `to_user` maps each coordinate by itself, so that a table of nodes can replace it.
    coordinatewise = True

    @property
    def dim(self) -> int:
        return self.reference.dim

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"x{i}" for i in range(self.dim))

    def to_user(self, points: Floats) -> Floats:
        """Map (n, dim) reference points; a row's bits must not depend on the other rows."""
        return points

    def log_ratio(self, points: Floats) -> Floats:
        """The log density at (n, dim) points in the user's coordinates, if `has_density`."""
        raise NotImplementedError

    def describe(self) -> dict[str, Any]:
        """JSON that tells this measure from any other."""
        return {"type": self.reference.kind, "dim": self.dim}

    @cached_property
    def _mapped(self) -> dict[float, Floats]:
        return {}

    def axes(self, values: Sequence[float]) -> Floats:
        known = self._mapped if len(self._mapped) * self.dim < 1_000_000 else {}
        if new := [value for value in values if value not in known]:
            rows = self.to_user(np.repeat(new, self.dim).reshape(-1, self.dim))
            known.update(zip(new, rows, strict=True))
        return np.array([known[value] for value in values])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_mapped"}


class UserPoints:
    """The points of some pieces as the integrand sees them."""

    def __init__(self, measure: Measure, pieces: Iterable[Piece]) -> None:
        self._measure = measure
        mapping = (measure.to_user, measure.axes) if measure.coordinatewise else None
        self._stream = PieceStream(pieces, measure.dim, mapping)

    def take(self, n: int) -> Floats:
        points = self._stream.take(n)
        return points if self._measure.coordinatewise else self._measure.to_user(points)
