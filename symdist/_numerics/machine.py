"""The cores and memory that this process may use."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  Loads SciPy's own BLAS, so that the controller finds it.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def serial_blas(when: bool = True) -> Iterator[None]:
    """One BLAS thread: quicker on small matrices, and the bits do not depend on the cores."""
    if not when:
        yield
        return
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield
