"""Each input's orthonormal basis for polynomial chaos, and the blocks of dependent inputs."""

from __future__ import annotations

from collections import deque
from copy import copy
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from symdist._measures.base import Measure
from symdist._measures.cells import Cells
from symdist._measures.independent import Independent
from symdist._measures.part import Atoms, Part
from symdist._numerics.types import Bools, Floats, Ints
from symdist._surrogates.inputs import Inputs
from symdist._surrogates.terms import Tables

#: The columns of each group of inputs, by its name.
Groups = dict[str, tuple[int, ...]]

#: The highest degree in one input: a limit of time.
HIGHEST_DEGREE = 24
#: L in the map z / √(z² + L²), a heuristic. For |z| < L the functions resemble polynomials.
_MAP_SCALE = 2.0
#: The trapezoidal rule on ±_REACH gives their inner products to rounding.
_REACH = 10.0
_NODES = 2001
#: A discrete input's values that are less likely than this get no degree of their own.
_LEAST_MASS = 1e-12
#: An input whose listed values leave out more probability than this is treated as continuous.
_MOST_UNLISTED = 1e-9
#: A polynomial that keeps less than this share of its norm follows from the earlier ones.
_DEPENDENT = 1e-11


def _raw_functions(scores: Floats, highest: int) -> Floats:
    """(1 + highest, points): 1, and z Tₖ(z / √(z² + L²)) for k < highest."""
    mapped = scores / np.hypot(scores, _MAP_SCALE)
    polynomials = np.polynomial.chebyshev.chebvander(mapped, highest - 1).T
    return np.vstack([np.ones(len(scores)), scores * polynomials])


@cache
def _orthonormaliser() -> Floats:
    """The lower triangular matrix of Gram-Schmidt under the standard normal density."""
    from scipy.linalg import solve_triangular

    scores = np.linspace(-_REACH, _REACH, _NODES)
    masses = np.exp(-(scores**2) / 2)
    weighted = _raw_functions(scores, HIGHEST_DEGREE) * np.sqrt(masses / masses.sum())
    upper = np.linalg.qr(weighted.T, mode="r")
    upper *= np.sign(np.diag(upper))[:, None]
    return np.asarray(solve_triangular(upper, np.eye(len(upper))).T)


def rational_functions(scores: Floats, highest: int) -> Floats:
    """(highest, points): z times rational Chebyshev functions, orthonormalised, from degree 1.

    They grow like |z|. Hermite polynomials, fitted to a plateau, a kink or a step, oscillate in the
    tails, and that passes for variance.
    """
    return np.asarray(
        _orthonormaliser()[1 : highest + 1, : highest + 1] @ _raw_functions(scores, highest)
    )


def _polynomials_at(values: Floats, masses: Floats) -> Floats:
    """(functions, atoms): orthonormal polynomials in (atoms, width) values, by rising total degree
    and without the constant. For one input this is Stieltjes' procedure."""
    centred, rows = values - masses @ values, np.ones((1, len(values)))
    most = min(int(np.sum(masses > _LEAST_MASS)) - 1, HIGHEST_DEGREE)
    # A parent is multiplied by the columns from its own last one on, so no monomial comes twice.
    waiting = deque((0, column) for column in range(values.shape[1]))
    while waiting and len(rows) <= most:
        parent, column = waiting.popleft()
        row = centred[:, column] * rows[parent]
        before = np.sqrt(masses @ row**2)
        for _ in range(2):  # Reorthogonalise, or the next degrees amplify the rounding.
            row = row - (rows @ (masses * row)) @ rows
        if (after := np.sqrt(masses @ row**2)) > _DEPENDENT * before:
            waiting.extend((len(rows), later) for later in range(column, values.shape[1]))
            rows = np.vstack([rows, row / after])
    return rows[1:]


@dataclass(frozen=True, eq=False)
class Discrete:
    """A discrete input, or rows of measured ones, of which the first coordinate picks the atom."""

    columns: tuple[int, ...]
    part: Part
    kind: str
    #: In ascending order.
    atoms: Atoms

    @cached_property
    def table(self) -> Floats:
        return _polynomials_at(self.atoms.values, self.atoms.masses / self.atoms.masses.sum())

    def numbers(self, coordinates: Floats) -> Ints:
        """The atoms at these values of the first coordinate."""
        if self.part.width > 1:
            return Cells(self.atoms.masses).numbers(self.kind, coordinates)
        values = self.atoms.values[:, 0]
        places = np.searchsorted(values, self.part.at_reference(self.kind, coordinates))
        return np.minimum(places, len(values) - 1)


def independent_blocks(measure: Measure) -> list[tuple[int, ...]]:
    if isinstance(measure, Independent):
        return sorted(placed.columns for placed in measure.parts)
    if measure.coordinatewise:
        return [(j,) for j in range(measure.dim)]
    return [tuple(range(measure.dim))]


class Variables:
    def __init__(self, measure: Measure, seed: int = 0, groups: Groups | None = None) -> None:
        self.measure, self.inputs, self.groups = measure, Inputs(measure, seed), groups or {}
        grouped = {j for columns in self.groups.values() for j in columns}
        others = [block for block in independent_blocks(measure) if block[0] not in grouped]
        #: What gets a Sobol index: a group, an input, or inputs that depend on one another.
        self.blocks = sorted([*others, *self.groups.values()])
        kind = self.inputs.kind
        parts = (Discrete(at, part, kind, part.atoms(kind)) for at, part in measure.discrete_parts)
        #: By their first columns.
        self.discrete = {p.columns[0]: p for p in parts if p.atoms.rest <= _MOST_UNLISTED}
        #: (dim,) each. The degree is 0 for a fixed input, and for a row's later columns.
        self.highest = np.full(measure.dim, HIGHEST_DEGREE)
        self.varies = np.ones(measure.dim, dtype=bool)
        for j, discrete in self.discrete.items():
            self.highest[list(discrete.columns)] = 0
            self.highest[j] = len(discrete.table)
            self.varies[list(discrete.columns)] = self.highest[j] > 0
        listed = {j for each in self.discrete.values() for j in each.columns}
        self.continuous = [j for j in range(measure.dim) if j not in listed]
        self._rational_inputs: frozenset[int] = frozenset()

    @cached_property
    def choices(self) -> tuple[Variables, ...]:
        """The rival bases: this one, and one with rational functions for the unbounded inputs."""
        normal = {j for j, each in enumerate(self.inputs.marginals) if each.family == "normal"}
        rational = copy(self)
        rational._rational_inputs = frozenset(normal.intersection(self.continuous))
        return (self, rational) if rational._rational_inputs else (self,)

    @property
    def block_names(self) -> tuple[str, ...]:
        names, given = self.measure.names, {at: name for name, at in self.groups.items()}
        return tuple(given.get(at) or ", ".join(names[j] for j in at) for at in self.blocks)

    @property
    def block_varies(self) -> Bools:
        return np.array([self.varies[list(block)].any() for block in self.blocks])

    def table(self, j: int, coordinates: Floats, highest: int) -> Floats:
        """(highest, points), at one input's reference coordinates."""
        if not highest:
            return np.zeros((0, len(coordinates)))
        if j in self.discrete:
            return self.discrete[j].table[:highest, self.discrete[j].numbers(coordinates)]
        marginal = self.inputs.marginals[j]
        if j in self._rational_inputs:
            return rational_functions(marginal.from_reference(coordinates), highest)
        return marginal.polynomials(marginal.from_reference(coordinates), highest)

    def tables(self, points: Floats, highest: Ints | None = None) -> Tables:
        degrees = (self.highest if highest is None else highest).tolist()
        return [self.table(j, points[:, j], degree) for j, degree in enumerate(degrees)]
