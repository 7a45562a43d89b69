"""Calling the user's function, and holding it to its contract."""

from __future__ import annotations

import threading
import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from symdist._batches.returned import as_rows
from symdist._batches.sandbox import CallError, Sandbox
from symdist._children import Children
from symdist._errors import Failure, IntegrandError
from symdist._external.base import is_external, value_at
from symdist._measures.base import Measure
from symdist._numerics.types import Array, Floats
from symdist._values.family import Family
from symdist._values.layout import Layout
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
    #: If there is one, the outputs are its members, and one function serves them all.
    family: Family | None = None
    #: Whether -inf is a value, as it is of a log-likelihood, and not a failure.
    allows_minus_inf: bool = False

    @property
    def name(self) -> str:
        return getattr(self.functions[0], "__qualname__", None) or f"{self.functions[0]!r:.300}"

    def function_of(self, output: int) -> Any:
        return self.functions[output if self.family is None else 0]

    def settings_of(self, output: int) -> dict[str, Any]:
        """The keyword arguments of its function."""
        return {} if self.family is None else self.family.settings(output)

    def failure(self, output: int, point: Sequence[float], error: str) -> Failure:
        member = "" if self.family is None else f"with {self.family.label(output, digits=15)}: "
        return Failure(tuple(point), member + error)


def _describe(error: BaseException) -> str:
    text = f"{type(error).__name__}: {error}"
    frames = traceback.extract_tb(error.__traceback__)
    if not frames or frames[-1].filename.startswith(_PACKAGE):
        return str(error) if type(error) is RuntimeError else text
    own = next(frame for frame in frames if not frame.filename.startswith(_PACKAGE))
    return f"{text} ({Path(own.filename).name}, line {own.lineno}, in {own.name})"


class Caller:
    """Calls an integrand on behalf of one process, and owns the children that this takes."""

    def __init__(self, integrand: Integrand) -> None:
        self.integrand = integrand
        self._children = Children()
        self._thread = threading.local()
        self._sandboxes: list[Sandbox] = []
        #: A value, which shows the form of a zero.
        self._sample: tuple[Array, Layout] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Caller, (self.integrand,)

    def close(self) -> None:
        self._children.close()
        for sandbox in self._sandboxes:
            sandbox.close()

    def call_apart(
        self, output: int, points: Floats, seconds: float | None
    ) -> tuple[Array, Layout]:
        """`call` in a child process, where a crash or a time-out is a mere `CallError`."""
        if not hasattr(self._thread, "sandbox"):
            self._thread.sandbox = Sandbox(self, self._children)
            self._sandboxes.append(self._thread.sandbox)
        values, layout = self._thread.sandbox.call((output, points), seconds)
        return values, layout

    def call(self, output: int, points: Floats) -> tuple[Array, Layout]:
        """(n, ...) values. n is 1 unless the integrand is vectorized."""
        measure = self.integrand.measure
        if not measure.has_density:
            return self._call(output, points)
        # The function may well be undefined where the target has no mass.
        live = measure.log_ratio(points) > _NEGLIGIBLE
        if live.any():
            values, layout = self._call(output, points[live])
            self._sample = values[:1], layout
        else:
            self._sample = self._sample or self._call(output, measure.somewhere[None])
            values, layout = self._sample
        filled = np.zeros((len(points), *values.shape[1:]), values.dtype)
        if live.any():
            filled[live] = values
        return filled, layout

    def _call(self, output: int, points: Floats) -> tuple[Array, Layout]:
        function, settings = self.integrand.function_of(output), self.integrand.settings_of(output)
        try:
            if is_external(function):
                returned = value_at(
                    function, points[0], self.integrand.measure, settings, self._children
                )
            else:
                returned = function(points if self.integrand.vectorized else points[0], **settings)
        except (IntegrandError, OutageError):
            raise
        except (Exception, SystemExit) as error:
            raise CallError(_describe(error)) from error
        return as_rows(returned, points, self.integrand.vectorized)
