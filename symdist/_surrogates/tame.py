"""Orthonormal functions of a normal score that grow no faster than the score itself.

Hermite's polynomials suit a model that grows like an exponential. Fitted to one that levels off, or
has a kink or a step, they swing far out in the tails, and the swings pass for variance.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from symdist._numerics.types import Floats

HIGHEST_DEGREE = 24
#: Within about this score of zero, the functions are much like polynomials.
_BEND = 2.0
#: The trapezoidal rule on these scores gives their inner products to rounding.
_REACH, _NODES = 10.0, 2001


def _oblique(scores: Floats, highest: int) -> Floats:
    """(1 + highest, points): 1, and the score times polynomials in the score squashed to ±1."""
    squashed = scores / np.hypot(scores, _BEND)
    polynomials = np.polynomial.chebyshev.chebvander(squashed, highest - 1).T
    return np.vstack([np.ones(len(scores)), scores * polynomials])


@cache
def _straightening() -> Floats:
    """A lower triangular matrix, so that no function depends on those of a higher degree."""
    from scipy.linalg import solve_triangular

    scores = np.linspace(-_REACH, _REACH, _NODES)
    masses = np.exp(-(scores**2) / 2)
    weighted = _oblique(scores, HIGHEST_DEGREE) * np.sqrt(masses / masses.sum())
    upper = np.linalg.qr(weighted.T, mode="r")
    upper *= np.sign(np.diag(upper))[:, None]
    return np.asarray(solve_triangular(upper, np.eye(len(upper))).T)


def tame_functions(scores: Floats, highest: int) -> Floats:
    """(highest, points), from degree 1 on, which is the score. Their parities alternate."""
    return np.asarray(_straightening()[1 : highest + 1, : highest + 1] @ _oblique(scores, highest))
