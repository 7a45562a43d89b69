"""Values that the user already has, at points of their own."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from symdist._errors import finite_array
from symdist._measures.base import Measure
from symdist._numerics.types import Array, Floats, Ints
from symdist._points.pieces import Piece
from symdist._points.sets import Listed
from symdist._points.steps import Step
from symdist._studies.cubature.models.dense_estimate import MOST_KNOWN
from symdist._studies.cubature.models.sample import KNOWN
from symdist._values.layout import UNNAMED, Layout

#: Points beyond those that the dense process takes still help to turn a net, up to so many.
_MOST_POINTS = 40 * MOST_KNOWN


@dataclass(frozen=True, eq=False)
class Known:
    step: Step
    #: (n, ...)
    values: Array
    layout: Layout
    #: (n,): each point's row among those that the user gave.
    origins: Ints

    def where(self, point: int) -> str:
        """Where the user finds this one of the step's points, for a message."""
        return f"row {self.origins[point]} of the known values (counting from 0)"

    def rows(self, layout: Layout, shape: tuple[int, ...]) -> Array:
        """(n, width), as rows of the integrand's own values, which have this layout and shape."""
        flat = self.values.reshape(len(self.values), -1)
        if self.layout or (len(layout.outputs) > 1 and not layout.is_in_order):
            difference = layout.difference(self.layout)
            if difference is not None:
                raise ValueError(
                    f"In the known values, {difference}. Give them as the integrand returns them; "
                    "in a job file, list all the outputs in [outputs], with the shapes of arrays."
                )
            return self.layout.arranged(flat, layout)
        if flat.shape[1] != math.prod(shape):
            raise ValueError(
                f"The known values have shape {self.values.shape[1:]} for each point, but the "
                f"integrand's have {shape}. Give them as the integrand returns them."
            )
        return flat


def _numbers(what: str, given: Any) -> Array:
    if np.iscomplexobj(given):
        parts = finite_array(what, [np.real(given), np.imag(given)])
        return np.asarray(parts[0] + 1j * parts[1])
    return finite_array(what, given)


def _rows(given: Any, count: int, name: str | None = None) -> Array:
    of_name = "" if name is None else f" of {name!r}"
    values = _numbers(f"known values{of_name}", given)
    if values.shape[:1] != (count,):
        raise ValueError(
            f"There are {count:,} known points, but their values{of_name} have shape "
            f"{values.shape}. Give one row of values for each point."
        )
    return values


def _values(given: Any, count: int) -> tuple[Array, Layout]:
    """From an array, a dict of arrays, or a dict for each point."""
    if isinstance(given, list | tuple) and given and all(isinstance(g, Mapping) for g in given):
        for number, each in enumerate(given):
            if odd := set(each) ^ set(given[0]):
                raise ValueError(
                    f"Only one of the known points 0 and {number} has the output {odd.pop()!r}. "
                    "Give every output at every point."
                )
        given = {name: [each[name] for each in given] for name in given[0]}
    if not (isinstance(given, Mapping) and given):
        return _rows(given, count), UNNAMED
    arrays = {str(name): _rows(given[name], count, str(name)) for name in given}
    layout = Layout.of(arrays)
    return layout.join(arrays), layout


def in_reference(measure: Measure, points: Floats, what: str) -> Floats:
    """The user's (n, dim) points in reference coordinates. `what` names one, for a message."""
    if points.ndim == 1 and measure.dim == 1:
        points = points[:, None]
    if points.ndim != 2 or points.shape[1] != measure.dim or not len(points):
        raise ValueError(
            f"The {what}s have shape {points.shape}, but must be (n, {measure.dim}): a row "
            "for each point, with the inputs in the integrand's order."
        )
    reference = measure.to_reference(points)
    if np.isnan(reference).any():
        row, column = np.argwhere(np.isnan(reference))[0]
        value = float(points[row, column])
        raise ValueError(
            f"{what.capitalize()} {row} has {measure.names[column]} = {value!r}, "
            "which that input never takes. Check the columns' order and units, or leave it out."
        )
    return reference


def as_known(measure: Measure, known: Any) -> Known:
    if not isinstance(known, tuple | list) or len(known) != 2:
        raise TypeError(f"known must be a pair (points, values), not {known!r:.100}.")
    points = finite_array("known points", known[0])
    if points.ndim and len(points) > _MOST_POINTS:
        raise ValueError(
            f"There are {len(points):,} known points, and the limit is {_MOST_POINTS:,}. Pass a "
            "random choice of them."
        )
    reference = in_reference(measure, points, "known point")
    values, layout = _values(known[1], len(points))
    step = Step(KNOWN, [Piece(0, Listed(reference), 0, len(points))])
    return Known(step, values, layout, np.arange(len(points)))
