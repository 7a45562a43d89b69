"""Gaussian process regression (kriging) of the integral on the parameters.

The data are the integrals at the anchors, the members that have runs. The kernel is a tensor
Chebyshev series, whose variances are fitted by marginal likelihood as for polynomial chaos.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular

from symdist._numerics.types import EPS, Floats, Ints
from symdist._results.figure import Figure
from symdist._surrogates.estimate import deviation
from symdist._surrogates.fitting import Prior, fit_priors
from symdist._surrogates.terms import Tables, term_values

# Heuristics unless marked. The method was tuned with `benchmarks/families.py tuning`.
#: Limits of time and memory: the degree of a sole coordinate and of several, columns, and numbers.
_DEGREE_ALONE = 100
_DEGREE = 40
_MOST_FITTED_COLUMNS = 8
_NUMBERS_AT_A_TIME = 2**21
#: error = this · max(1, RMS of the standardised leave-one-out residuals) · posterior deviation
_INTERPOLATION_ERROR_FACTOR = 3.0
#: nugget = (this · a run's error)². Most of that error is common to the anchors, and no noise.
_NUGGET_SHARE = 0.1
#: With fewer anchors the interpolation error is unbounded.
FEWEST_ANCHORS = 4
#: Further out, in half-widths of the box, the polynomials would overflow.
_REACH = 3.0


@dataclass(frozen=True, eq=False)
class Box:
    """(dim,) each: the corners of a patch's bounding box."""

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

    def __init__(self, box: Box, anchors: Floats, known: Figure) -> None:
        self.box, self.anchors, self._errors = box, anchors, known.error
        self._centres = np.median(known.estimate, axis=0)
        rounding = EPS * abs(self._centres) + 1e-300
        self.scales = deviation(known.estimate) + np.median(known.error, axis=0) + rounding
        self._values = (known.estimate - self._centres) / self.scales
        noise = np.max(np.hypot(_NUGGET_SHARE * known.error, rounding) / self.scales, axis=1) ** 2
        self.prior = self._fitted_prior(noise)
        basis = box.basis(self.prior, anchors)
        features, noise = self.prior.features(basis, noise)
        self._remainders = self.prior.remainder_at(basis)[0]
        # The covariance is K = RᵀR. Triangular solves keep the accuracy that K⁻¹ would lose.
        stacked = np.vstack([features, np.diag(np.sqrt(noise))])
        orthogonal, self._upper = qr(stacked, mode="economic")
        self._q_terms = orthogonal[: len(features)]
        self._whitened = solve_triangular(self._upper, self._values, trans="T")
        sizes = np.linalg.norm(solve_triangular(self._upper, np.eye(len(anchors))), axis=1)
        #: (anchors, columns): the standardised leave-one-out residuals, (K⁻¹y)ᵢ / √(K⁻¹)ᵢᵢ.
        self._loo_residuals = solve_triangular(self._upper, self._whitened) / sizes[:, None]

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
        """(columns,): the factor from the posterior deviation to the interpolation error."""
        residuals = np.sqrt(np.mean(self._loo_residuals**2, axis=0))
        return np.asarray(_INTERPOLATION_ERROR_FACTOR * np.maximum(residuals, 1) * self.scales)

    def weights(self, places: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        """A slice at a time: the kriging weights (places, anchors), and the power function
        (places,), which is the posterior standard deviation if the anchors are exact."""
        size = max(_NUMBERS_AT_A_TIME // max(len(self.prior.terms), len(self.scales)), 1)
        for start in range(0, len(places), size):
            rows = slice(start, start + size)
            basis = self.box.basis(self.prior, places[rows])
            features = basis.T * np.sqrt(self.prior.variances)
            explained = features @ self._q_terms
            weights = solve_triangular(self._upper, explained.T).T
            left = features - explained @ self._q_terms.T
            variances = np.einsum("pt,pt->p", left, left) + self.prior.remainder_at(basis)[0]
            yield rows, weights, np.sqrt(variances + weights**2 @ self._remainders)

    def at(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        """(places, columns) each: values, errors propagated from the runs, interpolation errors."""
        values, propagated, interpolation = np.empty((3, len(places), len(self.scales)))
        for rows, weights, deviations in self.weights(places):
            values[rows] = self._centres + self.scales * (weights @ self._values)
            # The runs share their nets: take the worse of independent and fully correlated errors.
            errors = self._errors / self.scales
            independent, correlated = np.sqrt(weights**2 @ errors**2), abs(weights @ errors)
            propagated[rows] = self.scales * np.maximum(independent, correlated)
            interpolation[rows] = deviations[:, None] * self.factors
        is_far = (abs(self.box.scaled(places)) > _REACH).any(axis=1)
        interpolation[is_far | (len(self.anchors) < FEWEST_ANCHORS)] = np.inf
        return values, propagated, interpolation
