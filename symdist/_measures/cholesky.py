"""A Cholesky factor that is the same on every machine, and exists for singular matrices too."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats

#: A variable with no more than this share of its variance left follows from those before it.
_DEPENDENT = 1e-13


def lower_factor(cov: Floats) -> Floats:
    """L with L L' = cov, which must be positive semi-definite."""
    factor = np.zeros_like(cov)
    for j in range(len(cov)):
        left = cov[j:, j] - (factor[j:, :j] * factor[j, :j]).sum(axis=1)
        if left[0] > _DEPENDENT * cov[j, j]:
            factor[j:, j] = left / np.sqrt(left[0])
    return factor
