"""Any range of an orbit's points, by unranking signed permutations of a multiset.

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


def _arrangement(counts: list[int], index: int) -> tuple[list[int], list[int]]:
    """Permutation number `index` of the multiset in which symbol u occurs `counts[u]` times.

    Returns the places and symbols of all but the last symbol, which stands for zero.
    """
    dim, zero = sum(counts), len(counts) - 1
    total = arrangements(tuple(counts[:-1]), dim)
    places, symbols, place = [], [], 0
    while index:
        for symbol, count in enumerate(counts):
            starting_so = total * count // (dim - place)
            if index < starting_so:
                if symbol != zero:
                    places.append(place)
                    symbols.append(symbol)
                counts[symbol] -= 1
                total = starting_so
                break
            index -= starting_so
        place += 1
    rest = [symbol for symbol, count in enumerate(counts[:-1]) for _ in range(count)]
    return [*places, *range(place, place + len(rest))], symbols + rest


@HotLoop
def _walk(table: Floats, places: Ints, symbols: Ints, signs: Ints, out: Floats) -> None:
    """Fill the flat array `out` with successive points, and leave the state at the next one."""
    dim, k, origin = table.shape[1], len(signs), table[-1]
    at = 0
    while at < len(out):
        block = out[at:]
        for d in range(dim):
            block[d] = origin[d]
        for t in range(k):
            block[places[t]] = table[2 * symbols[t] + signs[t], places[t]]
        # While the lowest sign bits are clear, a copy with one sign changed doubles the block.
        t, length = 0, dim
        while t < k and signs[t] == 0 and 2 * length <= len(block):
            copy = block[length:]
            for e in range(length):
                copy[e] = block[e]
            negative, e = table[2 * symbols[t] + 1, places[t]], places[t]
            while e < length:
                copy[e] = negative
                e += dim
            t, length = t + 1, 2 * length
        at += length
        while t < k and signs[t] == 1:
            signs[t] = 0
            t += 1
        if t < k:
            signs[t] = 1
            continue

        # The next permutation changes the last value that is not in the falling run at the end.
        t = k - 1
        while t >= 0 and places[t] == dim - k + t and (t == k - 1 or symbols[t] >= symbols[t + 1]):
            t -= 1
        if t < 0:
            return
        larger = k - 1
        while larger > t and symbols[larger] <= symbols[t]:
            larger -= 1
        place = places[t]
        if larger > t:
            symbols[t], symbols[larger] = symbols[larger], symbols[t]
            t += 1
        for u in range(k - t):
            places[t + u] = place + 1 + u
            if 2 * u < k - t:
                symbols[t + u], symbols[k - 1 - u] = symbols[k - 1 - u], symbols[t + u]


class PointStream:
    """The points of some spans, in order, any number at a time."""

    def __init__(self, spans: Iterable[Span], dim: int, axes: Axes | None = None) -> None:
        self._spans, self._dim, self._axes = iter(spans), dim, axes
        self._left = 0

    def take(self, n: int) -> Floats:
        """(n, dim): the next n points."""
        flat = np.empty(n * self._dim)
        walk = _walk.for_steps(n * (self._dim + 8))
        done = 0
        while done < n:
            if not self._left:
                self._enter(next(self._spans))
            count = min(n - done, self._left)
            walk(*self._state, flat[done * self._dim : (done + count) * self._dim])
            done += count
            self._left -= count
        return flat.reshape(n, self._dim)

    def _enter(self, span: Span) -> None:
        generator, dim = span.generator, self._dim
        k = len(generator)
        signed = [sign * value for value in dict.fromkeys(generator) for sign in (1, -1)] + [0.0]
        table = self._axes(signed) if self._axes else np.repeat(signed, dim).reshape(-1, dim)
        places, symbols = _arrangement([*multiplicities(generator), dim - k], span.start >> k)
        signs = [(span.start >> t) & 1 for t in range(k)]
        self._left = span.stop - span.start
        self._state = table, *np.array([places, symbols, signs], dtype=np.int64)
