"""Designs for multi-output cubature (paper, section 4), drawn from one sequence of orbits.

Under a rough kernel in few dimensions the designs are interleaved: each orbit goes to one output,
and correlated outputs cover the domain together. Otherwise they are nested, as in multilevel
methods: an output that adds little variance to the others needs few orbits.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symdist._designs.design import Design, orbits_of
from symdist._measures.base import Measure
from symdist._numerics.arithmetic import DOUBLE
from symdist._numerics.ties import first_of_best
from symdist._numerics.types import Floats, Ints
from symdist._orbits.generators import Orbits, orbit_size
from symdist._points.nets import seed_for, unit_points
from symdist._solving.problem import Problem
from symdist._studies.symmetric.acquisition.greedy import greedy_design
from symdist.kernels import Gaussian, Spectral
from symdist.kernels._base import Kernel, free_parameters

#: Relative jitter on a diagonal, and the least pivot.
_JITTER = 1e-11
#: A length-scale that is yet to be fitted is taken as this sqrt(dim).
_LENGTHSCALE = 0.7
#: Steps of the pivoted Cholesky factorisation of B: a limit of time.
_MOST_RANKED = 300
#: The orbits that all the designs together may have beyond their common ones.
_MOST_ORBITS = 2000
#: In more dimensions, orbits in general position are too large.
_MOST_GENERAL = 3
#: A group of like outputs gets orbits in proportion to this power of its size.
_BY_SIZE = 0.4
#: Bisections for the price of a point, the budget's Lagrange multiplier.
_BISECTIONS = 60
#: The bracket of its logarithm.
_LOG_MULTIPLIERS = (-120.0, 20.0)


def _correlation(coupling: Floats) -> Floats:
    scales = np.sqrt(np.diag(coupling))
    return np.asarray(coupling / np.outer(scales, scales))


class Interleaved:
    """Interleaved designs, with low-discrepancy generators in general position. Smaller orbits
    would lie on planes of symmetry, as many an integrand's edges do."""

    def __init__(self, measure: Measure, count: int, seed: int) -> None:
        reference = measure.reference
        cube = unit_points(reference.cube_dim, seed_for(reference.cube_dim, 0, seed), 0, count)
        self.orbits = orbits_of(Design(reference.from_cube(cube)))
        #: With the first 0, 1, 2 ... orbits.
        self.points = np.cumsum([0, *self.orbits.sizes])

    def allocate(self, coupling: Floats, common: int, held: Ints, budget: int) -> list[Ints]:
        """Each output's orbits, for at most `budget` points in all. More only adds to them, so
        they include the `held` ones of a smaller budget."""
        size = len(coupling)
        room = budget - (size - 1) * self.points[common]
        count = max(int(np.searchsorted(self.points, room, side="right")) - 1 - common, 0)
        shares = np.sum(_correlation(coupling) ** 2, axis=1).round(3) ** (_BY_SIZE - 1)
        # A weighted round robin, with golden-ratio phases that keep neighbours apart.
        phases = np.arange(size) * (5**0.5 - 1) / 2 % 1
        turns = int(np.ceil(count * shares.max() / shares.sum())) + 2
        times = (np.arange(turns) + phases[:, None]) / shares[:, None]
        owners = np.argsort(times, axis=None, kind="stable")[:count] // turns
        own = (common + np.flatnonzero(owners == output) for output in range(size))
        return [np.append(np.arange(common), numbers) for numbers in own]


def _explained_variances(coupling: Floats) -> Floats:
    """(D,): the fall in the trace of the correlation at each output's pivoted Cholesky step."""
    left, found = _correlation(coupling), np.zeros(len(coupling))
    for _ in range(min(len(coupling), _MOST_RANKED)):
        own = np.diag(left)
        gains = np.where(own > _JITTER, np.sum(left**2, axis=0) / (abs(own) + _JITTER), 0)
        if not gains.any():
            break
        best = first_of_best(gains)
        found[best] = min(gains[best], np.min(found, where=found > 0, initial=np.inf))
        left -= np.outer(left[best], left[best] / own[best])
    return np.where(found > 0, found, np.maximum(np.diag(left), 0))


class Nested:
    """Nested designs: prefixes of a greedy design of up to `most` points."""

    def __init__(self, measure: Measure, kernel: Kernel, most: int) -> None:
        from scipy.linalg import cholesky, solve_triangular

        guesses = dict.fromkeys(free_parameters(kernel), _LENGTHSCALE * np.sqrt(measure.dim))
        kernel = replace(kernel, **guesses) if guesses else kernel  # type: ignore[type-var]
        self.orbits: Orbits = orbits_of(greedy_design(measure, kernel, most, optimise=False))
        problem = Problem.single(measure.reference, self.orbits, kernel, None)
        gram, (means, prior) = problem.gram(DOUBLE), problem.integrals(DOUBLE)
        lower = cholesky(gram + _JITTER * np.diag(np.diag(gram)), lower=True)
        falls = np.cumsum(solve_triangular(lower, means[:, 0], lower=True) ** 2)
        #: With the first 0, 1, 2 ... orbits: the points, and the share of the variance left.
        self.points = np.cumsum([0, *self.orbits.sizes])
        self._variances = np.maximum(1 - np.append(0, falls) / prior[0, 0], 0)

    def allocate(self, coupling: Floats, common: int, held: Ints, budget: int) -> list[Ints]:
        """Each output's orbits, no fewer than it `held`: they minimise the sum of explained
        variance times posterior variance within `budget` points, by Lagrangian relaxation."""
        explained, counts, found = _explained_variances(coupling), np.arange(len(self.points)), held
        losses = np.where(counts >= found[:, None], np.outer(explained, self._variances), np.inf)
        most, (low, high) = _MOST_ORBITS + len(explained) * common, _LOG_MULTIPLIERS

        def fits(tried: Ints) -> bool:
            return bool(self.points[tried].sum() <= budget and tried.sum() <= most)

        for _ in range(_BISECTIONS):
            price = (low + high) / 2
            tried = np.argmin(losses + np.exp(price) * self.points, axis=1)
            found, low, high = (tried, low, price) if fits(tried) else (found, price, high)
        # Like outputs all grow at the same price, which may leave room for some of them.
        for output in np.argsort(-explained, kind="stable").tolist():
            more = found + (np.arange(len(found)) == output)
            found = more if more[output] < len(counts) and fits(more) else found
        return [*map(np.arange, found)]


def sequence_for(
    measure: Measure, kernel: Kernel, most: int, fewest: int, seed: int
) -> Interleaved | Nested:
    """With up to `most` points in all, where each output can have `fewest`."""
    size = orbit_size(tuple(range(min(measure.dim, _MOST_GENERAL), 0, -1)), measure.dim)
    is_rough = not isinstance(kernel, Gaussian | Spectral)
    if is_rough and measure.dim <= _MOST_GENERAL and size <= fewest:
        return Interleaved(measure, min(most // size, _MOST_ORBITS), seed)
    return Nested(measure, kernel, most)
