"""Values that the user already has, at points of their own."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from symdist._errors import finite_array
from symdist._measures.base import Measure
from symdist._modelling.automatic.conditioning import MOST_KNOWN
from symdist._modelling.automatic.sample import KNOWN
from symdist._numerics.types import Array
from symdist._points.pieces import Piece
from symdist._points.sets import Listed
from symdist._points.steps import Step

#: Points beyond those that the dense process takes still help to turn a net, up to so many.
_MOST_POINTS = 40 * MOST_KNOWN


@dataclass(frozen=True, eq=False)
class Known:
    step: Step
    #: (n, ...)
    values: Array


def _values(given: Any) -> Array:
    if np.iscomplexobj(given):
        parts = finite_array("known values", [np.real(given), np.imag(given)])
        return np.asarray(parts[0] + 1j * parts[1])
    return finite_array("known values", given)


def as_known(measure: Measure, known: Any) -> Known:
    if not isinstance(known, tuple | list) or len(known) != 2:
        raise TypeError(f"known must be a pair (points, values), not {known!r:.100}.")
    points, values = finite_array("known points", known[0]), _values(known[1])
    if points.ndim == 1 and measure.dim == 1:
        points = points[:, None]
    if points.ndim != 2 or points.shape[1] != measure.dim or not len(points):
        raise ValueError(
            f"The known points have shape {points.shape}, but must be (n, {measure.dim}): a row "
            "for each point, with the inputs in the integrand's order."
        )
    if values.shape[:1] != (len(points),):
        raise ValueError(
            f"There are {len(points):,} known points, but their values have shape {values.shape}. "
            "Give one row of values for each point."
        )
    if len(points) > _MOST_POINTS:
        raise ValueError(
            f"There are {len(points):,} known points, and the limit is {_MOST_POINTS:,}. Pass a "
            "random choice of them."
        )
    reference = measure.to_reference(points)
    if np.isnan(reference).any():
        row, column = np.argwhere(np.isnan(reference))[0]
        raise ValueError(
            f"Known point {row} has {measure.names[column]} = {float(points[row, column])!r}, "
            "which that input never takes. Check the columns' order and units, or leave it out."
        )
    return Known(Step(KNOWN, [Piece(0, Listed(reference), 0, len(points))]), values)
