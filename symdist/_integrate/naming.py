"""Giving a result its outputs' names, and taking arguments that are given by name."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from symdist._batches.layout import Layout, listing
from symdist._errors import unknown
from symdist._integrate.result import Result, Round, details_of
from symdist._integrate.rule import frozen
from symdist._numerics.types import Floats


def with_names(result: Result, layout: Layout) -> Result:
    """With the numbers of a value along one last axis, in the order in which they are shown."""
    if not layout:
        return result
    details, shown = details_of(result), layout.in_order
    axes = details.means.ndim - 1

    def arranged(array: Any) -> Any:
        rows = np.reshape(array, (*np.shape(array)[: np.ndim(array) - axes], layout.width))
        return frozen(layout.arranged(rows, shown))

    return replace(
        result,
        estimate=arranged(result.estimate),
        std=arranged(result.std),
        covariance=None if result.covariance is None else arranged(result.covariance),
        history=tuple(Round(n, arranged(a), arranged(b)) for n, a, b in result.history),
        _details=replace(details, means=arranged(details.means), layout=shown),
    )


def noise_by_name(noise: Mapping[str, Floats], layout: Layout) -> Floats:
    """(width,), with no noise in the outputs that are left out."""
    if not layout:
        raise ValueError(
            f"noise names the outputs {listing(noise)}, but the integrand's have no names. Give "
            "one number or an array, or have the integrand return a dict."
        )
    row = np.zeros(layout.width)
    for name, given in noise.items():
        if name not in layout.by_name:
            raise ValueError(unknown("output in noise:", name, layout.by_name))
        shape = layout.by_name[name].shape
        try:
            row[layout.spans[name]] = np.broadcast_to(given, shape).ravel()
        except ValueError:
            raise ValueError(
                f"noise has shape {given.shape} for the output {name!r}, which has shape {shape}. "
                "Give one number, or one for each of its numbers."
            ) from None
    return row
