"""Orthonormal functions of a normal score that grow no faster than the score itself.

Hermite's polynomials suit a model that grows like an exponential. Fitted to one that levels off, or
has a kink or a step, they swing far out in the tails, and the swings pass for variance.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from symdist._numerics.types import Floats

#: The highest degree in one input: a limit of time.
HIGHEST_DEGREE = 24
#: L in the map z / √(z² + L²), a heuristic. For |z| < L the functions resemble polynomials.
_MAP_SCALE = 2.0
#: The trapezoidal rule on ±_REACH gives their inner products to rounding.
_REACH = 10.0
_NODES = 2001


def _oblique(scores: Floats, highest: int) -> Floats:
    """(1 + highest, points): 1, and z Tₖ(z / √(z² + L²)) for k < highest."""
    squashed = scores / np.hypot(scores, _MAP_SCALE)
    polynomials = np.polynomial.chebyshev.chebvander(squashed, highest - 1).T
    return np.vstack([np.ones(len(scores)), scores * polynomials])


@cache
def _straightening() -> Floats:
    """The lower triangular matrix of Gram-Schmidt under the standard normal density."""
    from scipy.linalg import solve_triangular

    scores = np.linspace(-_REACH, _REACH, _NODES)
    masses = np.exp(-(scores**2) / 2)
    weighted = _oblique(scores, HIGHEST_DEGREE) * np.sqrt(masses / masses.sum())
    upper = np.linalg.qr(weighted.T, mode="r")
    upper *= np.sign(np.diag(upper))[:, None]
    return np.asarray(solve_triangular(upper, np.eye(len(upper))).T)


def tame_functions(scores: Floats, highest: int) -> Floats:
    """(highest, points): z times rational Chebyshev functions, orthonormalised, from degree 1.

    They grow like |z|. Hermite polynomials, fitted to a plateau, a kink or a step, oscillate in the
    tails, and that passes for variance.
    """
    return np.asarray(_straightening()[1 : highest + 1, : highest + 1] @ _oblique(scores, highest))
