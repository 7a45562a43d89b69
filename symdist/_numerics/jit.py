"""Loops that Numba compiles only once they have enough work to repay it."""

from __future__ import annotations

import threading
from collections.abc import Callable

#: Inner-loop steps that the interpreter does in about the time that importing Numba takes.
_INTERPRETED_STEPS = 1_000_000
_LOCK = threading.Lock()


class HotLoop:
    """A function in Numba's subset of Python; both forms give the same bits.

    `interpreted` also accepts object arrays, which is how extended precision shares the code.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self.interpreted = function
        self._compiled: Callable[..., None] | None = None
        self._steps = 0.0

    def for_steps(self, steps: float) -> Callable[..., None]:
        """The form to call for about this many inner-loop steps."""
        if self._compiled is None:
            self._steps += steps
            if self._steps < _INTERPRETED_STEPS:
                return self.interpreted
            with _LOCK:
                self._compiled = self._compiled or self._compile()
        return self._compiled

    def _compile(self) -> Callable[..., None]:
        import numba

        try:
            return numba.njit(self.interpreted, cache=True, nogil=True, error_model="numpy")
        except RuntimeError:  # A read-only install with no writable cache folder.
            return numba.njit(self.interpreted, nogil=True, error_model="numpy")
