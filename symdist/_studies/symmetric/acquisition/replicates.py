"""Randomised quasi-Monte Carlo, symmetrised: whole orbits through scrambled Sobol nets.

It serves rough integrands in few dimensions, where the few hundred orbits that a model can take
have few points. Equal weights need no solve, and independent scramblings give the standard error.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from symdist._measures.reference import Reference
from symdist._numerics.types import Floats
from symdist._orbits.generators import Orbits, orbit_size
from symdist._solving.gram_solver import Solution
from symdist._solving.posterior import Observations, Posterior
from symdist._solving.problem import Problem
from symdist._studies.symmetric.models.fit import Fit

#: Independent scramblings; the interval has one degree of freedom fewer.
_REPLICATES = 12
#: A limit of memory.
_MOST_ORBITS = 2**17


def _dense_size(dim: int) -> int:
    return orbit_size(tuple(range(dim, 0, -1)), dim)


def affordable(reference: Reference, budget: int) -> bool:
    return reference.dim < 10 and 4 * _REPLICATES * _dense_size(reference.dim) <= budget


def rounds(reference: Reference, budget: int, seed: int) -> Iterator[tuple[Orbits, int]]:
    """Ever larger sets of orbits, replicate after replicate, and how many replicates each has."""
    from scipy.stats import qmc

    most = min(budget // _dense_size(reference.dim), _MOST_ORBITS)
    depth = int(math.log2(most // _REPLICATES))
    counts = [(m, _REPLICATES) for m in range(min(depth, 4), depth + 1)]
    if most >> depth > _REPLICATES:
        counts.append((depth, most >> depth))
    for m, replicates in counts:
        seeds = range(seed * _MOST_ORBITS, seed * _MOST_ORBITS + replicates)
        samplers = (qmc.Sobol(reference.cube_dim, bits=40, seed=each) for each in seeds)
        cube = np.vstack([sampler.random_base2(m) for sampler in samplers]) + 2.0**-41
        values = -np.sort(-reference.from_cube(cube), axis=1)
        yield Orbits(tuple(map(tuple, values.tolist())), reference.dim), replicates


def average(problem: Problem, data: Observations, replicates: int) -> Fit:
    """The mean of the replicates of one of `rounds`, and its standard error."""
    count = len(problem.orbits)
    estimates = data.means.reshape(replicates, count // replicates, -1).mean(axis=1)
    error = estimates.std(axis=0, ddof=1) / math.sqrt(replicates)
    noise = np.sqrt((data.noise**2).sum(axis=0)) / count
    # Replicates can agree exactly on a step; it then lies within about one orbit of the total.
    error = np.where(error > 4 * noise, error, np.ptp(data.means, axis=0) / count)

    def whiten(means: Floats) -> Floats:
        return (means - means.mean(axis=0))[1:]

    weights, variance = np.full((count, 1), 1 / count), np.array([[1 / count]])
    solution = Solution(weights, variance, whiten, np.ones(count - 1), np.zeros(1))
    posterior = Posterior(
        solution,
        estimates.mean(axis=0, keepdims=True),
        np.hypot(error, noise)[None],
        noise[None],
        error * math.sqrt(count),
        replicates - 1,
    )
    return Fit.of(replace(problem, degree=0), posterior, replicates=replicates)
