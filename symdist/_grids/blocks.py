"""The multi-indices of a Smolyak grid, up to permutations within blocks of exchangeable inputs.

An index is a row of symbols in falling order, padded with zeros. The symbol block * LEVELS + level
puts one input of that block at that level; all others stay at level 0, the anchor. So a row stands
for all its permutations within blocks. An orbit is likewise a row of cells (see `RuleSequence`).
Rows are found by keys, the sums of their symbols' hashes, which do not depend on the order.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symdist._grids.univariate import RuleSequence
from symdist._numerics.types import Bools, Floats, Ints
from symdist._points.nets import Words, hashed_words
from symdist._points.sets import SignOrbits

LEVELS = 16  #: The radix of a symbol, above any level. Stores hold the symbols.


@dataclass(frozen=True)
class Block:
    """Exchangeable inputs: the integrand is invariant under their permutations."""

    members: tuple[int, ...]
    #: Whether it is even in each too, so that one node of a pair gives the value at both.
    even: bool = False


class Terms(NamedTuple):
    """Orbits, each with the row that it belongs to and its weight there."""

    rows: Ints
    keys: Words
    weights: Floats


def ragged(counts: Ints) -> tuple[Ints, Ints]:
    """For runs of these lengths laid end to end: each item's run, and its place within that."""
    runs = np.repeat(np.arange(len(counts)), counts)
    return runs, np.arange(len(runs)) - (np.cumsum(counts) - counts)[runs]


def _repeats(labels: Ints) -> Ints:
    """How many entries just before each, in its row, are equal to it."""
    counts = np.zeros_like(labels)
    for t in range(1, labels.shape[1]):
        counts[:, t] = np.where(labels[:, t] == labels[:, t - 1], counts[:, t - 1] + 1, 0)
    return counts


class BlockLayout:
    """Tables by symbol and by cell. Cell 0 of every block is the anchor, and is numbered 0."""

    def __init__(self, sequences: Sequence[RuleSequence], blocks: Sequence[Block]) -> None:
        self.blocks, self.anchor = blocks, np.array([sequence.nodes[0] for sequence in sequences])
        own = [sequences[block.members[0]] for block in blocks]
        self.sizes = np.array([len(block.members) for block in blocks], dtype=np.int64)
        self.depths = np.array([len(sequence.ends) - 1 for sequence in own], dtype=np.int64)
        self._members = np.array([j for block in blocks for j in block.members], dtype=np.int64)
        self._first_member = np.cumsum(self.sizes) - self.sizes
        self._flips = np.array([a.paired and not b.even for a, b in zip(own, blocks, strict=True)])
        self.is_folded = bool((self.sizes > 1).any())
        self.hashes = hashed_words(1, len(blocks), LEVELS)
        self.hashes[:, 0] = 0
        self.hashes = self.hashes.ravel()

        distinct = {sequence: number for number, sequence in enumerate(dict.fromkeys(own))}
        self._sequence = np.array([distinct[sequence] for sequence in own], dtype=np.int64)
        width = max(len(sequence.nodes) for sequence in distinct)
        self._nodes = np.zeros((len(distinct), width))
        self._ends = np.ones((len(distinct), LEVELS), dtype=np.int64)
        differences = np.zeros((len(distinct), LEVELS, width))
        for sequence, number in distinct.items():
            levels, cells = sequence.differences.shape
            self._nodes[number, :cells], self._ends[number, :levels] = sequence.nodes, sequence.ends
            differences[number, :levels, :cells] = sequence.differences
        self._term_counts = (differences != 0).sum(axis=2).ravel()
        self._term_starts = np.cumsum(self._term_counts) - self._term_counts
        self._term_cells = np.nonzero(differences)[2]
        self._term_weights = differences[differences != 0]
        self._cell_hashes = hashed_words(2, width)
        self._cell_hashes[0] = 0
        self._block_hashes = hashed_words(3, len(blocks)) | np.uint64(1)

    def keys(self, indices: Ints) -> Words:
        return np.asarray(self.hashes[indices].sum(axis=1, dtype=np.uint64))

    def cell_keys(self, blocks: Ints, cells: Ints) -> Words:
        return self._block_hashes[blocks] * self._cell_hashes[cells]

    def new_cells(self, symbols: Ints) -> tuple[Ints, Ints]:
        """The first of the cells that each symbol's level adds, and their number."""
        blocks, levels = np.divmod(symbols, LEVELS)
        sequences = self._sequence[blocks]
        first = np.where(levels > 0, self._ends[sequences, levels - 1], 0)
        return first, self._ends[sequences, levels] - first

    def multiplicities(self, indices: Ints) -> Floats:
        """How many multi-indices each row stands for: a product of multinomial coefficients."""
        if not self.is_folded:
            return np.ones(len(indices))
        blocks = indices // LEVELS
        ways = (self.sizes[blocks] - _repeats(blocks)) / (_repeats(indices) + 1)
        return np.asarray(np.where(indices > 0, ways, 1).prod(axis=1))

    def costs(self, indices: Ints) -> Floats:
        """The points that each row adds."""
        repeats = _repeats(indices)
        signs = 1 + self._flips[indices // LEVELS]
        ways = signs * (self.new_cells(indices)[1] + repeats) / (repeats + 1)
        return np.asarray(np.where(indices > 0, ways, 1).prod(axis=1).round())

    def orbits(self, indices: Ints) -> tuple[Words, SignOrbits]:
        """The keys and the points of the orbits that the rows add."""
        rows, cells = np.arange(len(indices)), np.zeros((len(indices), 0), dtype=np.int64)
        for t in range(indices.shape[1]):
            first, counts = self.new_cells(indices[rows, t])
            if t:  # Inputs of one block at one level take their cells in rising order.
                tied = indices[rows, t] == indices[rows, t - 1]
                skipped = np.where(tied, cells[:, -1] - first, 0)
                first, counts = first + skipped, counts - skipped
            runs, within = ragged(counts)
            rows, cells = rows[runs], np.column_stack([cells[runs], first[runs] + within])
        blocks, used = indices[rows] // LEVELS, cells > 0
        seats = np.where(used, self._first_member[blocks] + _repeats(blocks), 0)
        flips: Bools = self._flips[blocks] & used
        codes = 2 * (self._sequence[blocks] * self._nodes.shape[1] + cells) + flips
        distinct, symbols = np.unique(codes, return_inverse=True)
        points = SignOrbits(
            self.anchor,
            self._nodes.ravel()[distinct // 2],
            distinct % 2 == 1,
            np.where(used, self._members[seats], -1),
            symbols.reshape(cells.shape),
        )
        return self.cell_keys(blocks, cells).sum(axis=1, dtype=np.uint64), points

    def terms(self, indices: Ints) -> Terms:
        """Each row's surplus, a tensor product of difference rules, as weights on orbit means."""
        count = len(indices)
        rows, keys, weights = np.arange(count), np.zeros(count, dtype=np.uint64), np.ones(count)
        for symbols in indices.T:
            blocks, levels = np.divmod(symbols[rows], LEVELS)
            slots = self._sequence[blocks] * LEVELS + levels
            runs, within = ragged(self._term_counts[slots])
            at = self._term_starts[slots][runs] + within
            rows, weights = rows[runs], weights[runs] * self._term_weights[at]
            keys = keys[runs] + self.cell_keys(blocks[runs], self._term_cells[at])
            if self.is_folded:
                rows, keys, weights = _merged(Terms(rows, keys, weights))
        return Terms(rows, keys, weights)


def _merged(terms: Terms) -> Terms:
    """Without this, m inputs of one block would give 2^m terms for m + 1 orbits."""
    order = np.lexsort((terms.keys, terms.rows))
    rows, keys = terms.rows[order], terms.keys[order]
    firsts = np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]) | (keys[1:] != keys[:-1])))
    return Terms(rows[firsts], keys[firsts], np.add.reduceat(terms.weights[order], firsts))


class KeyTable:
    """A sorted table from keys to their numbers, in order of insertion."""

    def __init__(self) -> None:
        self._keys = np.zeros(0, dtype=np.uint64)
        self._numbers = np.zeros(0, dtype=np.int64)

    def __len__(self) -> int:
        return len(self._keys)

    def add(self, keys: Words) -> None:
        order = np.argsort(keys)
        at = np.searchsorted(self._keys, keys[order])
        self._numbers = np.insert(self._numbers, at, len(self) + order)
        self._keys = np.insert(self._keys, at, keys[order])

    def find(self, keys: Words) -> Ints:
        """The numbers, with -1 for keys that are not here."""
        at = np.minimum(np.searchsorted(self._keys, keys), len(self) - 1)
        return np.where(self._keys[at] == keys, self._numbers[at], -1)
