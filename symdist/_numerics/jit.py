"""Loops that Numba compiles only once they have enough work to repay it."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

#: Inner-loop steps that the interpreter does in about the time that importing Numba takes.
_INTERPRETED_STEPS = 1_000_000
_LOCK = threading.Lock()


class _Compiled:
    """A loop that is compiled through Numba's cache on disk, for as long as that works."""

    def __init__(self, function: Callable[..., None]) -> None:
        import numba

        options = {"nogil": True, "error_model": "numpy"}
        self._uncached = numba.njit(function, **options)
        self._cached = None
        with suppress(RuntimeError, OSError):  # No folder for the cache can be written.
            self._cached = numba.njit(function, cache=True, **options)

    def __call__(self, *arguments: Any) -> None:
        cached = self._cached
        if cached is not None:
            try:
                cached(*arguments)
                return
            except MemoryError:  # The only error that can come after the loop has begun.
                raise
            except Exception:  # A full disk, or whatever unpickling a damaged file raises.
                self._cached = None
                with suppress(Exception):
                    cached.recompile()  # Empties the cache's index, so the next run fills it anew.
        self._uncached(*arguments)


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
                self._compiled = self._compiled or _Compiled(self.interpreted)
        return self._compiled
