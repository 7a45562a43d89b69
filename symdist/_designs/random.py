"""Monte Carlo generators, as section 6.1 of the paper suggests for few dimensions."""

from __future__ import annotations

from typing import Any

import numpy as np

from symdist._designs.design import Design
from symdist._errors import whole
from symdist._limits import design_size
from symdist._measures.coerce import as_measure


def random_design(measure: Any, n_orbits: int, seed: Any = None) -> Design:
    """`n_orbits` generators drawn from the reference measure of `measure`.

    Each orbit has 2^dim dim! points, so this suits up to about five dimensions. `seed` is anything
    that `numpy.random.default_rng` takes.
    """
    reference = as_measure(measure).reference
    count = whole("n_orbits", n_orbits)
    design_size("n_orbits", count, count * reference.dim)
    cube = np.random.default_rng(seed).random((count, reference.cube_dim))
    return Design(reference.from_cube(cube))
