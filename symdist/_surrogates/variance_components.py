"""A Gaussian process whose covariance is a sum of terms, for one function or several.

For points z in d dimensions, with s = z · z' / d, and features x with lengths l, the kernel is

    Σ_k v_k s^k + v exp(-Σ_j (x_j - x'_j)² / 2 l_j²),

and the noise variance is a sum of given shapes. The variances maximise the marginal likelihood by
MacKay's fixed point, v ← v (α' K_v α) / tr(K⁻¹ K_v) with α = K⁻¹ y, which knows no scale. The
lengths follow the signs of its gradient (Riedmiller and Braun's Rprop).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints

#: Times each point's prior variance, on the diagonal, so that the Cholesky factor exists.
_JITTER = 1e-12
#: The most that a variance changes by in one step.
_GREATEST_FACTOR = 100.0
#: No term falls below this * the jitter, so that it can come back.
_FLOOR = 0.01
#: The prior of a log length: its median is this * sqrt(d), with this standard deviation.
_USUAL_LENGTH, _SPREAD_OF_LENGTHS = 3.0, 2.0
#: Rprop's first and greatest step in a log length, and the factors that a step changes by.
_STEP, _LONGER, _SHORTER = 0.4, 1.2, 0.5
#: A classifier's variances: the constant, each linear and quadratic coefficient, and the rest.
_OF_LOG_ODDS = 400.0, 400.0, 1.0, 4.0
#: Its steps, and the log odds beyond which they no longer lower a point's weight.
_NEWTON_STEPS, _SUREST, _WIDENING = 14, 8.0, 2.0
_CHUNK = 2**17  #: Kernel values that are formed at a time (cost).


class Places(NamedTuple):
    #: (n, d) and (n, p). With no features there is no squared exponential term.
    points: Floats
    features: Floats

    def rows(self, chosen: Ints | slice) -> Places:
        return Places(self.points[chosen], self.features[chosen])


class Hyperparameters(NamedTuple):
    #: Those of s^0 to s^degree, of the squared exponential term, and of the noise's shapes.
    variances: Floats
    degree: int
    log_lengths: Floats


def usual_lengths(dim: int, n_features: int) -> Floats:
    return np.full(n_features, np.log(_USUAL_LENGTH * np.sqrt(dim)))


def _squared_exponential(left: Floats, right: Floats) -> Floats:
    logs = left @ right.T
    logs -= (left**2).sum(axis=1)[:, None] / 2
    logs -= (right**2).sum(axis=1) / 2
    return np.asarray(np.exp(np.clip(logs, -200, 0, out=logs), out=logs))


@dataclass(frozen=True, eq=False)
class Process:
    places: Places
    #: (n, m): all share the hyperparameters, whose variances are for the sum over them.
    values: Floats
    #: (n, shapes)
    noise_shapes: Floats
    hyper: Hyperparameters

    def _scaled(self, places: Places) -> Floats:
        return np.asarray(places.features * np.exp(-self.hyper.log_lengths))

    def _covariances(self, places: Places) -> Floats:
        variances, degree = self.hyper.variances, self.hyper.degree
        products = places.points @ (self.places.points.T / places.points.shape[1])
        gram = variances[degree] * products
        for variance in variances[degree - 1 : 0 : -1]:
            gram += variance
            gram *= products
        gram += variances[0]
        if places.features.size:
            rough = _squared_exponential(self._scaled(places), self._scaled(self.places))
            gram += np.multiply(rough, variances[degree + 1], out=rough)
        return np.asarray(gram)

    def _diagonals(self, places: Places) -> Floats:
        """(n, terms): of the kernel's terms."""
        powers = (places.points**2).mean(axis=1)[:, None] ** np.arange(self.hyper.degree + 1)
        return np.column_stack([powers, np.full(len(powers), float(places.features.size > 0))])

    @cached_property
    def _inverse_factor(self) -> Floats:
        from scipy.linalg.lapack import dpotrf, dtrtri

        gram = self._covariances(self.places)
        noise = self.noise_shapes @ self.hyper.variances[self.hyper.degree + 2 :]
        for jitter in _JITTER * 100.0 ** np.arange(7):
            factor, fault = dpotrf(gram + np.diag(noise + jitter * gram.diagonal()), lower=1)
            if not fault:
                break
        return np.asarray(dtrtri(factor, lower=1)[0])

    @cached_property
    def weights(self) -> Floats:
        """(n, m): α."""
        return self._inverse_factor.T @ (self._inverse_factor @ self.values)

    def left_out(self) -> Floats:
        """(n, m): each value's prediction from the others."""
        return np.asarray(self.values - self.weights / (self._inverse_factor**2).sum(0)[:, None])

    def left_out_deviations(self) -> Floats:
        """(n,): their standard errors."""
        return np.asarray((self._inverse_factor**2).sum(axis=0) ** -0.5)

    def _chunks(self, places: Places) -> list[Places]:
        size, count = max(_CHUNK // len(self.values), 1), max(len(places.points), 1)
        return [places.rows(slice(start, start + size)) for start in range(0, count, size)]

    def mean(self, places: Places) -> Floats:
        return np.vstack([self._covariances(each) @ self.weights for each in self._chunks(places)])

    def deviations(self, places: Places) -> Floats:
        """(n,): the posterior standard deviation, with the first kind of noise."""
        variances, terms = self.hyper.variances, self.hyper.degree + 2
        known = ((self._covariances(places) @ self._inverse_factor.T) ** 2).sum(axis=1)
        left = np.maximum(self._diagonals(places) @ variances[:terms] - known, 0)
        return np.asarray(np.sqrt(left + variances[terms]))

    def taylor(self) -> tuple[Floats, Floats]:
        """The polynomial part at z = 0: its (d, m) gradients, and the first function's Hessian."""
        points, variances = self.places.points, self.hyper.variances
        dim = points.shape[1]
        hessian = 2 * variances[2] / dim**2 * (points.T * self.weights[:, 0]) @ points
        return variances[1] / dim * points.T @ self.weights, hessian

    def _improved(self) -> tuple[Floats, Floats]:
        """The next variances, and the gradient of the log posterior by the log lengths."""
        (variances, degree, log_lengths), points = self.hyper, self.places.points
        inverse, outer = (
            self._inverse_factor.T @ self._inverse_factor,
            self.weights @ self.weights.T,
        )
        products, power = points @ points.T / points.shape[1], np.ones_like(outer)
        #: For each term, α' K_v α and tr(K⁻¹ K_v).
        sums: list[Any] = []
        for _ in range(degree + 1):
            sums.append((np.vdot(outer, power), np.vdot(inverse, power)))
            power *= products
        slopes, scaled = np.zeros(0), self._scaled(self.places)
        if scaled.size:
            rough = _squared_exponential(scaled, scaled)
            sums.append((np.vdot(outer, rough), np.vdot(inverse, rough)))
            pulls = (outer - inverse) * rough * variances[degree + 1]
            slopes = pulls.sum(axis=1) @ scaled**2 - (scaled * (pulls @ scaled)).sum(axis=0)
            usual = usual_lengths(points.shape[1], len(slopes))
            slopes -= (log_lengths - usual) / _SPREAD_OF_LENGTHS**2
        else:
            sums.append((1.0, 1.0))
        sums += (np.array([outer.diagonal(), inverse.diagonal()]) @ self.noise_shapes).T.tolist()
        fits, traces = np.array(sums).T
        is_sound = (traces > 0) & (fits >= 0)
        factors = np.divide(fits, traces, out=np.ones(len(fits)), where=is_sound)
        diagonals = np.column_stack([self._diagonals(self.places), self.noise_shapes])
        shares = (diagonals / (diagonals @ variances)[:, None]).max(axis=0)
        floors = _FLOOR * _JITTER / np.where(shares > 0, shares, np.inf)
        factors = np.clip(factors, 1 / _GREATEST_FACTOR, _GREATEST_FACTOR)
        return np.maximum(variances * factors, floors), slopes

    def tuned(self, count: int) -> Process:
        """After so many steps."""
        process, steps = self, np.full(len(self.hyper.log_lengths), _STEP)
        before = np.zeros(len(steps))
        for _ in range(count):
            variances, slopes = process._improved()
            steps = np.minimum(steps * np.where(slopes * before < 0, _SHORTER, _LONGER), _STEP)
            lengths, before = process.hyper.log_lengths + steps * np.sign(slopes), slopes
            process = replace(self, hyper=Hyperparameters(variances, self.hyper.degree, lengths))
        return process


def classifier(points: Floats, labels: Bools) -> Process:
    """The log odds of a label, by Laplace's approximation for the logistic likelihood (Rasmussen
    and Williams, section 3.4). Its places' features are their points. The prior is so wide that
    a plane, where one parts the labels, does so sharply."""
    from scipy.special import expit

    dim, places, odds = points.shape[1], Places(points, points), np.zeros(len(points))
    variances = np.array(_OF_LOG_ODDS) * [1, dim, dim**2, 1]
    # The prior widens step by step, so that Newton's method stays near its solution.
    for share in _WIDENING ** np.minimum(np.arange(_NEWTON_STEPS) + 3 - _NEWTON_STEPS, 0):
        hyper = Hyperparameters(np.append(share * variances, 1), 2, np.full(dim, np.log(dim) / 2))
        chances = expit(np.clip(odds, -_SUREST, _SUREST))
        noise = 1 / (chances * (1 - chances))
        process = Process(
            places, (odds + (labels - expit(odds)) * noise)[:, None], noise[:, None], hyper
        )
        odds = process.values[:, 0] - noise * process.weights[:, 0]
    return process
