"""The error that the orbits on the axes leave, where no others have further nodes.

On a sparse grid, an additive integrand repeats its values on the axes in all the other orbits. A
rough model takes that agreement to be unlikely, so the fit comes out smooth even at a kink.
"""

from __future__ import annotations

import numpy as np

from symdist._measures.reference import Reference
from symdist._numerics.types import Ints
from symdist._orbits.generators import Orbits
from symdist._solving.posterior import Observations
from symdist._solving.problem import Problem
from symdist.kernels import Spectral

#: Fewer orbits on the axes cannot tell rough from smooth.
_FEWEST_ORBITS = 8


def _rows(problem: Problem) -> Ints | None:
    orbits = problem.orbits
    rows = np.flatnonzero(orbits.orders <= 1)
    if not problem.reference.is_product or not _FEWEST_ORBITS <= len(rows) < len(orbits):
        return None
    return rows if np.isin(orbits.values, orbits.values[rows]).all() else None


def on_a_line(problem: Problem, data: Observations) -> tuple[Problem, Observations] | None:
    """The mean of the integrand's profiles along the axes, as a problem in one dimension."""
    rows = _rows(problem)
    if rows is None:
        return None
    orbits = Orbits(problem.orbits.take(rows.tolist()).generators, 1)
    line = Problem.single(Reference(problem.reference.kind, 1), orbits, Spectral(), 0)
    return line, Observations(data.means[rows], data.noise[rows], data.spread / problem.orbits.dim)
