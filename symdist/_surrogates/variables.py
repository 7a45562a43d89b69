"""Each input's orthonormal basis for polynomial chaos, and the blocks of dependent inputs."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from symdist._measures.base import Measure
from symdist._measures.independent import Independent
from symdist._measures.part import Part
from symdist._numerics.types import Floats, Ints
from symdist._surrogates.inputs import Inputs
from symdist._surrogates.terms import Tables

#: The highest degree in one input: a limit of time.
HIGHEST_DEGREE = 24
#: L in the map z / √(z² + L²), a heuristic. For |z| < L the functions resemble polynomials.
_MAP_SCALE = 2.0
#: The trapezoidal rule on ±_REACH gives their inner products to rounding.
_REACH = 10.0
_NODES = 2001
#: A discrete input's values that are less likely than this get no degree of their own.
_LEAST_MASS = 1e-12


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


@dataclass(frozen=True, eq=False)
class _Discrete:
    """A discrete input's orthonormal polynomials at its sorted atoms, by Stieltjes' procedure."""

    part: Part
    kind: str
    values: Floats
    table: Floats

    @classmethod
    def of(cls, part: Part, kind: str) -> _Discrete:
        atoms = part.atoms(kind)
        order = np.argsort(atoms.values[:, 0])
        values, masses = atoms.values[order, 0], atoms.masses[order] / atoms.masses.sum()
        centred, rows = values - masses @ values, np.ones((1, len(values)))
        for _ in range(min(int(np.sum(masses > _LEAST_MASS)) - 1, HIGHEST_DEGREE)):
            row = centred * rows[-1]
            for _ in range(2):  # Reorthogonalise, or the next degrees amplify the rounding.
                row = row - (rows @ (masses * row)) @ rows
            rows = np.vstack([rows, row / np.sqrt(masses @ row**2)])
        return cls(part, kind, values, rows[1:])

    def at(self, coordinates: Floats, highest: int) -> Floats:
        places = np.searchsorted(self.values, self.part.at_reference(self.kind, coordinates))
        return self.table[:highest, np.minimum(places, len(self.values) - 1)]


def _blocks(measure: Measure) -> list[tuple[int, ...]]:
    if isinstance(measure, Independent):
        return sorted(placed.columns for placed in measure.parts)
    if measure.coordinatewise:
        return [(j,) for j in range(measure.dim)]
    return [tuple(range(measure.dim))]


class Variables:
    def __init__(self, measure: Measure, seed: int = 0) -> None:
        self.measure, self.inputs, self.blocks = measure, Inputs(measure, seed), _blocks(measure)
        self._discrete = {
            columns[0]: _Discrete.of(part, self.inputs.kind)
            for columns, part in measure.discrete_parts
            if part.width == 1
        }
        #: (dim,): 0 for a fixed input.
        self.highest = np.full(measure.dim, HIGHEST_DEGREE)
        for j, discrete in self._discrete.items():
            self.highest[j] = len(discrete.table)
        listed = {j for columns, _ in measure.discrete_parts for j in columns}
        self.continuous = [j for j in range(measure.dim) if j not in listed]
        self._rational_inputs: frozenset[int] = frozenset()

    @cached_property
    def choices(self) -> tuple[Variables, ...]:
        """The rival bases: this one, and one with rational functions for the unbounded inputs."""
        normal = {j for j, each in enumerate(self.inputs.marginals) if each.family == "normal"}
        rational = copy(self)
        rational._rational_inputs = frozenset(normal - self._discrete.keys())
        return (self, rational) if rational._rational_inputs else (self,)

    @property
    def block_names(self) -> tuple[str, ...]:
        names = self.measure.names
        return tuple(", ".join(names[j] for j in block) for block in self.blocks)

    def table(self, j: int, coordinates: Floats, highest: int) -> Floats:
        """(highest, points), at one input's reference coordinates."""
        if not highest:
            return np.zeros((0, len(coordinates)))
        if j in self._discrete:
            return self._discrete[j].at(coordinates, highest)
        marginal = self.inputs.marginals[j]
        if j in self._rational_inputs:
            return rational_functions(marginal.from_reference(coordinates), highest)
        return marginal.polynomials(marginal.from_reference(coordinates), highest)

    def tables(self, points: Floats, highest: Ints | None = None) -> Tables:
        degrees = (self.highest if highest is None else highest).tolist()
        return [self.table(j, points[:, j], degree) for j, degree in enumerate(degrees)]
