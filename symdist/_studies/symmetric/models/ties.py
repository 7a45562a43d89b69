"""The bias from jumps on the planes of symmetry, where a symmetric design has most of its points.

For the indicator of x0 < x1, every orbit with two equal values has points on the null set x0 = x1,
which biases all the means alike. A twin, the orbit perturbed off those planes, measures the jump.
"""

from __future__ import annotations

import numpy as np

from symdist._measures.reference import Reference
from symdist._numerics.types import Floats
from symdist._orbits.generators import Generator, Orbits, orbit_size
from symdist._solving.posterior import Observations
from symdist._studies.symmetric.models.fit import Fit

#: Small enough for a kink to pass as continuous, and large enough for single precision.
_PERTURBATION = 1e-6
#: A jump counts above this times the values' range / dim.
_LEAST_JUMP = 3e-3
#: It must also exceed this many standard deviations of the noise.
_NOISE_MULTIPLE = 10.0


def twin(generator: Generator, reference: Reference) -> Generator | None:
    """For the origin, an orbit on the axes, or one on the diagonals of the coordinate planes."""
    if len(generator) < min(2, reference.dim):
        return (*generator, _PERTURBATION)
    if len(generator) != 2 or generator[0] != generator[1]:
        return None
    value = generator[0]
    return (value + _PERTURBATION if reference.kind == "sphere" else value, value - _PERTURBATION)


def twins_in(orbits: Orbits, reference: Reference) -> dict[Generator, Generator]:
    """Every twin that the orbits have, with the generator that it belongs to."""
    pairs = ((twin(generator, reference), generator) for generator in orbits.generators)
    return {moved: generator for moved, generator in pairs if moved is not None}


def choose_twins(fit: Fit, budget: int) -> Orbits:
    """Of each kind, that of the orbit with the most weight, as far as `budget` points go."""
    reference, orbits = fit.problem.reference, fit.problem.orbits
    weights = dict(zip(orbits.generators, abs(fit.posterior.solution.weights[:, 0]), strict=True))
    parents, chosen = twins_in(orbits, reference), []
    for order in range(3):
        kind = {moved: weights[parent] for moved, parent in parents.items() if len(parent) == order}
        best = max(kind, key=kind.__getitem__, default=None)
        if best is not None and orbit_size(best, orbits.dim) <= budget:
            chosen.append(best)
            budget -= orbit_size(best, orbits.dim)
    return Orbits(tuple(chosen), orbits.dim)


def bias(fit: Fit, twins: Orbits, data: Observations) -> Floats:
    """(c,): what ties may add to the estimate. `data` has the fit's orbits, then the `twins`."""
    orbits = fit.problem.orbits
    parents = twins_in(orbits, fit.problem.reference)
    spread = data.spread
    largest = np.zeros_like(spread)
    for i, moved in enumerate(twins.generators, start=len(orbits)):
        j = orbits.generators.index(parents[moved])
        jump = abs(data.means[i] - data.means[j])
        noise = _NOISE_MULTIPLE * np.hypot(data.noise[i], data.noise[j])
        # A twin frees one coordinate, and a design ties most of them. A jump at the origin alone
        # has only that point's weight, but it takes other twins to know that it is alone.
        alone = not parents[moved] and len(twins) > 1
        reach = abs(fit.posterior.solution.weights[j, 0]) if alone else orbits.dim / 3
        counts = jump > np.maximum(noise, _LEAST_JUMP * spread / orbits.dim)
        largest = np.maximum(largest, np.where(counts, reach * jump, 0))
    return np.minimum(largest, spread / 4)
