"""The record of a run's values: every orbit's mean, and the single values of the early points."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._points.nets import Net
from symdist._points.pieces import Piece
from symdist._points.sets import SignOrbits
from symdist._points.stream import reference_points

#: The purpose of the values that the user brings, which are all kept.
KNOWN = "known"
#: Two points are the same if their reference coordinates agree to so many decimals.
SAME_DECIMALS = 11
_MOST_POINTS = 2**13  #: Single values are kept for so many points of each purpose (cost),
MOST_NUMBERS = 2**23  #: while points * (dim + columns) <= this (cost),
_FEW_POINTS = 256  #: and always for the first so many.


@dataclass(frozen=True, eq=False)
class KeptPiece:
    purpose: str
    piece: Piece
    values: Floats
    dim: int

    @cached_property
    def points(self) -> Floats:
        return reference_points([self.piece], self.dim)


def orbit_sizes(piece: Piece) -> Ints:
    """A block of a net is one orbit, under digital shifts. Listed points are one each."""
    if isinstance(piece.source, SignOrbits) and piece.size == piece.source.sizes.sum():
        return piece.source.sizes
    if isinstance(piece.source, Net):
        return np.array([piece.size])
    return np.ones(piece.size, dtype=np.int64)


class Sample:
    def __init__(self, dim: int) -> None:
        self._dim = dim
        self.kept: list[KeptPiece] = []
        #: By purpose: the points that are kept, and all.
        self._counts: Counter[str] = Counter()
        self._totals: Counter[str] = Counter()
        #: For each piece, the sizes and the means of its orbits.
        self.sizes: list[Ints] = []
        self.means: list[Floats] = []
        self.n_orbits = self.n_points = 0
        #: The orbits that hold failed points. A net's block keeps the mean of its other points.
        self.n_spoilt = 0

    def add(self, purpose: str, piece: Piece, values: Floats) -> None:
        sizes = orbit_sizes(piece)
        self.sizes.append(sizes)
        means = np.add.reduceat(values, np.cumsum(sizes) - sizes) / sizes[:, None]
        self.n_spoilt += int(np.isnan(means[:, 0]).sum())
        valid = ~np.isnan(values[:, 0])
        if isinstance(piece.source, Net) and valid.any() and not valid.all():
            means = values[valid].mean(axis=0, keepdims=True)
        self.means.append(means)
        self.n_orbits += len(sizes)
        self.n_points += piece.size
        self._totals[purpose] += piece.size
        count = self._counts[purpose] + piece.size
        numbers = count * (self._dim + values.shape[1])
        fits = count <= _MOST_POINTS and numbers <= MOST_NUMBERS
        if purpose == KNOWN or count <= _FEW_POINTS or fits:
            self._counts[purpose] = count
            self.kept.append(KeptPiece(purpose, piece, values.copy(), self._dim))

    def rename(self, purposes: Collection[str], name: str) -> None:
        self.kept = [replace(k, purpose=name) if k.purpose in purposes else k for k in self.kept]
        for counter in self._counts, self._totals:
            counter[name] += sum(counter.pop(purpose, 0) for purpose in purposes)

    @property
    def is_whole(self) -> bool:
        """Whether every single value is still here."""
        return self._counts.total() == self.n_points

    def values(self, purposes: Collection[str]) -> Floats:
        """(n, columns): the kept ones of these purposes, in order, with NaN for failed points."""
        empty = self.means[0][:0]
        return np.vstack([empty, *(k.values for k in self.kept if k.purpose in purposes)])

    def points(self, purposes: Collection[str]) -> Floats:
        empty = np.zeros((0, self._dim))
        return np.vstack([empty, *(k.points for k in self.kept if k.purpose in purposes)])

    def of(self, purposes: Collection[str]) -> tuple[Floats, Floats]:
        return self.points(purposes), self.values(purposes)

    def count(self, purpose: str) -> int:
        return self._totals[purpose]

    def valid(self, purposes: Collection[str]) -> tuple[Floats, Floats, Ints]:
        """The points, values and numbers of those that did not fail."""
        values = self.values(purposes)
        rows = np.flatnonzero(np.isfinite(values).all(axis=1))
        return self.points(purposes)[rows], values[rows], rows
