"""Points at the rare values of discrete inputs, which a net of few points would never meet."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats
from symdist._points.nets import Net
from symdist._studies.propagation.models.coverage import visits_of
from symdist._surrogates.learner import Learner

#: A value is tried at so many points, to show how it acts together with the other inputs.
_VISITS = 4
#: Where the points lie in their net, beyond those that serve as candidates.
_FIRST_POINT = 2**14


def with_rare_values(learner: Learner, pending: Floats, net: Net, most: int) -> Floats:
    """Up to `most` points: first one for each value that was never tried, the likeliest first."""
    tried, wanted = np.vstack([learner.points, learner.failed, pending]), []
    for j, discrete in learner.variables.discrete.items():
        for atom, count in zip(*visits_of(discrete, tried[:, j]), strict=True):
            mass, coordinate = discrete.atoms.masses[atom], discrete.atoms.coordinates[atom, 0]
            wanted += [(visit, -mass, j, coordinate) for visit in range(count, _VISITS)]
    wanted = sorted(wanted)[:most]
    if not wanted:
        return tried[:0]
    points = net.points(_FIRST_POINT, _FIRST_POINT + len(wanted))
    for point, (_, _, j, coordinate) in zip(points, wanted, strict=True):
        point[j] = coordinate
    return points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
