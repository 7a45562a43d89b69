"""Values of discrete inputs that a net may never meet, and how much they may matter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._measures.base import Measure
from symdist._measures.part import Atoms
from symdist._numerics.types import Floats, Ints

#: Likelier values are met by the first net, and less likely ones lie in an ordinary tail.
_RARE, _REMOTE = 1 / 32, 1e-12
#: Every rare value is tried of an input with no more than so many. Otherwise its extremes are, and
#: the likeliest few if one value has most of the probability.
_FEW_VALUES, _BESIDE_THE_MODE = 16, 4
#: A net may miss a value that it should meet less often than this.
_SURELY_MET = 2.0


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
    #: (values, columns): how far each moves the integrand.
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
        """(columns,): what a net of so many points may lack."""
        is_missed = self.masses * count < _SURELY_MET
        return np.asarray((self.masses[is_missed, None] * self.effects[is_missed]).sum(axis=0))
