"""Empirical Bayes for the `Spectral` kernel: the MAP hyperparameters and a Laplace approximation.

The orbit means are y = Phi' c + e, with features Phi (M, J) and independent coefficients c_m ~ N(0,
exp(x_m . theta)). e holds the truncation error, a white nugget and the values' noise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import EPS, Bools, Floats
from symdist._solving.feature_solver import FeatureSystem, thin_qr, triangular_solve
from symdist.kernels._spectral import Features

#: The prior's centre and scale, and the bounds, for each of the kernel's exponents, then for the
#: log variance of white noise and that of the first feature. Values are scaled to a spread of 1.
_PRIOR = np.array(
    [
        (-2.0, 1.5, -80, 30),
        (-0.7, 1.0, -40, 0),
        (2.0, 2.0, 0, 60),
        (1.7, 0.3, 0.5, 2.5),
        (0.0, 0.4, 0, 8),
        (0.4, 0.5, 0, 2.5),
        (0.0, 1.0, -90, 20),
        (0.0, 0.7, -90, 20),
        (0.0, 0.7, -90, 20),
        (-80.0, 30, -80, 5),
        (-3.0, 2.5, -90, 40),
    ]
)
_WHITE = -2
_AMPLITUDE = -1
#: Where the search for a rough model starts.
_ROUGH = np.array([-2, -0.1, 3, 1.5, 0, 0, 0, 0, 0, -5, -3.0])
#: Degrees of freedom of the Student-t hyperprior, whose heavy tails let clear data overrule it.
_PRIOR_DOF = 4.0
#: Those of the multivariate t that replaces the normal likelihood.
_AMPLITUDE_DOF = 4.0
#: In more dimensions, the search also starts from a nearly additive model.
_MANY_DIMENSIONS = 20


def _prior(dim: int) -> Floats:
    """From one to all of the inputs may matter, and interactions grow with their number."""
    table = _PRIOR.copy()
    table[0, :2] += np.array([0.8, 0.7]) * np.log(dim)
    return table


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The Laplace approximation to the posterior of the hyperparameters theta."""

    theta: Floats
    #: theta + root @ z, with z standard normal, is a draw.
    root: Floats

    @classmethod
    def prior(cls, exponents: Floats, dim: int) -> Spectrum:
        """The hyperprior, at a quarter of its scale. NaN marks the exponents to be fitted."""
        given = np.append(exponents, [np.nan, np.nan])
        free, (centre, scale) = np.isnan(given), _prior(dim).T[:2]
        return cls(np.where(free, centre, given), np.diag(scale)[:, free] / 4)

    def scales(self, features: Features) -> Floats:
        """(M,): exp(x . theta / 2), the coefficients' prior scales."""
        return _deviations(_covariates(features) @ self.theta)

    def roughness(self, scaled: Floats, inverse_sizes: Floats) -> Floats:
        """(J,): the standard deviation of the truncation error and the nugget in each mean."""
        # Over sqrt(size), not size: an orbit's points share coordinates, so their errors correlate.
        white = np.exp(self.theta[_WHITE]) * np.sqrt(inverse_sizes)
        return np.hypot(tail_deviation(scaled), np.sqrt(white))

    def variance_ratio(self, features: Features, errors: Floats, variance: float) -> float:
        """The 90% quantile over theta of the rule's variance, over `variance`; at least 1."""
        x = _covariates(features)
        z = np.random.default_rng(0).standard_normal((self.root.shape[1], 100))
        moves = np.clip(x @ self.root @ np.hstack([z, -z]), -20, 8)
        shares = (errors * self.scales(features)) ** 2 / (variance + 1e-300)
        return float(1 + max(0, np.quantile(shares @ np.expm1(moves), 0.9)))


def tail_deviation(scaled: Floats) -> Floats:
    """(J,): the truncation error, taken to be the norm of the last half of the features."""
    return np.asarray(np.linalg.norm(scaled[len(scaled) // 2 :], axis=0))


def _covariates(features: Features) -> Floats:
    """Relative to the first feature after the constant, whose variance is a parameter."""
    x = features.covariates - features.covariates[1]
    return np.column_stack([x, np.zeros(len(x)), np.ones(len(x))])


def _deviations(log_variances: Floats) -> Floats:
    scales = np.exp(np.clip(log_variances, -400, 120) / 2)
    scales[0] = 0  # The constant has a flat prior, which the weights' sum takes care of.
    return scales


def _hyperprior(theta: Floats, prior: Floats) -> tuple[float, Floats, Floats]:
    """The negative log hyperprior, its gradient, and the curvature of a quadratic majorant."""
    z = (theta - prior[:, 0]) / prior[:, 1]
    weight = (_PRIOR_DOF + 1) / (_PRIOR_DOF + z**2) / prior[:, 1] ** 2
    value = (_PRIOR_DOF + 1) / 2 * np.log1p(z**2 / _PRIOR_DOF).sum()
    return float(value), weight * (theta - prior[:, 0]), weight


class Likelihood:
    """The restricted marginal likelihood (REML) of one column's orbit means, over their range.

    With n contrasts z of covariance R'R, -log p = log |det R| + (n + 4) / 2 log(4 + |R'^-1 z|^2).
    """

    def __init__(
        self,
        features: Features,
        system: FeatureSystem,
        inverse_sizes: Floats,
        means: Floats,
        noise: Floats,
    ) -> None:
        self._dim, self._prior = features.reference.dim, _prior(features.reference.dim)
        self._x, self._noise = _covariates(features), noise
        self._phi, self._data = system.contrasts(system.effects), system.contrasts(means)
        self._eye = system.contrasts(np.eye(len(noise)))
        self._largest = abs(self._phi).max(axis=1, initial=0)
        self._white = np.sqrt(inverse_sizes)
        # What each feature's variance adds to the diagonal: the tail, and rounding in the rest.
        self._tails = system.effects**2 * (4 * EPS) ** 2
        half = len(self._x) // 2
        self._tails[half:] = system.effects[half:] ** 2

    def _evaluate(self, theta: Floats) -> tuple[float, Floats, Floats, Floats]:
        """Minus the log posterior and its gradient; and for each source of variance, its row of
        the orthonormal factor and the gradient of its logarithm."""
        scales = _deviations(self._x @ theta)
        white = np.exp(theta[_WHITE]) * self._white
        diagonal = self._noise**2 + white + scales**2 @ self._tails
        used = scales * self._largest > 1e-2 * np.sqrt(diagonal.min())
        rows = [self._phi[used] * scales[used, None], self._eye * np.sqrt(diagonal)[:, None]]
        q, r = thin_qr(np.vstack(rows))
        slopes = self._tails.T @ (scales[:, None] ** 2 * self._x)
        slopes[:, _WHITE] = white
        x = np.vstack([self._x[used], slopes / diagonal[:, None]])

        # A multivariate t in place of the normal keeps poor guesses from overflowing.
        whitened = triangular_solve(r, self._data, True)
        misfit, dof = whitened @ whitened + _AMPLITUDE_DOF, len(whitened) + _AMPLITUDE_DOF
        value = np.log(abs(np.diag(r))).sum() + dof / 2 * np.log(misfit)
        gradient = (np.einsum("ij,ij->i", q, q) - dof / misfit * (q @ whitened) ** 2) @ x / 2
        penalty, prior_gradient, _ = _hyperprior(theta, self._prior)
        return value + penalty, gradient + prior_gradient, q, x

    def _minimise(self, theta: Floats, free: Bools, iterations: int) -> tuple[float, Floats]:
        from scipy.optimize import minimize

        _, _, q, x = self._evaluate(theta)  # For a diagonal preconditioner.
        scale = np.sqrt(np.einsum("ij,ij->i", q, q) @ x**2 / 2 + self._prior[:, 1] ** -2)[free]

        def moved(u: Floats) -> Floats:
            new = theta.copy()
            new[free] += u / scale
            return new

        def objective(u: Floats) -> tuple[float, Floats]:
            value, gradient, _, _ = self._evaluate(moved(u))
            return value, gradient[free] / scale

        found = minimize(
            objective,
            np.zeros(len(scale)),
            jac=True,
            method="L-BFGS-B",
            bounds=(self._prior[:, 2:] - theta[:, None])[free] * scale[:, None],
            options={"maxiter": iterations, "maxfun": 2 * iterations, "gtol": 0.01, "ftol": 1e-6},
        )
        best = moved(found.x)
        return float(found.fun), np.where(free, np.clip(best, *self._prior.T[2:]), best)

    def fit(self, exponents: Floats, start: Spectrum | None) -> Spectrum:
        """Multi-start L-BFGS-B. The covariance is the inverse of the Fisher information plus the
        hyperprior's curvature."""
        prior, count = Spectrum.prior(exponents, self._dim), len(self._data)
        if not count:
            return prior
        free = np.asarray(prior.root.any(axis=1))
        rough = np.where(free, _ROUGH, prior.theta)
        starts = [prior.theta, rough] if start is None or count < 64 else []
        if starts and self._dim > _MANY_DIMENSIONS:
            # Near the axes the values' spread is about 1 / dim of the integrand's.
            additive = prior.theta + np.array([-3, -2, *[0] * 8, 2 * np.log(self._dim)])
            starts += [np.where(free, additive, prior.theta)]
        if start is not None:
            noisy = start.theta.copy()
            noisy[_WHITE] = max(noisy[_WHITE], self._best_log_nugget(noisy))
            starts += [noisy]
        _, theta = min((self._minimise(each, free, 15) for each in starts), key=lambda f: f[0])
        _, theta = self._minimise(theta, free, 40 if count < 100 or start is None else 10)

        _, _, q, x = self._evaluate(theta)
        moves = np.array([((q.T * column) @ q).ravel() for column in x.T[free]])
        information = moves @ moves.T / 2 + np.diag(_hyperprior(theta, self._prior)[2][free])
        eigenvalues, vectors = np.linalg.eigh(information)
        root = np.zeros((len(theta), free.sum()))
        root[free] = vectors / np.sqrt(np.maximum(eigenvalues, 1e-4))
        return Spectrum(theta, root)

    def _best_log_nugget(self, theta: Floats) -> float:
        """The best log nugget on a coarse grid, since a small nugget has no gradient."""
        levels = np.arange(-80, 0, 12.0)
        trials = [np.append(theta[:_WHITE], [level, theta[_AMPLITUDE]]) for level in levels]
        return float(levels[np.argmin([self._evaluate(trial)[0] for trial in trials])])
