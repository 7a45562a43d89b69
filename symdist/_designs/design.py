"""The public view of a set of orbits."""

from __future__ import annotations

from collections.abc import Sequence, Sized
from functools import cached_property
from typing import Any

import numpy as np

from symdist._errors import count_text, finite_array, whole
from symdist._limits import MOST_COORDINATES_OF_GENERATOR, at_most, design_size, dimension
from symdist._numerics.machine import require_memory
from symdist._numerics.types import Floats, Ints
from symdist._orbits.generators import Orbits, canonical
from symdist._orbits.points import PointStream, spans_of


def _checked_rows(generators: Any) -> list[Floats]:
    counted = "The number of generators"
    if isinstance(generators, Sized):
        design_size(counted, len(generators), 0)
    rows, coordinates = [], 0
    for generator in generators:
        rows.append(finite_array("generators", generator))
        order = int(np.count_nonzero(rows[-1]))
        what = "The number of a generator's non-zero coordinates"
        at_most(what, order, MOST_COORDINATES_OF_GENERATOR, "Each doubles the orbit. Use fewer.")
        coordinates += order
        design_size(counted, len(rows), coordinates)
    return rows


class Design:
    """A fully symmetric point set: every sign change and permutation of some generators.

    Parameters
    ----------
    generators : sequence of sequences of float
        Points in reference coordinates. Those of one orbit, up to rounding, are merged.
    dim : int, optional
        Shorter generators are padded with zeros. By default, the length of the longest.
    """

    _orbits: Orbits

    def __init__(self, generators: Any, dim: int | None = None) -> None:
        rows = _checked_rows(generators)
        if not rows:
            raise ValueError("generators is empty. A design needs one at least, such as [[0.5]].")
        if any(row.ndim != 1 for row in rows) and not (dim == 1 and rows[0].ndim == 0):
            raise ValueError(
                "generators must be a list of points, such as [[1.0, 0.5]] for one orbit, but "
                f"its first item is {rows[0].tolist()!r}."
            )
        longest = max(row.size for row in rows)
        dim = dimension(longest if dim is None else dim)
        if longest > dim:
            raise ValueError(f"A generator has {longest} coordinates, but dim is {dim}.")
        self._orbits = Orbits(canonical(row[row != 0].tolist() for row in rows), dim)

    @property
    def dim(self) -> int:
        return self._orbits.dim

    @cached_property
    def _dense(self) -> Floats:
        return finite_array("generators", self._orbits.dense())

    @property
    def generators(self) -> Floats:
        """(n_orbits, dim): non-negative, each in falling order."""
        what = f"An array of {self.n_orbits:,} generators"
        if "_dense" not in vars(self):
            require_memory(16 * self.n_orbits * self.dim, None, what, "Use points(start, stop)")
        return self._dense

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of points in each orbit."""
        return self._orbits.sizes

    @property
    def n_orbits(self) -> int:
        return len(self._orbits)

    @property
    def n_points(self) -> int:
        return sum(self.sizes)

    def points(self, start: int = 0, stop: int | None = None) -> Floats:
        """(n, dim): points `start` to `stop`, orbit after orbit, in reference coordinates."""
        total = self.n_points
        stop = total if stop is None else min(whole("stop", stop, 0), total)
        start = min(whole("start", start, 0), stop)
        require_memory(
            8 * min(stop - start, 10**100) * self.dim,
            None,
            f"An array of {count_text(stop - start)} points",
            "Ask for a range with points(start, stop)",
        )
        return self._points(start, stop)

    def _points(self, start: int, stop: int) -> Floats:
        spans = (span for _, span in spans_of(self._orbits, start, stop))
        return PointStream(spans, self.dim).take(stop - start)

    def __or__(self, other: Design) -> Design:
        if not isinstance(other, Design):
            return NotImplemented
        if other.dim != self.dim:
            raise ValueError(f"Cannot join designs in {self.dim} and {other.dim} dimensions.")
        return self._joined(other)

    def _joined(self, other: Design) -> Design:
        return design_of(Orbits(canonical((self._orbits + other._orbits).generators), self.dim))

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._orbits == other._orbits

    def __hash__(self) -> int:
        return hash(self._orbits)

    def __repr__(self) -> str:
        points = count_text(self.n_points)
        return f"<Design: {self.n_orbits:,} orbits, {points} points in {self.dim} dimensions>"


def design_of(orbits: Orbits) -> Design:
    design = Design.__new__(Design)
    design._orbits = orbits
    return design


def orbits_of(design: Design) -> Orbits:
    return design._orbits


def stack(designs: Sequence[Design]) -> tuple[Orbits, Ints]:
    """The orbits of all designs in a row, and the number of the design that each came from."""
    generators = tuple(g for design in designs for g in design._orbits.generators)
    owner = np.repeat(np.arange(len(designs)), [design.n_orbits for design in designs])
    return Orbits(generators, designs[0].dim), owner
