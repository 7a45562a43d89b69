"""Tasks on a Dask cluster."""

from __future__ import annotations

import concurrent.futures
import logging
import math
import time
import uuid
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

from distributed import Client, KilledWorker, LocalCluster

from symdist._batches.backend import Backend, WorkerDiedError
from symdist._batches.shipping import pack
from symdist._clusters import clients
from symdist._clusters.dask_task import Shared, Task, load
from symdist._clusters.versions import check_versions
from symdist.kernels import Custom

T = TypeVar("T")
_LOG = logging.getLogger("symdist")
#: Arithmetic steps that repay sending blocks to workers and back.
_WORTH_TASKS = 2e8


class DaskBackend(Backend):
    def __init__(self, client: Any, workers: int | None, worker_timeout: float | None) -> None:
        self._target, self._workers, self._patience = client, workers, worker_timeout
        self._stack = ExitStack()
        self._client: Any = None
        self._shared: dict[int, tuple[Any, str]] = {}
        self._flying: set[Future[Any]] = set()
        self._slots, self._counted = 0, -math.inf
        self._alone_since: float | None = None
        self._next_report = 0.0

    def _connect(self) -> None:
        self._client = self._stack.enter_context(clients.connect(self._target, self._workers))
        self._executor = self._client.get_executor(pure=False)
        cluster = self._client.cluster
        if self._patience is None:
            fixed = cluster is None or (isinstance(cluster, LocalCluster) and not cluster._adaptive)
            self._patience = 60.0 if fixed else math.inf  # A batch queue may take hours.
        if self._workers is None:
            # Any Python can run this, and an adaptive cluster starts a worker for it.
            self._finish(self._track(self._executor.submit(abs, 0)))
            check_versions(self._client)

    def _track(self, future: Future[T]) -> Future[T]:
        self._flying.add(future)
        return future

    def _finish(self, future: Future[T]) -> T:
        while not self.wait([future]):
            pass
        return self.result(future)

    def _retrying(self, first: Future[T], again: Callable[[], Future[T]]) -> T:
        for _ in range(3):
            with suppress(WorkerDiedError):
                return self._finish(first)
            first = again()
        return self._finish(first)

    def slots(self, shared: Any) -> int:
        if id(shared) not in self._shared:
            parcel = pack(shared)
            if self._client is None:
                self._connect()
            name = f"symdist-{uuid.uuid4().hex}"
            self._shared[id(shared)] = shared, name
            self._client.register_plugin(Shared(name, parcel), name=name)
            self._retrying(self.submit(load, shared), lambda: self.submit(load, shared))
            self._counted = -math.inf
        self._watch()
        return max(self._slots, 1)

    def window(self, slow: bool) -> int:
        # A spare task for each slot hides the round trip, and shows an adaptive cluster the
        # backlog. But a slow one that holds the GIL would hold up the result before it.
        return max(self._slots, 1) * (1 if slow and self._workers else 2)

    def submit(self, function: Callable[..., T], shared: Any, *arguments: Any) -> Future[T]:
        task = Task(function, self._shared[id(shared)][1], arguments)
        return self._track(self._executor.submit(task))

    def wait(self, futures: Collection[Future[T]]) -> list[Future[T]]:
        concurrent.futures.wait(futures, 0.5, concurrent.futures.FIRST_COMPLETED)
        if not (ended := [future for future in futures if future.done()]):
            self._watch()
        return ended

    def result(self, future: Future[T]) -> T:
        self._flying.discard(future)
        try:
            return future.result()
        except KilledWorker as error:
            raise WorkerDiedError(f"A worker died: {error}") from None
        except concurrent.futures.CancelledError:
            raise ConnectionError(self._lost()) from None

    def _lost(self) -> str:
        return (
            "The Dask scheduler went away or cancelled the tasks. With a store, run again to "
            "resume from the values that are saved."
        )

    def _watch(self) -> None:
        """Count the slots now and then, and speak up if there are none."""
        if (now := time.monotonic()) - self._counted < 1:
            return
        if self._client.status in ("closing", "closed") or self._client.scheduler is None:
            raise ConnectionError(self._lost())
        self._slots, self._counted = sum(self._client.nthreads().values()), now
        if self._slots:
            self._alone_since = None
            return
        if self._alone_since is None:
            self._alone_since, self._next_report = now, 5.0
        waited, address = now - self._alone_since, self._client.scheduler.address
        if self._patience is not None and waited > self._patience:
            raise TimeoutError(
                f"The cluster at {address} has had no workers for {waited:.0f} s. Start some, or "
                "raise worker_timeout to wait longer."
            )
        if waited > self._next_report:
            self._next_report = min(4 * waited, waited + 600)
            _LOG.warning(
                "The cluster at %s has had no workers for %.0f s; waiting.", address, waited
            )

    def map(
        self,
        function: Callable[..., T],
        shared: Any,
        calls: Iterable[tuple[Any, ...]],
        steps: float,
    ) -> Iterator[T]:
        # On one machine, threads share a built-in kernel's blocks without copying them.
        if not isinstance(shared, Custom) and (steps < _WORTH_TASKS or self._workers):
            yield from super().map(function, shared, calls, steps)
            return
        flying: deque[tuple[Future[T], tuple[Any, ...]]] = deque()

        def oldest() -> T:
            future, call = flying.popleft()
            return self._retrying(future, lambda: self.submit(function, shared, *call))

        for call in calls:
            while len(flying) >= 2 * self.slots(shared):
                yield oldest()
            flying.append((self.submit(function, shared, *call), call))
        while flying:
            yield oldest()

    def close(self) -> None:
        with self._stack:
            if not isinstance(self._client, Client) or self._client.status != "running":
                return
            for future in self._flying:
                future.cancel()
            self._executor.shutdown(wait=False)
            if self._workers is None:
                for _, name in self._shared.values():
                    # Teardown ends the programs that abandoned tasks are still running.
                    with suppress(Exception):
                        leave = self._client._unregister_worker_plugin
                        self._client.sync(leave, name=name, callback_timeout=10)
