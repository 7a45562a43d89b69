"""Any range of an orbit's points, straight from its index.

Point number `a * 2^k + s` of an orbit with k non-zero values is arrangement `a`, in lexicographic
order with the largest value first and zero last, under the signs in the bits of `s`: bit t negates
the t-th non-zero coordinate. Stores and exported ids rely on this order.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from symdist._numerics.jit import HotLoop
from symdist._numerics.types import Floats, Ints
from symdist._orbits.generators import Generator, Orbits, arrangements, multiplicities

#: Maps m reference values to the (m, dim) values that they take in each coordinate.
Axes = Callable[[Sequence[float]], Floats]


class Span(NamedTuple):
    """Points `start` to `stop` of one orbit."""

    generator: Generator
    start: int
    stop: int


def spans_of(orbits: Orbits, start: int, stop: int) -> Iterator[tuple[int, Span]]:
    """The orbits, by number, that points `start` to `stop` of all `orbits` fall in."""
    offset = 0
    for number, (generator, size) in enumerate(zip(orbits.generators, orbits.sizes, strict=True)):
        if offset >= stop:
            return
        if (low := max(start - offset, 0)) < (high := min(stop - offset, size)):
            yield number, Span(generator, low, high)
        offset += size


def _arrangement(counts: list[int], index: int) -> list[int]:
    """Permutation number `index` of the multiset in which symbol u occurs `counts[u]` times."""
    dim = sum(counts)
    total = arrangements(tuple(counts[:-1]), dim)
    symbols = []
    for left in range(dim, 0, -1):
        if index == 0:
            break
        for symbol, count in enumerate(counts):
            starting_so = total * count // left
            if index < starting_so:
                symbols.append(symbol)
                counts[symbol] -= 1
                total = starting_so
                break
            index -= starting_so
    return symbols + [symbol for symbol, count in enumerate(counts) for _ in range(count)]


@HotLoop
def _walk(
    table: Floats, symbols: Ints, signs: Ints, places: Ints, row: Floats, out: Floats
) -> None:
    """Fill `out` with successive points, leaving `symbols` and `signs` at the next one."""
    dim, k, zero = len(symbols), len(signs), len(table) // 2
    i, n = 0, len(out)
    while i < n:
        t = 0
        for d in range(dim):
            if symbols[d] == zero:
                row[d] = table[2 * zero, d]
            else:
                places[t] = d
                row[d] = table[2 * symbols[d] + signs[t], d]
                t += 1
        t = -1
        while i < n and t < k:
            for d in range(dim):
                out[i, d] = row[d]
            i += 1
            t = 0
            while t < k:  # Count in binary on the signs.
                d = places[t]
                signs[t] ^= 1
                row[d] = table[2 * symbols[d] + signs[t], d]
                if signs[t]:
                    break
                t += 1
        if t == k:  # The signs are used up: step to the next permutation.
            low = dim - 2
            while low >= 0 and symbols[low] >= symbols[low + 1]:
                low -= 1
            high = dim - 1
            if low >= 0:
                while symbols[high] <= symbols[low]:
                    high -= 1
                symbols[low], symbols[high] = symbols[high], symbols[low]
            low, high = low + 1, dim - 1
            while low < high:
                symbols[low], symbols[high] = symbols[high], symbols[low]
                low, high = low + 1, high - 1


class PointStream:
    """The points of some spans, in order, any number at a time."""

    def __init__(self, spans: Iterable[Span], dim: int, axes: Axes | None = None) -> None:
        self._spans, self._dim, self._axes = iter(spans), dim, axes
        self._left = 0

    def take(self, n: int) -> Floats:
        """(n, dim): the next n points."""
        out = np.empty((n, self._dim))
        walk = _walk.for_steps(n * (self._dim + 8))
        done = 0
        while done < n:
            if not self._left:
                self._enter(next(self._spans))
            count = min(n - done, self._left)
            walk(*self._state, out[done : done + count])
            done += count
            self._left -= count
        return out

    def _enter(self, span: Span) -> None:
        generator, dim = span.generator, self._dim
        k = len(generator)
        signed = [sign * value for value in dict.fromkeys(generator) for sign in (1, -1)] + [0.0]
        table = self._axes(signed) if self._axes else np.repeat(signed, dim).reshape(-1, dim)
        symbols = _arrangement([*multiplicities(generator), dim - k], span.start >> k)
        signs = [(span.start >> t) & 1 for t in range(k)]
        self._left = span.stop - span.start
        self._state = (
            table,
            np.array(symbols, dtype=np.int64),
            np.array(signs, dtype=np.int64),
            np.empty(k, dtype=np.int64),
            np.empty(dim),
        )
