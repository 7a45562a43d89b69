"""Strata for stratified sampling: the joint values of discrete inputs, by falling probability."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from symdist._measures.part import Atoms, Placed
from symdist._numerics.types import Floats, Ints

#: Masses are ordered by so many binary digits, which all machines agree on.
_ORDER_DIGITS = 24


@dataclass(frozen=True, eq=False)
class Strata:
    """The first so many are the same, however many were asked for."""

    columns: tuple[int, ...]
    #: (strata, columns), in reference coordinates.
    coordinates: Floats
    masses: Floats
    #: The probability of all other values.
    rest: float
    #: The relative error of a mass.
    accuracy: float
    is_bounded: bool

    def __len__(self) -> int:
        return len(self.masses)

    @cached_property
    def rests(self) -> Floats:
        """The probability that is left after each."""
        return self.rest + np.append(np.cumsum(self.masses[:0:-1])[::-1], 0)

    def count_for(self, rest: float) -> int:
        """How many it takes to leave no more than this probability, or else all."""
        return min(int(np.searchsorted(-self.rests, -rest)) + 1, len(self))

    def first(self, count: int) -> Strata:
        kept = slice(min(count, len(self)))
        rest = float(self.rests[kept][-1])
        return replace(
            self, coordinates=self.coordinates[kept], masses=self.masses[kept], rest=rest
        )


class Support:
    """Of some independent discrete parts together, under a reference measure of this kind."""

    def __init__(self, parts: Sequence[Placed], kind: str) -> None:
        self.columns = tuple(j for columns, _ in parts for j in columns)
        self._atoms = [part.atoms(kind) for _, part in parts]
        self.size = math.prod(len(atoms.masses) for atoms in self._atoms)
        self.is_bounded = all(atoms.is_bounded for atoms in self._atoms)

    def likeliest(self, count: int, most_rest: float = math.inf) -> Strata | None:
        """Up to `count`; None if they would leave more probability than `most_rest`."""
        keys, masses, rest, links = np.ones(1), np.ones(1), 0.0, []
        for atoms in self._atoms:
            order, own_keys = _ordered(atoms)
            own = atoms.masses[order]
            # Pair (i, j) is no likelier than the (i + 1) (j + 1) pairs up to it.
            counts = np.minimum(count // np.arange(1, len(keys) + 1), len(own))
            i = np.repeat(np.arange(len(keys)), counts)
            j = np.arange(len(i)) - (np.cumsum(counts) - counts)[i]
            with np.errstate(under="ignore"):
                products = keys[i] * own_keys[j]
                best = np.argsort(-products, kind="stable")[
                    : min(count, np.count_nonzero(products))
                ]
                i, j, keys = i[best], j[best], products[best]
                after = atoms.rest + np.append(np.cumsum(own[::-1])[::-1], 0)
                rest += float(np.sum(masses * after[np.bincount(i, minlength=len(masses))]))
                masses = masses[i] * own[j]
            if rest > most_rest:
                return None
            links.append((i, order[j]))
        rows, blocks = np.arange(len(masses)), []
        for atoms, (earlier, chosen) in zip(self._atoms[::-1], links[::-1], strict=True):
            blocks.append(atoms.coordinates[chosen[rows]])
            rows = earlier[rows]
        accuracy = sum(atoms.accuracy for atoms in self._atoms)
        return Strata(
            self.columns, np.hstack(blocks[::-1]), masses, rest, accuracy, self.is_bounded
        )


def _ordered(atoms: Atoms) -> tuple[Ints, Floats]:
    """The atoms by falling mass, and their rounded masses."""
    fractions, exponents = np.frexp(atoms.masses)
    keys = np.ldexp(np.round(np.ldexp(fractions, _ORDER_DIGITS)), exponents - _ORDER_DIGITS)
    order = np.argsort(-keys, kind="stable")
    return order, keys[order]
