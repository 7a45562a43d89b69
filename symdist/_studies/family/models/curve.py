"""The integral as a function of the parameters, from its values at a few anchors.

It is a Gaussian process on Chebyshev's polynomials, whose prior is fitted as for a surrogate.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular

from symdist._numerics.types import EPS, Floats, Ints
from symdist._surrogates.estimate import deviation
from symdist._surrogates.figures import Uncertain
from symdist._surrogates.fitting import Prior, fit_priors
from symdist._surrogates.terms import Tables, term_values

#: The highest degree: of a lone coordinate, and of each of several.
_DEGREE_ALONE, _DEGREE = 100, 40
#: A prior that is fitted to few values understates the error by about this factor.
_CAUTION = 3.0
#: Errors are scaled by the predictions of left-out anchors: all, and the nearest so many.
_NEAREST = 3
#: The share of a run's stated error that differs from anchor to anchor. Stated errors are cautious,
#: and like runs err alike, so smoothing all of it away would lose more than it gains.
_ROUGH_SHARE = 0.1
#: Fewer anchors say nothing of the error between them.
FEWEST_ANCHORS = 4
_MOST_FITTED_COLUMNS = 8
_NUMBERS_AT_A_TIME = 2**21
#: Further out, in half-widths of the box, the polynomials would overflow.
_REACH = 3.0


@dataclass(frozen=True, eq=False)
class Box:
    """(dim,) each: the least and the greatest coordinates of a patch."""

    low: Floats
    high: Floats

    @property
    def highest(self) -> Ints:
        varies = self.high > self.low
        return np.asarray(varies * (_DEGREE_ALONE if varies.sum() == 1 else _DEGREE))

    def scaled(self, places: Floats) -> Floats:
        """On [-1, 1] within the box, and infinite beside it where it is flat."""
        offsets = 2 * places - self.low - self.high
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(offsets == 0, 0, offsets / (self.high - self.low))

    def clipped(self, places: Floats) -> Floats:
        return np.clip(self.scaled(places), -_REACH, _REACH)

    def tables(self, places: Floats, highest: Ints | None = None) -> Tables:
        columns = self.clipped(places).T
        degrees = (self.highest if highest is None else highest).tolist()
        return [
            np.sqrt(2) * np.polynomial.chebyshev.chebvander(column, degree).T[1:]
            for column, degree in zip(columns, degrees, strict=True)
        ]

    def basis(self, prior: Prior, places: Floats) -> Floats:
        return term_values(prior.terms, self.tables(places, prior.terms.max(axis=0)))


class Curve:
    """For some columns that share a prior. `known` is (anchors, columns) at the `anchors`."""

    def __init__(self, box: Box, anchors: Floats, known: Uncertain) -> None:
        self.box, self.anchors, self._errors = box, anchors, known.error
        self._centres = np.median(known.value, axis=0)
        rounding = EPS * abs(self._centres) + 1e-300
        self.scales = deviation(known.value) + np.median(known.error, axis=0) + rounding
        self._values = (known.value - self._centres) / self.scales
        noise = np.max(np.hypot(_ROUGH_SHARE * known.error, rounding) / self.scales, axis=1) ** 2
        self.prior = self._fitted_prior(noise)
        basis = box.basis(self.prior, anchors)
        features, noise = self.prior.features(basis, noise)
        self._remainders = self.prior.remainder_at(basis)[0]
        # The covariance is upper' upper. Only solves with it keep their accuracy, not its inverse.
        orthogonal, self._upper = qr(
            np.vstack([features, np.diag(np.sqrt(noise))]), mode="economic"
        )
        self._on_terms = orthogonal[: len(features)]
        self._revealed = solve_triangular(self._upper, self._values, trans="T")
        sizes = np.linalg.norm(solve_triangular(self._upper, np.eye(len(anchors))), axis=1)
        #: (anchors, columns): each one's miss when it is left out, over the error then expected.
        self._misses = solve_triangular(self._upper, self._revealed) / sizes[:, None]

    def _fitted_prior(self, noise: Floats) -> Prior:
        varying = self._values[:, np.ptp(self._values, axis=0) > 0]
        if len(varying) < FEWEST_ANCHORS:
            return Prior.first(self.box.highest)
        if not varying.size:  # Equal values stand for those that differ by their errors.
            varying = np.sqrt(noise)[:, None] * (-1.0) ** np.arange(len(noise))[:, None]
        stride = -(-varying.shape[1] // _MOST_FITTED_COLUMNS)
        return fit_priors(None, [self.box.tables(self.anchors)], varying[:, ::stride], noise)[0][0]

    @property
    def factors(self) -> Floats:
        """(columns,): from the prior's deviations to the errors between the anchors."""
        misses = np.sqrt(np.mean(self._misses**2, axis=0))
        return np.asarray(_CAUTION * np.maximum(misses, 1) * self.scales)

    def _local_factors(self, places: Floats) -> Floats:
        from scipy.spatial import KDTree

        counts = range(1, min(_NEAREST, len(self.anchors)) + 1)
        nearest = KDTree(self.anchors).query(places, list(counts))[1]
        misses = np.sqrt(np.mean(self._misses[nearest] ** 2, axis=1))
        return np.asarray(np.maximum(_CAUTION * misses * self.scales, self.factors))

    def weights(self, places: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        """For a few places at a time: the anchors' weights (places, anchors), and the deviation
        (places,) that the prior leaves if the anchors are exact."""
        size = max(_NUMBERS_AT_A_TIME // max(len(self.prior.terms), len(self.scales)), 1)
        for start in range(0, len(places), size):
            rows = slice(start, start + size)
            basis = self.box.basis(self.prior, places[rows])
            features = basis.T * np.sqrt(self.prior.variances)
            explained = features @ self._on_terms
            weights = solve_triangular(self._upper, explained.T).T
            left = features - explained @ self._on_terms.T
            variances = np.einsum("pt,pt->p", left, left) + self.prior.remainder_at(basis)[0]
            yield rows, weights, np.sqrt(variances + weights**2 @ self._remainders)

    def at(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        """(places, columns) each: the values, the errors that the anchors pass on, and the errors
        of the interpolation."""
        values, passed, between = np.empty((3, len(places), len(self.scales)))
        for rows, weights, deviations in self.weights(places):
            values[rows] = self._centres + self.scales * (weights @ self._values)
            # The anchors' runs share their nets, so their errors may be alike or independent.
            errors = self._errors / self.scales
            apart, alike = np.sqrt(weights**2 @ errors**2), abs(weights @ errors)
            passed[rows] = self.scales * np.maximum(apart, alike)
            between[rows] = deviations[:, None] * self._local_factors(places[rows])
        is_far = (abs(self.box.scaled(places)) > _REACH).any(axis=1)
        between[is_far | (len(self.anchors) < FEWEST_ANCHORS)] = np.inf
        return values, passed, between
