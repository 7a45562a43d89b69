"""What every measure offers to the rest of the package."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from symdist._measures.part import Labels, Placed
from symdist._measures.reference import Reference
from symdist._numerics.types import Array, Floats
from symdist._points.pieces import Piece
from symdist._points.stream import PieceStream


class Measure:
    """`mass` times the image of `reference` under `to_user`, with an optional density."""

    reference: Reference
    mass = 1.0
    #: If it was fitted to a posterior: tails with less probability than this may be far off.
    least_tail = 0.0
    has_density = False
    #: Whether the integrand's values must be `weighted`, as over an infinite range.
    has_weights = False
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

    @property
    def labels(self) -> Labels:
        return {}

    @property
    def discrete_parts(self) -> list[Placed]:
        """Those that are independent of all other inputs, and so can be summed over."""
        return []

    @property
    def n_varying(self) -> int:
        """The inputs that are not fixed."""
        return self.dim - sum(part.width for _, part in self.discrete_parts if part.is_fixed)

    @property
    def stepped_parts(self) -> list[Placed]:
        """The discrete inputs that vary, and so make the integrand a step function."""
        return []

    @property
    def doubts(self) -> list[str]:
        """Warnings about the data that the inputs were made from."""
        return []

    def without(self, columns: Collection[int]) -> Measure:
        """The measure of the other inputs than those of some `discrete_parts`."""
        raise NotImplementedError

    def to_user(self, points: Floats) -> Floats:
        """Map (n, dim) reference points; a row's bits must not depend on the other rows."""
        return points

    def to_reference(self, points: Floats) -> Floats:
        """The inverse of `to_user`, with NaN for coordinates that it never gives."""
        raise NotImplementedError

    def log_ratio(self, points: Floats) -> Floats:
        """The log density at (n, dim) points in the user's coordinates, if `has_density`."""
        raise NotImplementedError

    def weighted(self, values: Array, points: Floats) -> Array:
        """(n, outputs) values times the weights at their reference points, if `has_weights`."""
        raise NotImplementedError

    def details(self) -> dict[str, str]:
        """For some inputs, what `describe` leaves out so as to match that of older stores."""
        return {}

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


class Named:
    """Keeps a measure's workings out of the public interface."""

    _measure: Measure
    #: The names of its inputs, if the user gave any.
    _names: tuple[str, ...] | None = None

    @property
    def dim(self) -> int:
        return self._measure.dim

    def __repr__(self) -> str:
        return repr(self._measure)


def measure_of(given: Named | Measure) -> Measure:
    return given._measure if isinstance(given, Named) else given


def names_of(given: object) -> tuple[str, ...] | None:
    return given._names if isinstance(given, Named) else None


def with_labels(labels: Labels, point: Sequence[float]) -> list[float | str]:
    """The point as people and programs see it."""
    return [labels[j][round(x)] if j in labels else x for j, x in enumerate(point)]


def described_labels(description: dict[str, Any]) -> Labels:
    """From what `Measure.describe` gave."""
    labels = description.get("labels", {})
    return {
        j: labels[name] for j, name in enumerate(description.get("names", ())) if name in labels
    }


class UserPoints:
    """The points of some pieces as the integrand sees them."""

    def __init__(self, measure: Measure, pieces: Iterable[Piece]) -> None:
        self._measure = measure
        mapping = (measure.to_user, measure.axes) if measure.coordinatewise else None
        self._stream = PieceStream(pieces, measure.dim, mapping)

    def take(self, n: int) -> Floats:
        points = self._stream.take(n)
        return points if self._measure.coordinatewise else self._measure.to_user(points)
