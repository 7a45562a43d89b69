"""The dimension-adaptive sparse grid of Gerstner and Griebel, on any sequence of 1-D rules."""

from __future__ import annotations

import heapq
import itertools
import json
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

Array = NDArray[np.float64]
#: Sorted pairs (input, level) for the inputs above level 0.
Index = tuple[tuple[int, int], ...]

NODES = Path(__file__).parent.parent / "symdist" / "_designs" / "nested_nodes.json"
#: The degree to which each level is exact.
DEGREES = {
    "gauss-patterson": (1, 5, 11, 23, 47, 95, 191, 383, 767),
    "genz-keister": (1, 5, 15, 29, 51),
}


@dataclass(frozen=True)
class Axis:
    """The rules for one input. Level 0 is a single node."""

    #: The nodes that each level adds.
    nodes: Sequence[Array]
    #: `differences[level][source]`: the weights of `level` less those of the level before, on the
    #: nodes that `source` added. A source whose differences vanish may be left out.
    differences: Sequence[dict[int, Array]]


@dataclass(frozen=True)
class History:
    """The number of distinct points, and the estimate, after each index."""

    counts: NDArray[np.int64]
    estimates: Array

    def between(self, low: int, high: int) -> Array:
        """The answer at each budget from `low` to `high`."""
        budgets = np.arange(low, high + 1)
        return self.estimates[np.searchsorted(self.counts, budgets, side="right") - 1]


def _weights(family: str, nodes: Array, degree: int) -> Array:
    # Interpolating at the rounded nodes of a high level is ill conditioned. Matching every
    # moment up to the degree of exactness, in the orthonormal basis, is not.
    k = np.arange(degree + 1.0)
    steps = np.sqrt(k) if family == "genz-keister" else k / np.sqrt(abs(4 * k**2 - 1))
    rows = [np.zeros_like(nodes), np.ones_like(nodes)]
    for n in range(degree):
        rows.append((nodes * rows[-1] - steps[n] * rows[-2]) / steps[n + 1])
    basis = np.array(rows[1:])
    scales, moments = np.linalg.norm(basis, axis=0), np.eye(degree + 1)[0]
    weights = np.zeros_like(nodes)
    for _ in range(2):
        weights += linalg.lstsq(basis / scales, moments - basis @ weights)[0] / scales
    return weights


@cache
def _standard_axis(family: str) -> Axis:
    added = json.loads(NODES.read_text())[family]
    nodes = [np.zeros(1)] + [np.concatenate([np.negative(new), new]) for new in added]
    differences, before = [], np.zeros(0)
    for level, degree in enumerate(DEGREES[family]):
        weights = _weights(family, np.concatenate(nodes[: level + 1]), degree)
        change = weights - np.pad(before, (0, len(nodes[level])))
        ends = np.cumsum([len(new) for new in nodes[:level]], dtype=int)
        differences.append(dict(enumerate(np.split(change, ends))))
        before = weights
    return Axis(nodes, differences)


def from_normal(distribution: Any, z: Array) -> Array:
    """The values at the same quantiles as the standard normal `z`, accurate in both tails."""
    tail = special.ndtr(-abs(z))
    return np.where(z > 0, distribution.isf(tail), distribution.ppf(tail))


def nested_axis(distribution: Any) -> Axis:
    """Gauss-Patterson for a uniform input, Genz-Keister through the normal quantile otherwise."""
    uniform = distribution.dist.name == "uniform"
    standard = _standard_axis("gauss-patterson" if uniform else "genz-keister")
    z = np.concatenate(standard.nodes)
    x = distribution.ppf((z + 1) / 2) if uniform else from_normal(distribution, z)
    ends = np.cumsum([len(new) for new in standard.nodes[:-1]])
    return Axis(np.split(x, ends), standard.differences)


def _moved(index: Index, j: int, step: int) -> Index:
    levels = dict(index)
    levels[j] = levels.get(j, 0) + step
    return tuple(sorted(pair for pair in levels.items() if pair[1]))


class _Grid:
    """The values of `f` less its central value, in one block of new points for each index."""

    def __init__(self, f: Callable[[Array], Array], axes: Sequence[Axis]) -> None:
        self.f, self.axes = f, axes
        self.centre = np.array([axis.nodes[0][0] for axis in axes])
        self.blocks: dict[Index, Array] = {}

    @cached_property
    def central_value(self) -> float:
        return float(self.f(self.centre[None].copy())[0])

    def cost(self, index: Index) -> int:
        return math.prod(len(self.axes[j].nodes[level]) for j, level in index)

    def evaluate(self, indices: list[Index]) -> None:
        ends = list(itertools.accumulate(map(self.cost, indices)))
        points = np.tile(self.centre, (ends[-1], 1))
        for index, block in zip(indices, np.split(points, ends[:-1]), strict=True):
            outer = 1
            for j, level in index:
                nodes = self.axes[j].nodes[level]
                block.reshape(outer, len(nodes), -1, len(self.axes))[..., j] = nodes[:, None]
                outer *= len(nodes)
        values = self.f(points) - self.central_value
        if not np.isfinite(values).all():
            raise ValueError("The integrand is not finite at a node of the grid.")
        self.blocks.update(zip(indices, np.split(values, ends[:-1]), strict=True))

    def gain(self, index: Index) -> float:
        terms: list[tuple[Index, Array]] = [((), np.ones(1))]
        for j, level in index:
            terms = [
                ((*below, (j, source)) if source else below, (weights[:, None] * more).ravel())
                for below, weights in terms
                for source, more in self.axes[j].differences[level].items()
            ]
        return math.fsum(weights @ self.blocks[below] for below, weights in terms if below)


def refine(f: Callable[[Array], Array], axes: Sequence[Axis], budget: int) -> History:
    """Refine the index of greatest |gain| per new point until the next does not fit the budget.

    Every evaluated index counts in the estimate at once, so a budget that ends among the axes,
    or within a refinement, uses all that it paid for. Among equal gains the cheapest goes first.
    """
    grid = _Grid(f, axes)
    counts, gains = [1], [0.0]
    front: list[tuple[float, int, int, Index]] = [(0.0, 1, 0, ())]
    # For each index, the inputs along which its successor has been refined.
    refined: dict[Index, set[int]] = defaultdict(set)
    while front:
        index = heapq.heappop(front)[-1]
        parents = [(j, _moved(index, j, -1)) for j, _ in index]
        for j, parent in parents:
            refined[parent].add(j)
        admissible = set.intersection(*(refined[p] for _, p in parents)) if index else None
        directions = range(len(axes)) if admissible is None else sorted(admissible)
        levels = dict(index)
        wanted = [
            _moved(index, j, 1) for j in directions if levels.get(j, 0) + 1 < len(axes[j].nodes)
        ]
        totals = itertools.accumulate(map(grid.cost, wanted))
        affordable = wanted[: sum(counts[-1] + total <= budget for total in totals)]
        if affordable:
            grid.evaluate(affordable)
        for new in affordable:
            gain, cost = grid.gain(new), grid.cost(new)
            heapq.heappush(front, (-abs(gain) / cost, cost, len(counts), new))
            counts.append(counts[-1] + cost)
            gains.append(gain)
        if len(affordable) < len(wanted):
            break
    estimates = grid.central_value + np.cumsum(gains, dtype=np.longdouble)
    return History(np.array(counts), estimates.astype(float))
