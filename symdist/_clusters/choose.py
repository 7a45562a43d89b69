"""From the arguments of a run to the place where its tasks run."""

from __future__ import annotations

import sys
from typing import Any

from symdist._batches.backend import Backend
from symdist._errors import positive, whole


def choose_backend(
    client: Any, workers: int | None, worker_timeout: float | None = None
) -> Backend:
    """Nothing starts until the first task."""
    if client is not None and workers is not None:
        raise ValueError("Pass client or workers, not both: workers starts a cluster of its own.")
    if worker_timeout is not None and worker_timeout != float("inf"):
        positive("worker_timeout", worker_timeout)
    if workers is not None:
        workers = whole("workers", workers)
    elif client is None and "distributed" in sys.modules:
        try:
            client = sys.modules["distributed"].default_client()
        except ValueError:
            client = None
    if client is None and workers is None:
        return Backend(worker_timeout)
    from symdist._clusters.dask_backend import DaskBackend

    return DaskBackend(client, workers, worker_timeout)
