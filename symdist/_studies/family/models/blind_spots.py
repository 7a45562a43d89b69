"""Places that a patch's members cannot speak for, however accurate their values.

If the members lie on a curve, or a parameter has two values, some polynomial of low degree is zero
at all of them. No fit can tell how much of it the integral holds.
"""

from __future__ import annotations

from itertools import combinations_with_replacement
from math import comb

import numpy as np

from symdist._numerics.types import Floats

#: The highest total degree of the polynomials that are tested for unisolvence.
_HIGHEST_DEGREE = 4
#: The most monomials in that test: a limit of time.
_MOST_TERMS = 70
#: The threshold on the distance from the row space = this · the members' own greatest.
_BEYOND_MEMBERS = 10.0
RANK_TOLERANCE = 1e-7


def monomials(places: Floats, degree: int) -> Floats:
    """(..., terms) from (..., dim): all those up to this total degree."""
    factors = np.concatenate([np.ones_like(places[..., :1]), places], axis=-1)
    products = combinations_with_replacement(range(factors.shape[-1]), degree)
    return np.stack([factors[..., list(each)].prod(axis=-1) for each in products], axis=-1)


class BlindSpots:
    """If the members are not unisolvent (they lie on a curve, or a parameter has two values), some
    polynomial of low degree vanishes at them all, and no fit can tell how much of it the integral
    holds. All places are scaled to about [-1, 1]."""

    def __init__(self, members: Floats) -> None:
        dim, most = members.shape[1], min(_MOST_TERMS, len(members) // 2)
        degrees = [d for d in range(1, _HIGHEST_DEGREE + 1) if comb(dim + d, d) <= most]
        self._degree = max(degrees, default=1)
        basis = monomials(members, self._degree)
        _, sizes, directions = np.linalg.svd(basis, full_matrices=False)
        self._seen = directions[sizes > RANK_TOLERANCE * sizes[0]]
        self._least = _BEYOND_MEMBERS * self._unseen(members).max() + RANK_TOLERANCE

    def _unseen(self, places: Floats) -> Floats:
        basis = monomials(places, self._degree)
        return np.asarray(np.linalg.norm(basis - basis @ self._seen.T @ self._seen, axis=1))

    def at(self, places: Floats) -> Floats:
        """(places,): the distance of their monomials from the members' Vandermonde row space."""
        return np.maximum(self._unseen(places) - self._least, 0)
