"""Discrete inputs with so few joint values that each is evaluated. All figures are then sums."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._points.nets import hashed_words
from symdist._results.figure import Figure
from symdist._surrogates.estimate import TINY, norm
from symdist._surrogates.learner import Learner
from symdist._surrogates.variables import Discrete, Variables

#: A limit of time, as a surrogate is still fitted for `predict`.
_MOST_CELLS = 4096


def _axes(variables: Variables) -> list[Discrete] | None:
    """The inputs that vary, in the order of their blocks, if they make a table."""
    parts = [variables.discrete[j] for j in sorted(variables.discrete)]
    if variables.continuous or not all(each.atoms.is_bounded for each in parts):
        return None
    axes = [each for each in parts if len(each.atoms.masses) > 1]
    return axes if axes and math.prod(_shape(axes)) <= _MOST_CELLS else None


def _shape(axes: list[Discrete]) -> tuple[int, ...]:
    return tuple(len(each.atoms.masses) for each in axes)


def _cells(axes: list[Discrete], points: Floats) -> Ints:
    numbers = [each.numbers(points[:, each.columns[0]]) for each in axes]
    return np.asarray(np.ravel_multi_index(numbers, _shape(axes)))


def missing_cells(variables: Variables, tried: Sequence[Floats], most: int) -> Floats | None:
    """Their points in a random order; None if there is no table, or they are more than `most`."""
    axes = _axes(variables)
    if axes is None:
        return None
    cells = np.argsort(hashed_words(6, math.prod(_shape(axes))))
    if any(map(len, tried)):
        cells = cells[~np.isin(cells, _cells(axes, np.vstack(tried)))]
    points = np.zeros((len(cells), variables.inputs.dim))
    for each, numbers in zip(axes, np.unravel_index(cells, _shape(axes)), strict=True):
        points[:, list(each.columns)] = each.atoms.coordinates[numbers]
    return points if len(points) <= most else None


@dataclass(frozen=True, eq=False)
class WholeTable:
    variables: Variables
    axes: list[Discrete]
    #: (cells, columns) and (cells,)
    rows: Floats
    masses: Floats

    def _centred(self) -> tuple[Floats, Floats, Floats]:
        """The mean, the rows less that, and the standard deviation."""
        shifted = self.rows - self.rows[0]
        centred = shifted - self.masses @ shifted
        std = norm(np.sqrt(self.masses)[:, None] * centred)
        return self.rows[0] + self.masses @ shifted, centred, std

    def mean_and_std(self) -> tuple[Figure, Figure]:
        mean, _, std = self._centred()
        return Figure(mean, 0 * std), Figure(std, 0 * std)

    def spectrum(self) -> tuple[Bools, Floats]:
        """For an orthonormal product basis: whether each term depends on a block, (blocks, cells),
        and its share of the variance, (cells, columns). Along each axis, a Householder reflection
        takes the constant to the first place."""
        (_, centred, std), shape, blocks = self._centred(), _shape(self.axes), self.variables.blocks
        values = (np.sqrt(self.masses)[:, None] * centred / (std + TINY)).reshape(*shape, -1)
        involves = np.zeros((len(blocks), len(self.masses)), dtype=bool)
        for axis, (each, places) in enumerate(zip(self.axes, np.indices(shape), strict=True)):
            normal = np.sqrt(each.atoms.masses / each.atoms.masses.sum())
            normal[0] += 1
            along = np.multiply.outer(normal / normal[0], np.tensordot(normal, values, (0, axis)))
            values = values - np.moveaxis(along, 0, axis)
            involves[[each.columns[0] in block for block in blocks]] |= places.ravel() > 0
        return involves, values.reshape(len(self.masses), -1) ** 2


def whole_table(learner: Learner) -> WholeTable | None:
    """If every joint value has been evaluated, with one result and no stated noise."""
    axes = _axes(learner.variables)
    if axes is None or learner.precision.noise.any():
        return None
    cells = _cells(axes, learner.points)
    _, firsts = np.unique(cells, return_index=True)
    if (
        len(firsts) < math.prod(_shape(axes))
        or (learner.values[firsts][cells] != learner.values).any()
    ):
        return None
    masses = reduce(np.multiply.outer, (each.atoms.masses for each in axes)).ravel()
    return WholeTable(learner.variables, axes, learner.values[firsts], masses / masses.sum())
