"""What an integrand returns, as one row of numbers for each point."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from symdist._errors import IntegrandError
from symdist._numerics.types import Array, Floats
from symdist._values.layout import UNNAMED, Layout, listing


def _numbers(returned: Any, for_name: str) -> Array:
    """Floats or complex numbers, no wider than doubles, in the precision that they came in."""
    if returned is None and not for_name:
        raise IntegrandError("The integrand returned None. It needs a return statement.")
    try:
        masked = hasattr(returned, "mask") and np.ma.isMaskedArray(returned)
        array = np.ma.filled(returned * 1.0, np.nan) if masked else np.array(returned)
        if array.dtype.kind == "O" and returned is not None:
            wide = array.astype(complex)
            array = wide if wide.imag.any() else wide.real
    except (TypeError, ValueError):
        array = np.array("")
    if array.dtype.kind not in "biufc" or not array.size:
        raise IntegrandError(
            f"The integrand returned {returned!r:.200}{for_name}, which is not an array of "
            "numbers. It must give numbers alone, and as many for every point."
        )
    if array.dtype.char in "efdFD" and array.dtype.isnative:
        return array
    return array.astype(complex if array.dtype.kind == "c" else float)


def _rows(returned: Any, points: Floats, vectorized: bool, name: str | None = None) -> Array:
    for_name = "" if name is None else f" for the output {name!r}"
    values, n = _numbers(returned, for_name), len(points)
    if not vectorized or (n == 1 and not values.ndim):
        return values[None]
    if values.shape[:1] != (n,):
        advice = f"It must return one row for each point: ({n},) or ({n}, ...)."
        if values.shape[1:] == (n,):
            advice = "Each point needs a row, so join several outputs with np.column_stack."
        raise IntegrandError(
            f"The integrand returned shape {values.shape}{for_name} for points of shape "
            f"{points.shape}. {advice} If it is written for one point at a time, pass "
            "vectorized=False."
        )
    return values


def as_rows(returned: Any, points: Floats, vectorized: bool) -> tuple[Array, Layout]:
    """(n, ...) values, or (n, width) ones with their layout if they came in a dict."""
    if not isinstance(returned, Mapping):
        return _rows(returned, points, vectorized), UNNAMED
    arrays = {str(key): _rows(returned[key], points, vectorized, str(key)) for key in returned}
    if not arrays:
        raise IntegrandError("The integrand returned an empty dict. Put its outputs in it by name.")
    if len(arrays) < len(returned):
        raise IntegrandError(
            f"The integrand returned a dict with the keys {listing(returned)}, two of which read "
            "the same as text. Give each output a name of its own."
        )
    layout = Layout.of(arrays)
    return layout.join(arrays), layout
