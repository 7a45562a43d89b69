"""Calling the user's function, and holding it to its contract."""

from __future__ import annotations

import threading
import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from symdist._batches.sandbox import CallError, Sandbox
from symdist._children import Children
from symdist._errors import IntegrandError
from symdist._external.base import is_external, value_at
from symdist._measures.base import Measure
from symdist._numerics.types import Array, Floats
from symdist._waiting import OutageError

_PACKAGE = str(Path(__file__).parents[1])
#: A density ratio below exp(this) is zero, whatever value it multiplies.
_NEGLIGIBLE = -1400.0


@dataclass(frozen=True)
class Integrand:
    """One function for each output, and how to call them."""

    functions: Sequence[Any]
    measure: Measure
    vectorized: bool
    retries: int
    timeout: float | None


def _describe(error: BaseException) -> str:
    text = f"{type(error).__name__}: {error}"
    frames = traceback.extract_tb(error.__traceback__)
    if not frames or frames[-1].filename.startswith(_PACKAGE):
        return str(error) if type(error) is RuntimeError else text
    own = next(frame for frame in frames if not frame.filename.startswith(_PACKAGE))
    return f"{text} ({Path(own.filename).name}, line {own.lineno}, in {own.name})"


def _numbers(returned: Any) -> Array:
    """Floats or complex numbers, no wider than doubles, in the precision that they came in."""
    if returned is None:
        raise IntegrandError("The integrand returned None. It needs a return statement.")
    try:
        masked = hasattr(returned, "mask") and np.ma.isMaskedArray(returned)
        array = np.ma.filled(returned * 1.0, np.nan) if masked else np.array(returned)
        if array.dtype.kind == "O":
            wide = array.astype(complex)
            array = wide if wide.imag.any() else wide.real
    except (TypeError, ValueError):
        array = np.array("")
    if array.dtype.kind not in "biufc" or not array.size:
        raise IntegrandError(
            f"The integrand returned {returned!r:.200}, which is not an array of numbers. It must "
            "give numbers alone, and as many for every point."
        )
    if array.dtype.char in "efdFD" and array.dtype.isnative:
        return array
    return array.astype(complex if array.dtype.kind == "c" else float)


class Caller:
    """Calls an integrand on behalf of one process, and owns the children that this takes."""

    def __init__(self, integrand: Integrand) -> None:
        self.integrand = integrand
        self._external = [*map(is_external, integrand.functions)]
        self._children = Children()
        self._thread = threading.local()
        self._sandboxes: list[Sandbox] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Caller, (self.integrand,)

    def close(self) -> None:
        self._children.close()
        for sandbox in self._sandboxes:
            sandbox.close()

    def call_apart(self, output: int, points: Floats, seconds: float | None) -> Array:
        """`call` in a child process, where a crash or a time-out is a mere `CallError`."""
        if not hasattr(self._thread, "sandbox"):
            self._thread.sandbox = Sandbox(self, self._children)
            self._sandboxes.append(self._thread.sandbox)
        return np.asarray(self._thread.sandbox.call((output, points), seconds))

    def call(self, output: int, points: Floats) -> Array:
        """(n, ...) values. n is 1 unless the integrand is vectorized."""
        measure = self.integrand.measure
        if not measure.has_density:
            return self._call(output, points)
        # The function may well be undefined where the target has no mass.
        live = measure.log_ratio(points) > _NEGLIGIBLE
        if live.any() or not hasattr(self, "_zero"):
            values = self._call(output, points[live] if live.any() else measure.somewhere[None])
            self._zero = np.zeros_like(values[:1])
        filled = np.repeat(self._zero, len(points), axis=0)
        if live.any():
            filled[live] = values
        return filled

    def _call(self, output: int, points: Floats) -> Array:
        function, n = self.integrand.functions[output], len(points)
        try:
            if self._external[output]:
                returned = value_at(function, points[0], self.integrand.measure, self._children)
            else:
                returned = function(points if self.integrand.vectorized else points[0])
        except (IntegrandError, OutageError):
            raise
        except (Exception, SystemExit) as error:
            raise CallError(_describe(error)) from error
        values = _numbers(returned)
        if not self.integrand.vectorized or (n == 1 and not values.ndim):
            return values[None]
        if values.shape[:1] != (n,):
            advice = f"It must return one row for each point: ({n},) or ({n}, ...)."
            if values.shape[1:] == (n,):
                advice = "Each point needs a row, so join several outputs with np.column_stack."
            raise IntegrandError(
                f"The integrand returned shape {values.shape} for points of shape {points.shape}. "
                f"{advice} If it is written for one point at a time, pass vectorized=False."
            )
        return values
