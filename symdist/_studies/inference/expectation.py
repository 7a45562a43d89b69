"""The posterior mean of a function that the user gives."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Floats
from symdist._results.figure import Figure
from symdist._studies.inference.figures import figure_of
from symdist._studies.inference.weighted import WeightedSample
from symdist._values.layout import UNNAMED, Layout


def _checked(returned: Any, points: Floats, what: str) -> Floats:
    try:
        values = np.asarray(returned)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "biuf":
        raise TypeError(
            f"{what} is {returned!r:.100}, which is not real numbers in a regular array. Return an "
            "array with a row for each point, or a dict of those."
        )
    if values.shape[:1] != points.shape[:1] or not values.size:
        raise ValueError(
            f"{what} has shape {values.shape}, for points of shape {points.shape}. g gets all the "
            "points at once, and must return a row for each: write x[:, 0], not x[0]."
        )
    rows = values.reshape(len(points), -1)
    if len(wrong := np.argwhere(~np.isfinite(rows))):
        row, column = wrong[0]
        raise ValueError(
            f"{what} is {rows[row, column]} at {points[row].tolist()!r:.300}, where the posterior "
            "has weight, so it has no mean. Give it a finite value there, as with numpy.where."
        )
    return values.astype(float)


def expectation(g: Callable[[Floats], Any], sample: WeightedSample) -> Figure:
    if not callable(g):
        raise TypeError(f"g is {g!r:.100}. Give a function, such as lambda x: x[:, 0] * x[:, 1].")
    points = sample.values
    returned, layout = g(points.copy()), UNNAMED
    if isinstance(returned, Mapping) and returned:
        named = {str(k): _checked(v, points, f"g's output {k!r}") for k, v in returned.items()}
        layout = Layout.of(named).in_order
        values = layout.join(named)
    else:
        values = _checked(returned, points, "The value of g")
    with serial_blas():
        return figure_of(sample.mean(values.reshape(len(points), -1)), layout, values.shape[1:])
