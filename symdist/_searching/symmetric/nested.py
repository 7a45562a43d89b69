"""Designs for related outputs, which are all beginnings of one sequence of orbits.

The outputs are ranked by what each adds to those before it. Under B such additions are independent,
so each is integrated on its own output's design, and a small one needs few orbits.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symdist._designs.design import Design, orbits_of
from symdist._measures.base import Measure
from symdist._numerics.arithmetic import DOUBLE
from symdist._numerics.types import Floats, Ints
from symdist._orbits.generators import Orbits, orbit_size
from symdist._points.nets import seed_for, unit_points
from symdist._searching.symmetric.greedy import greedy_design
from symdist._solving.problem import Problem
from symdist.kernels import Gaussian, Spectral
from symdist.kernels._base import Kernel, free_parameters

_JITTER = 1e-11
#: Over the root of the dimension: a length-scale to choose orbits by, if it is yet to be fitted.
_LENGTHSCALE = 0.7
_MOST_RANKED = 300
#: The orbits that all the designs together may have beyond their common ones.
_MOST_ORBITS = 1200
#: In more dimensions, orbits in general position are too large.
_MOST_GENERAL = 3
_BISECTIONS, _LOG_PRICES = 60, (-120.0, 20.0)
#: The first of nearly equal outputs is taken, so that rounding does not choose between them.
_TIE = 0.999


def additions(coupling: Floats) -> Floats:
    """(D,): the variance, summed over all outputs, that each adds to those ranked before it."""
    scales = np.sqrt(np.diag(coupling))
    left, found = coupling / np.outer(scales, scales), np.zeros(len(scales))
    for _ in range(min(len(scales), _MOST_RANKED)):
        own = np.diag(left)
        gains = np.where(own > _JITTER, np.sum(left**2, axis=0) / (abs(own) + _JITTER), 0)
        if not gains.any():
            break
        best = int(np.argmax(gains >= _TIE * gains.max()))
        found[best] = min(gains[best], np.min(found, where=found > 0, initial=np.inf))
        left -= np.outer(left[best], left[best] / own[best])
    return np.where(found > 0, found, np.maximum(np.diag(left), 0))


def _orbits_for(measure: Measure, kernel: Kernel, most: int, fewest: int) -> Orbits:
    """Small orbits lie on planes of symmetry, and so do many an integrand's edges. Under a rough
    kernel they are avoided, if each output can have an orbit in general position."""
    reference = measure.reference
    size = orbit_size(tuple(range(min(measure.dim, _MOST_GENERAL), 0, -1)), measure.dim)
    is_rough = not isinstance(kernel, Gaussian | Spectral)
    if not (is_rough and measure.dim <= _MOST_GENERAL and size <= fewest):
        return orbits_of(greedy_design(measure, kernel, most, optimise=False))
    count = min(most // size, _MOST_ORBITS)
    cube = unit_points(reference.cube_dim, seed_for(reference.cube_dim, 0), 0, count)
    return orbits_of(Design(reference.from_cube(cube)))


class OrbitSequence:
    """Orbits in the order of their use to the kernel, with up to `most` points in all. Each output
    can have `fewest`."""

    def __init__(self, measure: Measure, kernel: Kernel, most: int, fewest: int) -> None:
        from scipy.linalg import cholesky, solve_triangular

        guesses = dict.fromkeys(free_parameters(kernel), _LENGTHSCALE * np.sqrt(measure.dim))
        kernel = replace(kernel, **guesses) if guesses else kernel  # type: ignore[type-var]
        self.orbits = _orbits_for(measure, kernel, most, fewest)
        problem = Problem.single(measure.reference, self.orbits, kernel, None)
        gram, (means, prior) = problem.gram(DOUBLE), problem.integrals(DOUBLE)
        lower = cholesky(gram + _JITTER * np.diag(np.diag(gram)), lower=True)
        falls = np.cumsum(solve_triangular(lower, means[:, 0], lower=True) ** 2)
        #: With the first 0, 1, 2 ... orbits: the points, and the share of the variance left.
        self.points = np.cumsum([0, *self.orbits.sizes])
        self._variances = np.maximum(1 - np.append(0, falls) / prior[0, 0], 0)

    def shared_out(self, worth: Floats, least: Ints, budget: int) -> Ints:
        """(D,): each output's number of orbits, for at most `budget` points in all."""
        counts = np.arange(len(self.points))
        losses = np.where(counts >= least[:, None], np.outer(worth, self._variances), np.inf)
        most, (low, high) = _MOST_ORBITS + len(least) * least.min(), _LOG_PRICES

        def fits(found: Ints) -> bool:
            return bool(self.points[found].sum() <= budget and found.sum() <= most)

        found = least.copy()
        for _ in range(_BISECTIONS):
            price = (low + high) / 2
            tried = np.argmin(losses + np.exp(price) * self.points, axis=1)
            found, low, high = (tried, low, price) if fits(tried) else (found, price, high)
        # Like outputs all grow at the same price, which may leave room for some of them.
        for output in np.argsort(-worth, kind="stable").tolist():
            more = found + (np.arange(len(found)) == output)
            found = more if more[output] < len(counts) and fits(more) else found
        return found
