"""The interpolant on one patch of parameter space, with checks on where it cannot be trusted."""

from __future__ import annotations

from math import comb
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from symdist._numerics.types import EPS, Floats, Ints
from symdist._results.figure import Figure, mapped
from symdist._studies.family.models.curve import Box, Curve
from symdist._studies.family.models.edges import RANK_TOLERANCE, monomials
from symdist._surrogates.estimate import deviation

# Heuristics unless marked. The method was tuned with `benchmarks/families.py tuning`.
#: The highest total degree of the polynomials that are tested for unisolvence.
_HIGHEST_DEGREE = 4
#: The most monomials in that test: a limit of time.
_MOST_TERMS = 70
#: The threshold on the distance from the row space = this · the members' own greatest.
_BEYOND_MEMBERS = 10.0
#: Columns share a curve if their relative errors lie between the same powers of this.
_ALIKE = 1e3
#: error where not unisolvent = this · distance from the row space · the greatest |integral|
_NULL_SPACE_SHARE = 0.5
#: A member is suspect if its residual on the survey > this · the patch's upper quartile of them.
_SUSPECT = 10.0


class _NullSpace:
    """If the members are not unisolvent (they lie on a curve, or a parameter has two values), some
    polynomial of low degree vanishes at them all, and no fit can tell how much of it the integral
    holds. All places are scaled to about [-1, 1]."""

    def __init__(self, members: Floats) -> None:
        dim, most = members.shape[1], min(_MOST_TERMS, len(members) // 2)
        degrees = [d for d in range(1, _HIGHEST_DEGREE + 1) if comb(dim + d, d) <= most]
        self._degree = max(degrees, default=1)
        basis = monomials(members, self._degree)
        _, sizes, directions = np.linalg.svd(basis, full_matrices=False)
        self._row_space = directions[sizes > RANK_TOLERANCE * sizes[0]]
        self._least = _BEYOND_MEMBERS * self._distance(members).max() + RANK_TOLERANCE

    def _distance(self, places: Floats) -> Floats:
        basis = monomials(places, self._degree)
        return np.asarray(
            np.linalg.norm(basis - basis @ self._row_space.T @ self._row_space, axis=1)
        )

    def at(self, places: Floats) -> Floats:
        """(places,): the distance of their monomials from the members' Vandermonde row space."""
        return np.maximum(self._distance(places) - self._least, 0)


class Errors(NamedTuple):
    """The terms of the error, (places, columns) each."""

    #: A member's own, or that propagated from the anchors.
    runs: Floats
    interpolation: Floats
    #: From discontinuities and outliers in the parameters, and from lack of unisolvence.
    breaks: Floats

    @property
    def total(self) -> Floats:
        return np.asarray(np.hypot(np.hypot(self.runs, self.interpolation), self.breaks))


class Patch:
    """`places` and the `surveyed` values are those of its surveyed members, among which `anchors`
    are the rows that have runs, with the results `known`."""

    def __init__(self, places: Floats, surveyed: Floats, anchors: Ints, known: Figure) -> None:
        self.places, self.anchors, self._surveyed = places, anchors, surveyed
        self.box = Box(places.min(axis=0), places.max(axis=0))
        self._null_space = _NullSpace(self.box.scaled(places))
        #: (columns,)
        self.is_unbounded = np.isinf(known.error).all(axis=0) | np.isnan(known.error).any(axis=0)
        # An anchor whose values were all equal has no error of its own, and gets the others'.
        is_bounded = np.isfinite(known.error)
        greatest = np.max(known.error, axis=0, where=is_bounded, initial=0)
        self.known = known = Figure(known.estimate, np.where(is_bounded, known.error, greatest))
        relative = np.median(known.error, axis=0) / (deviation(known.estimate) + 1e-300)
        kinds = np.floor(np.log(np.clip(relative, EPS, 1)) / np.log(_ALIKE))
        self.curves = [
            (columns, Curve(self.box, places[anchors], mapped(known, itemgetter((..., columns)))))
            for columns in (np.flatnonzero(kinds == kind) for kind in np.unique(kinds))
        ]

    def at(self, places: Floats) -> tuple[Floats, Errors]:
        found = np.zeros((4, len(places), self.known.estimate.shape[1]))
        unseen = _NULL_SPACE_SHARE * self._null_space.at(self.box.clipped(places))
        for columns, curve in self.curves:
            found[:3, :, columns] = curve.at(places)
            found[3][:, columns] = np.outer(
                unseen, abs(self.known.estimate[:, columns]).max(axis=0)
            )
        found[1][:, self.is_unbounded] = np.inf
        return found[0], Errors(*found[1:])

    def survey_residuals(self, columns: Ints) -> Floats:
        """(members, columns): outlying residuals of the kriging weights on the surveyed values,
        as at a feature between the anchors. The survey has these `columns`."""
        points = np.isfinite(self._surveyed).all(axis=(0, 2))
        found = np.zeros((len(self.places), self.known.estimate.shape[1]))
        for own, curve in self.curves:
            is_own = np.isin(columns, own)
            values = self._surveyed[:, points][..., is_own]
            values = values - np.median(values[self.anchors], axis=0)
            residuals = np.empty_like(values)
            for rows, weights, _ in curve.weights(self.places):
                residuals[rows] = abs(values[rows] - np.tensordot(weights, values[self.anchors], 1))
            typical = np.median(residuals, axis=1)
            is_suspect = typical > _SUSPECT * np.quantile(typical, 0.75, axis=0)
            found[:, columns[is_own]] = is_suspect * residuals.mean(axis=1)
        found[self.anchors] = 0
        return found
