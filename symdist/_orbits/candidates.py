"""Candidate generators for a greedy search, and their coordinates for local optimisation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from symdist._numerics.types import Floats
from symdist._orbits.generators import Generator, Orbits, arrangements, multiplicities, orbit_size
from symdist._orbits.polynomials import Partition, partitions

#: Takes a generator into the domain, or gives None if it has no place there.
Confine = Callable[[Sequence[float]], Generator | None]
#: Distinct non-zero values in a candidate.
_MAX_DISTINCT = 5


def _shapes(dim: int, max_size: int) -> list[Partition]:
    """Multiplicities whose orbits have at most `max_size` points."""
    lengths = range(1, min(dim, max_size.bit_length()) + 1)
    shapes = (p for k in lengths for p in partitions(k, _MAX_DISTINCT if k < 12 else 2))
    return [p for p in shapes if arrangements(p, dim) << sum(p) <= max_size]


def _repeated(values: Sequence[float], counts: Sequence[int]) -> list[float]:
    return [value for value, count in zip(values, counts, strict=True) for _ in range(count)]


def _proposals(
    known: Orbits, nodes: Sequence[float], max_size: int, rng: np.random.Generator
) -> Iterator[list[float]]:
    shapes = sorted(
        _shapes(known.dim, max_size), key=lambda p: arrangements(p, known.dim) << sum(p)
    )
    if not shapes:
        return
    yield from ([node] * p[0] for node in nodes for p in shapes if len(p) == 1)
    used = [value for generator in known.generators for value in set(generator)] or nodes
    draws = (row for _ in range(12) for row in rng.random((256, 3 + 2 * _MAX_DISTINCT)).tolist())
    for kind, which, where, *rest in draws:
        # Values already in use let errors cancel between orbits, as in a sparse grid.
        pools = [used if coin < 0.4 else nodes for coin in rest[:_MAX_DISTINCT]]
        values = [p[int(u * len(p))] for p, u in zip(pools, rest[_MAX_DISTINCT:], strict=True)]
        if kind < 0.5 or not known.generators:
            shape = shapes[int(which * len(shapes))]
            yield _repeated(values[: len(shape)], shape)
            continue
        parent = list(known.generators[int(which * len(known))])
        if len(parent) < known.dim and (kind < 0.75 or not parent):
            added = parent[int(where * len(parent))] if parent and kind < 0.6 else values[0]
            yield [*parent, added]
        else:
            parent[int(where * len(parent))] = values[0]
            yield parent


def candidates(
    known: Orbits, nodes: Sequence[float], confine: Confine, max_size: int, count: int
) -> Orbits:
    """Up to `count` new orbits, sparse and dense, built from `nodes` and the known generators."""
    found: dict[Generator, None] = {}
    taken = set(known.generators)
    for values in _proposals(known, nodes, max_size, np.random.default_rng(len(known))):
        generator = confine(values)
        if generator and generator not in taken and orbit_size(generator, known.dim) <= max_size:
            found[generator] = None
            if len(found) == count:
                break
    return Orbits(tuple(found), known.dim)


def free_values(orbits: Orbits) -> tuple[Floats, list[int]]:
    """The distinct values of each generator in a row, and the orbit that each belongs to."""
    pairs = [(v, j) for j, g in enumerate(orbits.generators) for v in dict.fromkeys(g)]
    return np.array([value for value, _ in pairs]), [j for _, j in pairs]


def with_values(orbits: Orbits, values: Floats, confine: Confine) -> Orbits:
    """The same orbits with other `free_values`; one that would leave the domain stays as it was."""
    supply = iter(abs(values).tolist())
    moved = []
    for generator, pattern in zip(orbits.generators, orbits.patterns, strict=True):
        new = confine(_repeated([next(supply) for _ in pattern], pattern))
        same_shape = new is not None and sorted(multiplicities(new)) == sorted(pattern)
        moved.append(new if new is not None and same_shape else generator)
    return Orbits(tuple(moved), orbits.dim)


def nudged(orbits: Orbits, step: float, onto_sphere: bool) -> Orbits:
    """One orbit for each of the `free_values`, with that value moved by `step`."""
    moved = []
    for generator in orbits.generators:
        for value in dict.fromkeys(generator):
            new = np.array([x + step if x == value else x for x in generator])
            new /= np.linalg.norm(new) if onto_sphere else 1
            moved.append(tuple(sorted(abs(new).tolist(), reverse=True)))
    return Orbits(tuple(moved), orbits.dim)
