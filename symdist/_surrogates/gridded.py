"""Points that share their coordinates, as those of a grid do.

Such a point is predicted well from its neighbours even where the grid hides an interaction. So the
check says little, and the surrogate is also compared with that of a coarser grid.
"""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._points.nets import Net, seed_for
from symdist._surrogates.surrogate import Surrogate
from symdist._surrogates.variables import Variables

#: With fewer points than this that share no coordinate, and less than half, the points are a grid.
_FEWEST_FREE = 8
_COARSE_SHARE = 1 / 3
#: The error counts as at least this share of the change from the coarser grid.
_REMAINING = 0.5
_COMPARED_POINTS, _NET_NUMBER = 512, 126


def coarser_grid(variables: Variables, points: Floats) -> Ints | None:
    """The rows whose coordinates are the most common, or None if the points are no grid."""
    rarity, is_free = np.zeros(len(points)), np.ones(len(points), dtype=bool)
    for j in variables.continuous:
        _, which, counts = np.unique(points[:, j], return_inverse=True, return_counts=True)
        rarity -= np.log(counts[which])
        is_free &= counts[which] == 1
    if is_free.sum() >= min(_FEWEST_FREE, len(points) / 2):
        return None
    order = np.argsort(rarity.round(9), kind="stable")
    return order[: round(_COARSE_SHARE * len(points))]


def least_caution(fine: Surrogate, coarse: Surrogate | None) -> Floats:
    """(columns,): the factor on the errors of `fine`. No `coarse` stands for a constant."""
    inputs = fine.variables.inputs
    net = Net.plain(inputs.kind, inputs.dim, seed_for(inputs.dim, _NET_NUMBER))
    points = net.points(0, _COMPARED_POINTS)
    values, errors = fine.predict(points)
    before = fine.centres if coarse is None else coarse.predict(points)[0]
    change, error = (
        np.linalg.norm(each / fine.scales, axis=0) for each in (values - before, errors)
    )
    return np.asarray(_REMAINING * change / (error + 1e-300))
