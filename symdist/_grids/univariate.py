"""The univariate quadrature rules Q_0, Q_1, ... of a Smolyak grid, for each marginal.

They start as nested rules where some are known (Gauss-Patterson, Genz-Keister), and go on as Gauss
or trapezoidal rules. The sizes are design choices, which about double from level to level.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from symdist._designs.nodes import nested_nodes
from symdist._grids.piecewise import PiecewiseMarginal
from symdist._measures.marginals import Marginal, PeakedMarginal
from symdist._numerics.types import Bools, Floats, Ints

#: Nodes and weights, in a marginal's own variable.
_Rule = tuple[Floats, Floats]

#: The levels of each nested family that are used. Later ones are unstable, or reach too far.
_NESTED = {"uniform": ("gauss-patterson", 4), "normal": ("genz-keister", 3)}
_LEGENDRE_SIZES = (63, 127, 255, 511)  #: The Gauss-Legendre rules after Gauss-Patterson.
#: The step and the reach of the trapezoidal rules that follow, which suit any analytic function.
_TRAPEZOIDS = ((1 / 2, 7.5), (1 / 4, 8.0), (1 / 8, 8.5), (1 / 16, 9.0))
#: For a peak they come at once. Each reaches further, so that a surplus shows what lay beyond.
_PEAK_TRAPEZOIDS = tuple(
    (2.0**-k, reach) for k, reach in enumerate((3, 4, 6, 7.5, 8.5, 9.5, 10, 10.5))
)
_SYMMETRIC_SIZES = (5, 9, 17, 33, 63)  #: A symmetric density's own Gauss rules, after three nodes.
_SKEW_SIZES = (5, 8, 13, 21, 34, 55)  #: The same, for a skew density.
_OFF_CENTRE = 0.3  #: The anchor in one dimension, where singularities are often at the centre.
_LINE_SIZES = {
    "uniform": (2, 4, 8, 16, 32, 64, 128, 256, 512),
    "normal": (2, 4, 8, 16),
    "own": (2, 4, 8, 16, 32, 64),
}


@dataclass(frozen=True, eq=False)
class RuleSequence:
    """Rules on cells. A cell is a node, or if `paired` a node and its negative.

    Cell 0, the anchor, is always one node. Level l adds the cells up to `ends[l]`.
    """

    #: (cells,), in reference coordinates.
    nodes: Floats
    paired: bool
    ends: Ints
    #: (levels, cells): the weights of the difference rules Q_l - Q_(l-1), for whole cells.
    differences: Floats
    #: (levels, cells): whether Q_l has the cell.
    members: Bools

    @cached_property
    def difference_sizes(self) -> Ints:
        """(levels,): the nodes that Q_l and Q_(l-1) have between them."""
        used = self.members | np.vstack([self.members[:1], self.members[:-1]])
        return np.asarray(used.sum(axis=1) + self.paired * used[:, 1:].sum(axis=1))


def _gauss(marginal: Marginal, size: int) -> _Rule:
    from scipy.special import roots_hermitenorm, roots_legendre

    if marginal.family == "own":
        return _golub_welsch(*marginal.recurrence(size))
    nodes, weights = (roots_hermitenorm if marginal.family == "normal" else roots_legendre)(size)
    return nodes, weights / weights.sum()


def _golub_welsch(a: Floats, b: Floats) -> _Rule:
    """The Gauss rule of the Jacobi matrix with diagonal `a` and off-diagonal `b[:-1]`."""
    from scipy.linalg import eigh_tridiagonal

    nodes, vectors = eigh_tridiagonal(a, b[:-1])
    return np.where(abs(nodes) < 1e-12, 0.0, nodes), vectors[0] ** 2


def _interpolatory(marginal: Marginal, positive: Floats) -> _Rule:
    nodes = np.append(0.0, positive)
    even = marginal.polynomials(nodes, 2 * len(positive))[1::2]
    basis = np.vstack([np.ones(len(nodes)), even])
    scale = abs(basis).max(axis=0)
    weights = np.linalg.solve(basis / scale, np.eye(len(nodes))[0]) / scale
    return np.append(nodes, -positive), np.concatenate([weights[:1], *[weights[1:] / 2] * 2])


def _trapezoid(step: float, reach: float, offset: float) -> _Rule:
    count = round(reach / step)
    nodes = step * np.arange(offset - count, count + 0.25)
    weights = np.exp(-nodes * nodes / 2)
    return nodes, weights / weights.sum()


def _own_rules(marginal: Marginal) -> list[_Rule]:
    a, b = marginal.recurrence(3)
    # As in a Gauss-Radau rule, the last coefficient makes the mean a node. The degree is 4.
    first = _golub_welsch(np.append(a[:2], 0.0), b)
    low, high = marginal.support
    if not low < first[0].min() < first[0].max() < high:
        first = _gauss(marginal, 2)
    sizes = _SYMMETRIC_SIZES if marginal.is_symmetric else _SKEW_SIZES
    return [first, *(_gauss(marginal, size) for size in sizes)]


def _rules(marginal: Marginal, is_1d: bool) -> list[_Rule]:
    family = marginal.family
    if isinstance(marginal, PiecewiseMarginal):
        return marginal.rules
    if isinstance(marginal, PeakedMarginal):
        trapezoids = (_trapezoid(*spacing, 0.0) for spacing in _PEAK_TRAPEZOIDS)
        return [(np.zeros(1), np.ones(1)), _gauss(marginal, 2), *trapezoids]
    if is_1d:
        rules = [_gauss(marginal, size) for size in _LINE_SIZES[family]]
    elif family == "own":
        rules = _own_rules(marginal)
    else:
        name, count = _NESTED[family]
        levels = nested_nodes(name)
        rules = [_interpolatory(marginal, np.concatenate(levels[: k + 1])) for k in range(count)]
        if family == "uniform":
            rules += [_gauss(marginal, size) for size in _LEGENDRE_SIZES]
    if family == "normal":
        rules += [_trapezoid(*spacing, 0.5 if is_1d else 0.0) for spacing in _TRAPEZOIDS]
    anchor = _OFF_CENTRE * min(1.0, marginal.support[1]) if is_1d else 0.0
    return [(np.array([anchor]), np.ones(1)), *rules]


def _sequence(marginal: Marginal, is_1d: bool) -> RuleSequence:
    paired, rules = marginal.is_symmetric, _rules(marginal, is_1d)
    cells: dict[float, int] = {}
    ends, weights = [], np.zeros((len(rules), sum(len(nodes) for nodes, _ in rules)))
    for level, (nodes, shares) in enumerate(rules):
        for node, share in zip(nodes.tolist(), shares.tolist(), strict=True):
            if node >= 0 or not paired:
                copies = 2 if paired and level and node else 1
                weights[level, cells.setdefault(node, len(cells))] += copies * share
        ends.append(len(cells))
    weights = weights[:, : len(cells)] / weights.sum(axis=1, keepdims=True)
    places = marginal.to_reference(np.array(list(cells)))
    if paired and not is_1d:
        places[0] = 0.0
    differences = np.diff(weights, axis=0, prepend=0)
    return RuleSequence(places, paired, np.array(ends), differences, weights != 0)


@cache
def _classical(family: str, kind: str, is_1d: bool) -> RuleSequence:
    return _sequence(Marginal(family, kind), is_1d)


def rule_sequences(marginals: list[Marginal]) -> list[RuleSequence]:
    """One for each input. Inputs that share a marginal share a sequence."""
    is_1d = len(marginals) == 1
    made = {
        m: _classical(m.family, m.kind, is_1d) if type(m) is Marginal else _sequence(m, is_1d)
        for m in dict.fromkeys(marginals)
    }
    return [made[marginal] for marginal in marginals]
