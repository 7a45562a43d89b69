"""Rare values of discrete inputs, and the bias, sum of probability * effect, from missing them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._measures.base import Measure
from symdist._measures.part import Atoms
from symdist._numerics.types import Floats, Ints

_RARE = 1 / 32  #: Likelier values are met by the first net, of up to 32 points.
_REMOTE = 1e-12  #: Less likely ones count as an ordinary tail (heuristic).
_FEW_VALUES = 16  #: An input with more values has only its extremes probed (cost),
_BESIDE_THE_MODE = 4  #: and its likeliest so many, if the mode has over half the mass (cost).
_SURELY_MET = 2.0  #: A net of n points may miss a value if n * probability < this (heuristic).


@dataclass(frozen=True)
class RareValue:
    columns: tuple[int, ...]
    values: tuple[float, ...]
    mass: float


def _worth_trying(atoms: Atoms) -> Ints:
    numbers = np.flatnonzero(atoms.masses > _REMOTE)
    if len(numbers) > _FEW_VALUES:
        values, masses = atoms.values[numbers], atoms.masses[numbers]
        count = _BESIDE_THE_MODE if masses.max() > 0.5 else 0
        likeliest = np.argsort(-masses, kind="stable")[:count]
        numbers = numbers[np.unique([*values.argmin(axis=0), *values.argmax(axis=0), *likeliest])]
    return numbers[atoms.masses[numbers] < _RARE]


def rare_values(measure: Measure) -> list[RareValue]:
    """The likeliest first."""
    found = []
    for columns, part in measure.stepped_parts:
        atoms = part.atoms(measure.reference.kind)
        for i in _worth_trying(atoms).tolist():
            # In single precision, so that rounding does not decide the order.
            mass = float(np.float32(atoms.masses[i]))
            found.append(RareValue(columns, tuple(atoms.values[i].tolist()), mass))
    return sorted(found, key=lambda value: -value.mass)


def probe_points(measure: Measure, bases: Floats, rare: list[RareValue]) -> Floats:
    """Each of the `bases` in turn, with each of the rare values in place of its own."""
    points = np.repeat(measure.to_user(bases)[:, None], len(rare), axis=1)
    for i, value in enumerate(rare):
        points[:, i, value.columns] = value.values
    moved = measure.to_reference(points.reshape(-1, measure.dim))
    # Under a singular copula one input cannot move alone.
    return np.where(np.isnan(moved), np.repeat(bases, len(rare), axis=0), moved)


@dataclass(frozen=True, eq=False)
class RareEffects:
    masses: Floats
    #: (values, columns): the largest change in the integrand that each has caused.
    effects: Floats

    @classmethod
    def found(cls, masses: Floats, bases: Floats, values: Floats) -> RareEffects:
        """From the values at some bases, and those at the `probe_points` of the first rare values.

        The others are taken to matter as much as any of those.
        """
        moves = values.reshape(len(bases), -1, bases.shape[1]) - bases[:, None]
        tried = np.nan_to_num(abs(moves)).max(axis=0)
        others = np.tile(tried.max(axis=0), (len(masses) - len(tried), 1))
        return cls(masses, np.vstack([tried, others]))

    def missed_by(self, count: int) -> Floats:
        """(columns,): the bias that a net of `count` points may have."""
        is_missed = self.masses * count < _SURELY_MET
        return np.asarray((self.masses[is_missed, None] * self.effects[is_missed]).sum(axis=0))
