"""A floor on the surrogate's error for grid designs, from the change since a coarser grid.

A held-out grid point is predicted well even where the grid aliases an interaction.
"""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._points.nets import Net, seed_for
from symdist._surrogates.estimate import TINY, norm
from symdist._surrogates.surrogate import Surrogate
from symdist._surrogates.variables import Variables

# Heuristics unless marked. The method was tuned with `benchmarks/propagation.py tuning`.
#: The design is a grid if fewer than min(this, half) of its points share no coordinate.
_FEWEST_FREE = 8
#: The coarser grid's share of the points.
_COARSE_SHARE = 1 / 3
#: error ≥ this · ‖fine - coarse‖, in L² of the inputs' distribution.
_REMAINING = 0.5
#: The Sobol points that estimate that norm: a limit of time.
_COMPARED_POINTS = 512
_NET_NUMBER = 126


def coarser_grid(variables: Variables, points: Floats) -> Ints | None:
    """The rows whose coordinates are the most common, or None if the points are no grid."""
    rarity, is_free = np.zeros(len(points)), np.ones(len(points), dtype=bool)
    # The runs of a random model may repeat a whole point, which makes no grid.
    _, rows, copies = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    for j in variables.continuous:
        _, which, counts = np.unique(points[:, j], return_inverse=True, return_counts=True)
        rarity -= np.log(counts[which])
        is_free &= counts[which] == copies[rows.ravel()]
    if is_free.sum() >= min(_FEWEST_FREE, len(points) / 2):
        return None
    order = np.argsort(rarity.round(9), kind="stable")
    return order[: round(_COARSE_SHARE * len(points))]


def least_inflation(fine: Surrogate, coarse: Surrogate | None) -> Floats:
    """(columns,): the least factor on the errors of `fine`. A `coarse` of None is a constant."""
    inputs = fine.variables.inputs
    net = Net.plain(inputs.kind, inputs.dim, seed_for(inputs.dim, _NET_NUMBER))
    points = net.points(0, _COMPARED_POINTS)
    values, errors = fine.predict(points)
    before = np.median(values, axis=0) if coarse is None else coarse.predict(points)[0]
    change, error = norm(values - before), norm(errors)
    return np.asarray(_REMAINING * change / (error + TINY))
