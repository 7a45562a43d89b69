"""Bayesian regression on more terms than there are points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import Floats

#: With less noise than this share of a point's prior variance, Cholesky's factor loses too much.
_LEAST_SHARE_FOR_CHOLESKY = 1e-12


@dataclass(frozen=True, eq=False)
class Regression:
    """The values are features' @ u + sqrt(noise) e, for standard normal u and e.

    The columns of [on_terms; on_noise] are orthonormal, and span what the values reveal of (u, e).
    """

    #: (terms, points) and (points, points)
    on_terms: Floats
    on_noise: Floats
    #: (points, columns): the values in that basis.
    revealed: Floats

    def log_likelihood(self, noise: Floats) -> float:
        """Summed over the columns, each with its own best factor on all the variances."""
        per_point = np.log(abs(np.diag(self.on_noise))) - np.log(noise) / 2
        misfits = np.mean(self.revealed**2, axis=0)
        return float(np.sum(per_point.sum() - len(noise) * np.log(misfits) / 2))


def regress(features: Floats, noise: Floats, values: Floats) -> Regression:
    """`features` (terms, points) are the terms' values times their prior standard deviations."""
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
