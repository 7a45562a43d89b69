"""Bayesian linear regression in square-root form, for more terms than points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import Floats

#: Below this ratio of noise to prior variance, Cholesky loses too many digits and QR is used.
_LEAST_SHARE_FOR_CHOLESKY = 1e-12


@dataclass(frozen=True, eq=False)
class Regression:
    """y = Φᵀu + √noise e for standard normal u and e, by the QR factors of [Φ; diag √noise].
    The prior covariance of y is RᵀR, and the posterior mean of (u, e) is Q R⁻ᵀy."""

    #: The two blocks of Q: (terms, points) and (points, points).
    on_terms: Floats
    on_noise: Floats
    #: (points, columns): R⁻ᵀy.
    revealed: Floats

    def log_likelihood(self, noise: Floats) -> float:
        """The log marginal likelihood up to a constant, each column's amplitude profiled out."""
        per_point = np.log(abs(np.diag(self.on_noise))) - np.log(noise) / 2
        misfits = np.mean(self.revealed**2, axis=0)
        return float(np.sum(per_point.sum() - len(noise) * np.log(misfits) / 2))


def regress(features: Floats, noise: Floats, values: Floats) -> Regression:
    """`features` is Φ, (terms, points); `noise` (points,) holds variances."""
    from scipy.linalg import cholesky, qr, solve_triangular
    from scipy.linalg.blas import dtrmm
    from scipy.linalg.lapack import dtrtri

    gram = features.T @ features
    if (noise > _LEAST_SHARE_FOR_CHOLESKY * np.diag(gram)).all():
        inverse = dtrtri(cholesky(gram + np.diag(noise), check_finite=False))[0]
        on_terms = dtrmm(1.0, inverse, features.T, trans_a=True).T
        return Regression(on_terms, np.sqrt(noise)[:, None] * inverse, inverse.T @ values)
    stacked = np.vstack([features, np.diag(np.sqrt(noise))])
    basis, upper = qr(stacked, mode="economic", overwrite_a=True, check_finite=False)
    revealed = solve_triangular(upper, values, trans="T")
    return Regression(basis[: len(features)], basis[len(features) :], revealed)
