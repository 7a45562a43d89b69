"""The cores and memory that this process may use."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def require_memory(need: float, limit: float | None, what: str, remedy: str) -> None:
    """Refuse work that needs more bytes than `limit`, which defaults to the free memory."""
    if limit is None:
        if need < 2e8:
            return
        import psutil

        limit = float(psutil.virtual_memory().available)
        for path in _CGROUP_LIMITS:
            with suppress(OSError, ValueError):
                limit = min(limit, int(Path(path).read_text()))
    if need > limit:
        raise TooLargeError(
            f"{what} needs {bytes_text(need)} of memory, and the limit is {bytes_text(limit)}. "
            f"{remedy}, or raise max_memory (in bytes; by default, the memory that is free)."
        )


class TooLargeError(MemoryError, ValueError):
    """Refused before any memory was taken."""


def bytes_text(size: float) -> str:
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= factor:
            return f"{size / factor:,.1f} {unit}"
    return f"{size / 1e3:.1f} kB"


@cache
def _blas_pools() -> Any:
    import scipy.linalg  # noqa: F401  Loads SciPy's own BLAS, so that the controller finds it.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _Limit:
    """Thread counts belong to the process, so only the last holder to leave restores them."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        #: For each library's file: its controller, and the threads that it had.
        self._before: dict[str, tuple[Any, int]] = {}

    @contextmanager
    def held(self, pools: Any) -> Iterator[None]:
        """One thread for each library of a `ThreadpoolController`."""
        try:
            with self._lock:
                self._holders += 1
                for library in pools.lib_controllers:
                    self._before.setdefault(library.filepath, (library, library.num_threads))
                    library.set_num_threads(1)
            yield
        finally:
            with self._lock:
                self._holders -= 1
                while self._before and not self._holders:
                    library, threads = self._before.popitem()[1]
                    library.set_num_threads(threads)


one_thread = _Limit().held


def serial_blas(when: bool = True) -> AbstractContextManager[None]:
    """One BLAS thread: quicker on small matrices, and the bits do not depend on the cores."""
    return one_thread(_blas_pools()) if when else nullcontext()
