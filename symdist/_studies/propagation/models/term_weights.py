"""The share of each orthonormal term's variance that counts towards an index.

`involves`, (blocks, terms), tells whether a term depends on a block. Results are (sets, terms).
"""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints


def alone(involves: Bools) -> Bools:
    return np.asarray(involves & (involves.sum(axis=0) == 1))


def in_pairs(involves: Bools, pairs: Ints) -> Bools:
    return np.asarray(involves[pairs[:, 0]] & involves[pairs[:, 1]] & (involves.sum(axis=0) == 2))


def shared_equally(involves: Bools) -> Floats:
    """For Shapley effects of independent inputs (Owen, 2014)."""
    return np.asarray(involves / np.maximum(involves.sum(axis=0), 1))
