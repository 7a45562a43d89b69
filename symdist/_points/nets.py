"""Scrambled Sobol nets: a linear matrix scramble and a digital shift, then perhaps a rotation.

Each aligned block of 2^m points is an orbit of a group of digital shifts. Stores hold no points, so
the scramble comes from a hash that is written out here, and nothing goes through BLAS.
"""

from __future__ import annotations

import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symdist._numerics.types import Floats, Ints
from symdist._points.sets import PointSet

Words = NDArray[np.uint64]

_DIGITS = 52  #: Binary digits of a coordinate: those of a double's fraction.
_TABLE_DIGITS = 8  #: The digits of a point's number that are looked up in a table (cost).
#: Joe and Kuo's direction numbers end here. Further coordinates repeat them under other scrambles.
_MOST_DIMENSIONS = 21_201
_NETS_PER_RUN = 128  #: The seeds that are set aside for each dimension.
_DISTINCT_DIMENSIONS = 2**16  #: Seeds repeat with this period in the dimension.
#: SciPy loads its direction numbers on first use. In older versions, a second thread that comes
#: meanwhile goes on without them, and makes wrong points.
_LOADING = threading.Lock()


def hashed_words(seed: int, *shape: int) -> Words:
    """Reproducible random words: the SplitMix64 sequence, from a start that the seed sets."""
    # A seed's low 24 bits fill the start's top, and its high bits are mixed into the rest.
    start = ((seed << 40) + (seed >> 24) * 0xD1342543DE82EF95) % 2**64
    counts = np.arange(1, np.prod(shape) + 1, dtype=np.uint64) + np.uint64(start)
    words = counts * np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (words ^ (words >> np.uint64(31))).reshape(shape)


def seed_for(dim: int, number: int, seed: int = 0) -> int:
    """For the net of this number, in a run with the user's `seed`. It varies with `dim`, so
    problems share no one scramble."""
    return _NETS_PER_RUN * (dim % _DISTINCT_DIMENSIONS + seed * _DISTINCT_DIMENSIONS) + number


def _sobol_directions(dim: int, count: int) -> Words:
    """(count, dim): the points numbered 1, 2, 4 and so on of the plain sequence."""
    from scipy.stats import qmc

    with _LOADING:
        sampler = qmc.Sobol(min(dim, _MOST_DIMENSIONS), scramble=False, bits=32)
    sampler.random(1)
    rows = []
    for k in range(count):
        # SciPy walks in Gray code order, where point 2^(k + 1) - 1 is the k-th direction.
        sampler.fast_forward(2 ** (k + 1) - 1 - sampler.num_generated)
        rows.append(sampler.random(1)[0])
    words = (np.array(rows) * 2.0**_DIGITS).astype(np.uint64)
    return words[:, np.arange(dim) % _MOST_DIMENSIONS]


@lru_cache(maxsize=16)
def _scrambled(dim: int, seed: int, count: int) -> tuple[Words, Words]:
    """The first 2^_TABLE_DIGITS points, and the `count` directions that the rest are made of."""
    plain = _sobol_directions(dim, count)
    noise = hashed_words(seed, dim, _DIGITS).T >> np.uint64(64 - _DIGITS)
    directions = np.zeros_like(plain)
    for digit in range(count):
        # A column of a random unit lower triangular matrix over GF(2).
        place = np.uint64(1 << (_DIGITS - 1 - digit))
        column = place | (noise[digit + 1] & (place - np.uint64(1)))
        directions ^= np.where(plain & place, column, np.uint64(0))
    table = noise[:1]
    for direction in directions[:_TABLE_DIGITS]:
        table = np.vstack([table, table ^ direction])
    return table, directions


def unit_points(dim: int, seed: int, start: int, stop: int) -> Floats:
    """(stop - start, dim), inside the open unit cube."""
    table, directions = _scrambled(dim, seed, max(_TABLE_DIGITS, (stop - 1).bit_length()))
    high, low = np.divmod(np.arange(start, stop), len(table))
    blocks = np.arange(start // len(table), (stop - 1) // len(table) + 1)
    shifts = np.zeros((len(blocks), dim), dtype=np.uint64)
    for digit, direction in enumerate(directions[_TABLE_DIGITS:]):
        shifts[blocks >> digit & 1 == 1] ^= direction
    words = table[low] ^ shifts[high - start // len(table)]
    return np.asarray((words.view(np.int64) + 0.5) * 2.0**-_DIGITS)


def reflected(points: Floats, reflectors: Floats) -> Floats:
    """`points` (n, dim) after x -> x - 2 (x @ v) v for each unit vector v of `reflectors`."""
    points = np.array(points, order="C")
    for reflector in reflectors:
        points -= (points * reflector).sum(axis=1, keepdims=True) * (2 * reflector)
    return points


@dataclass(frozen=True, eq=False, repr=False)
class Net(PointSet):
    """A scrambled Sobol sequence, mapped to a uniform or normal reference measure."""

    kind: str
    seed: int
    #: For each input, which of Sobol's coordinates it gets. The first are the most even.
    ranks: Ints
    #: (k, dim): Householder vectors, whose reflections rotate the normal scores so that the first
    #: coordinates span the active subspace. The measure is invariant under them.
    reflectors: Floats

    @classmethod
    def plain(cls, kind: str, dim: int, seed: int) -> Net:
        return cls(kind, seed, np.arange(dim), np.zeros((0, dim)))

    @property
    def dim(self) -> int:  # type: ignore[override]
        return len(self.ranks)

    @property
    def is_rotated(self) -> bool:
        return len(self.reflectors) > 0

    def points(self, start: int, stop: int) -> Floats:
        from scipy.special import erf, ndtri

        cube = unit_points(self.dim, self.seed, start, stop).take(self.ranks, axis=1)
        if self.kind == "uniform" and not self.is_rotated:
            return 2 * cube - 1
        scores = reflected(ndtri(cube), self.reflectors)
        return scores if self.kind == "normal" else np.asarray(erf(scores * 0.5**0.5))

    def describe(self) -> dict[str, Any]:
        arrays = {"ranks": self.ranks.tolist(), "mirrors": self.reflectors.tolist()}
        return {"type": "net", "reference": self.kind, "seed": self.seed} | arrays

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> Net:
        ranks = np.array(description["ranks"], dtype=np.int64)
        reflectors = np.array(description["mirrors"], dtype=float).reshape(-1, len(ranks))
        return cls(description["reference"], description["seed"], ranks, reflectors)
