"""The Smolyak interpolant of a sparse grid, term by term.

The term of multi-index k is (U_k1 - U_k1-1) x ... x (U_kd - U_kd-1) f, where U_l interpolates on
the nodes of the rule Q_l. Some rules have hundreds of nodes, or even spacing, so U_l is the
Lagrange polynomial through the nodes nearest to the point.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdist._grids.blocks import LEVELS, BlockLayout, KeyTable, ragged
from symdist._grids.grid import SparseGrid, trimmed
from symdist._grids.piecewise import PiecewiseMarginal
from symdist._grids.univariate import RuleSequence
from symdist._measures.marginals import Marginal
from symdist._numerics.types import Bools, Floats, Ints
from symdist._points.nets import Words, hashed_words

_STENCIL = 11  #: The nodes of one Lagrange polynomial.
_KEY_SCALE = 0.7 * 2.0**38  #: Nodes are told apart to 1 / this.
_NUMBERS = 2**20  #: Products that are formed at a time (cost).


def _lagrange(nodes: Floats, at: Floats) -> Floats:
    """(nodes, n): the weight of each node's value at each of the places `at`."""
    order, width = np.argsort(nodes), min(len(nodes), _STENCIL)
    first = np.clip(np.searchsorted(nodes[order], at) - width // 2, 0, len(nodes) - width)
    stencils = order[first + np.arange(width)[:, None]]
    near, found = nodes[stencils], np.ones((width, len(at)))
    for i in range(width):
        others = np.arange(width) != i
        found[others] *= (at - near[i]) / (near[others] - near[i])
    weights = np.zeros((len(nodes), len(at)))
    np.put_along_axis(weights, stencils, found, axis=0)
    return weights


def _cardinal(marginal: Marginal, nodes: Floats, at: Floats) -> Floats:
    """As `_lagrange`, but within each panel if the marginal has some."""
    if not isinstance(marginal, PiecewiseMarginal):
        return _lagrange(nodes, at)
    weights = np.zeros((len(nodes), len(at)))
    for ours, theirs, first, second, poles in marginal.smooth_parts(nodes, at):
        weights[np.ix_(ours, theirs)] = _lagrange(first, second) * poles
    return weights


def _level_nodes(sequence: RuleSequence, level: int) -> tuple[Floats, Bools]:
    """The nodes of the rules Q_l and Q_(l-1), and (2, nodes) which of the two has each."""
    nodes, members = sequence.nodes, sequence.members[[level, level - 1]]
    if sequence.paired:
        nodes, members = np.append(nodes, -nodes[1:]), np.hstack([members, members[:, 1:]])
    is_used = members.any(axis=0)
    return nodes[is_used], members[:, is_used]


def _seated(layout: BlockLayout, rows: Ints) -> tuple[Ints, Ints]:
    """Every multi-index that the rows stand for: its row, and the input of each of its symbols."""
    members = np.array([j for block in layout.blocks for j in block.members])
    starts = np.cumsum(layout.sizes) - layout.sizes
    which, inputs = np.arange(len(rows)), np.zeros((len(rows), 0), dtype=np.int64)
    for t in range(rows.shape[1]):
        symbols = rows[which, t]
        runs, within = ragged(np.where(symbols > 0, layout.sizes[symbols // LEVELS], 1))
        which, inputs, symbols = which[runs], inputs[runs], symbols[runs]
        seat = np.where(symbols > 0, members[starts[symbols // LEVELS] + within], -1)
        is_new = (seat < 0) | (inputs != seat[:, None]).all(axis=1)
        if t:  # Equal symbols take their inputs in rising order.
            is_new &= (seat < 0) | (symbols != rows[which, t - 1]) | (seat > inputs[:, -1])
        which, inputs = which[is_new], np.column_stack([inputs, seat])[is_new]
    return which, inputs


class Interpolant:
    """Of the first indices of a grid, as far as their values are among those given."""

    def __init__(
        self,
        grid: SparseGrid,
        marginals: Sequence[Marginal],
        sequences: Sequence[RuleSequence],
        known: tuple[Floats, Floats],
        places: Ints,
        most_products: int,
    ) -> None:
        """`known` are points and values. Of these `places` among the explored indices, which are
        downward closed at every length, so many are taken as have `most_products` points."""
        layout, self._marginals, self._sequences = grid.layout, marginals, sequences
        self._anchor, self.centre = layout.anchor, grid.means[0]
        self._block_hashes = np.zeros(len(sequences), dtype=np.uint64)
        self._is_even = np.zeros(len(sequences), dtype=bool)
        sizes = np.ones((len(layout.blocks), LEVELS))
        for number, (block, word) in enumerate(
            zip(layout.blocks, hashed_words(3, len(layout.blocks)), strict=True)
        ):
            self._block_hashes[list(block.members)] = word | np.uint64(1)
            self._is_even[list(block.members)] = block.even
            counts = sequences[block.members[0]].difference_sizes
            sizes[number, : len(counts)] = counts
        numbers = grid.explored[places]
        rows = grid.indices.rows[numbers]
        products = sizes.ravel()[rows].prod(axis=1) * grid.indices.multiplicities[numbers]
        numbers = numbers[: max(np.searchsorted(np.cumsum(products), most_products), len(sizes))]
        surpluses = grid.surpluses[places[: len(numbers)]]
        rows = trimmed(grid.indices.rows[numbers])
        which, inputs = _seated(layout, rows)
        self._index, self._factors, keys = self._products(inputs, rows[which] % LEVELS)

        table = KeyTable()
        table.add(self._keys(known[0], np.arange(len(sequences))).sum(axis=1, dtype=np.uint64))
        found = table.find(keys)
        complete = which[self._index[found < 0]].min(initial=len(rows))
        kept = which[self._index] < complete
        self._index, self._factors = self._index[kept], self._factors[kept]
        self._values = known[1][found[kept]] - self.centre
        which = which[which < complete]
        #: (terms, columns)
        self.integrals = surpluses[which]
        #: For each term: its first input, and whether no later index has it for a parent.
        self.inputs = inputs[: len(which), 0]
        self.is_last = ~np.isin(numbers, grid.indices.parents[numbers[:complete]])[which]

    def _keys(self, coordinates: Floats, inputs: Ints) -> Words:
        """They add up to one key for all points of an orbit of the symmetries. They are rounded,
        so that another machine's nodes match."""
        folded = np.where(self._is_even[inputs], abs(coordinates), coordinates) + 0.0
        bits = np.round(folded * _KEY_SCALE).astype(np.int64).view(np.uint64)
        mixed = (bits + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> np.uint64(29))) * self._block_hashes[inputs]
        return np.where(abs(coordinates - self._anchor[inputs]) > 1e-9, mixed, np.uint64(0))

    def _products(self, inputs: Ints, levels: Ints) -> tuple[Ints, Ints, Words]:
        """For each point of each term's tensor grid: the term, the rows of `_basis` whose product
        is its weight, and its key."""
        codes, slots = np.unique(
            np.where(levels > 0, inputs * LEVELS + levels, 0), return_inverse=True
        )
        self._pairs = [divmod(code, LEVELS) for code in codes.tolist()]
        node_keys = [
            self._keys(_level_nodes(self._sequences[j], level)[0], np.array(j))
            if level
            else np.zeros(1, dtype=np.uint64)
            for j, level in self._pairs
        ]
        counts = np.array([*map(len, node_keys)])
        index, factors = np.arange(len(inputs)), np.zeros((len(inputs), 0), dtype=np.int64)
        for column in slots.reshape(inputs.shape).T:
            runs, within = ragged(counts[column[index]])
            index, starts = index[runs], np.cumsum(counts) - counts
            factors = np.column_stack([factors[runs], starts[column[index]] + within])
        return index, factors, np.concatenate(node_keys)[factors].sum(axis=1, dtype=np.uint64)

    def _basis(self, points: Floats) -> Floats:
        """(nodes of all inputs and levels, n): the weights of U_l - U_(l-1)."""
        parts = []
        for j, level in self._pairs:
            if not level:
                parts.append(np.ones((1, len(points))))
                continue
            own, (nodes, members) = self._marginals[j], _level_nodes(self._sequences[j], level)
            nodes, at = own.from_reference(nodes), own.from_reference(points[:, j])
            parts.append(np.zeros((len(nodes), len(points))))
            parts[-1][members[0]] = _cardinal(own, nodes[members[0]], at)
            parts[-1][members[1]] -= _cardinal(own, nodes[members[1]], at)
        return np.vstack(parts)

    def terms(self, points: Floats) -> Floats:
        """(terms, n, columns). With `centre` they add up to the interpolant at the points."""
        basis, columns = self._basis(points), self._values.shape[1]
        firsts = np.searchsorted(self._index, np.arange(len(self.inputs)))
        found = np.empty((len(firsts), len(points), columns))
        size = max(_NUMBERS // self._values.size, 1)
        for start in range(0, len(points), size):
            part = basis[:, start : start + size]
            weights = part[self._factors[:, 0]]
            for factors in self._factors.T[1:]:
                weights *= part[factors]
            products = weights[..., None] * self._values[:, None]
            found[:, start : start + size] = np.add.reduceat(products, firsts)
        return found
