"""Giving a result its outputs' names."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from symdist._numerics.types import frozen
from symdist._studies.integral.result import Result, Round, details_of
from symdist._values.layout import Layout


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
