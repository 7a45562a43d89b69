"""Designs by construction: Smolyak sparse grids, and random generators."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations_with_replacement, groupby, islice, product
from typing import Any

import numpy as np

from symdist._designs.design import Design, design_of
from symdist._designs.nodes import nodes_by_level
from symdist._errors import count_text, whole
from symdist._limits import MOST_GRID_ORBITS, design_size, dimension
from symdist._measures.standard import as_measure
from symdist._orbits.generators import Generator, Orbits
from symdist._orbits.polynomials import partitions

#: Partitions are counted up to this total, which passes the limit for any dim above 1.
_COUNTED_LEVELS = 2_000
#: Likewise for their number of parts.
_COUNTED_PARTS = 60


def _fewest_orbits(dim: int, level: int) -> int:
    """Each partition of a total up to `level` into at most `dim` levels has an orbit at least."""
    counts = [1] + [0] * min(level, _COUNTED_LEVELS)
    for part in range(1, min(dim, _COUNTED_PARTS) + 1):
        for total in range(part, len(counts)):
            counts[total] += counts[total - part]
    return max(sum(counts), level + 1)


def _require_few(orbits: int, dim: int, level: int) -> None:
    if orbits > MOST_GRID_ORBITS:
        raise ValueError(
            f"The grid of level {count_text(level)} in {dim} dimensions has more than "
            f"{MOST_GRID_ORBITS:,} orbits, too many for a rule to fit in memory. Lower the level."
        )


def _generators(by_level: list[list[float]], dim: int) -> Iterator[Generator]:
    for total in range(len(by_level) + 1):
        for levels in partitions(total, dim):
            choices = [
                combinations_with_replacement(by_level[level - 1], len(list(run)))
                for level, run in groupby(levels)
            ]
            for choice in product(*choices):
                yield tuple(sorted(sum(choice, ()), reverse=True))


def sparse_grid(
    dim: int, level: int, nodes: str = "clenshaw-curtis", origin: bool = True
) -> Design:
    """Smolyak's grid: the points whose nodes' levels sum to at most `level`.

    Parameters
    ----------
    nodes : str
        "clenshaw-curtis" or "gauss-patterson" for `Uniform`; "genz-keister" or "gauss-hermite"
        for `Normal`. All but the last are nested: a grid holds the grids of lower levels.
    origin : bool
        Whether to keep the point (0, ..., 0) of the reference coordinates.
    """
    dim, level = dimension(dim), whole("level", level, 0 if origin else 1)
    if nodes == "gauss-hermite":  # The other families end at a low level.
        _require_few(_fewest_orbits(dim, level) - 1, dim, level)
    by_level = nodes_by_level(nodes, level)
    first = 0 if origin else 1
    generators = tuple(islice(_generators(by_level, dim), first, MOST_GRID_ORBITS + 2))
    _require_few(len(generators), dim, level)
    return design_of(Orbits(generators, dim))


def random_design(measure: Any, n_orbits: int, seed: Any = None) -> Design:
    """`n_orbits` generators drawn from the reference measure of `measure`.

    Each orbit has 2^dim dim! points, so this suits up to about five dimensions. `seed` is anything
    that `numpy.random.default_rng` takes.
    """
    reference = as_measure(measure).reference
    count = whole("n_orbits", n_orbits)
    design_size("n_orbits", count, count * reference.dim)
    cube = np.random.default_rng(seed).random((count, reference.cube_dim))
    return Design(reference.from_cube(cube))
