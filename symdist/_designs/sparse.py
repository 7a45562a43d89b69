"""Sparse grids, enumerated as generators."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations_with_replacement, groupby, islice, product

from symdist._designs.design import Design, design_of
from symdist._designs.nodes import nodes_by_level
from symdist._errors import whole
from symdist._limits import dimension
from symdist._orbits.generators import Generator, Orbits
from symdist._orbits.polynomials import partitions

_MAX_ORBITS = 500_000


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
    """The points whose nodes' levels sum to at most `level`, in reference coordinates.

    Parameters
    ----------
    nodes : str
        "clenshaw-curtis" or "gauss-patterson" for `Uniform`; "genz-keister" or "gauss-hermite"
        for `Normal`. All but the last are nested: a grid holds the grids of lower levels.
    origin : bool
        Whether to keep the point (0, ..., 0).
    """
    dim, level = dimension(dim), whole("level", level, 0 if origin else 1)
    by_level = nodes_by_level(nodes, level)
    generators = tuple(islice(_generators(by_level, dim), 0 if origin else 1, _MAX_ORBITS + 2))
    if len(generators) > _MAX_ORBITS:
        raise ValueError(
            f"The grid of level {level} in {dim} dimensions has more than {_MAX_ORBITS:,} orbits, "
            "too many for a rule to fit in memory. Lower the level."
        )
    return design_of(Orbits(generators, dim))
