"""Tasks on a Dask cluster."""

from __future__ import annotations

import asyncio
import concurrent.futures
import logging
import time
import uuid
from collections import deque
from collections.abc import Awaitable, Callable, Collection, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar

from distributed import Client, KilledWorker

from symdist._batches.backend import Backend, TaskLostError, WorkerDiedError
from symdist._batches.shipping import pack
from symdist._clusters import clients
from symdist._clusters.census import LOST, Census, in_loop
from symdist._clusters.dask_task import Shared, Task, load
from symdist.kernels import Custom

T = TypeVar("T")
#: Arithmetic steps that repay sending blocks to workers and back.
_WORTH_TASKS = 2e8
#: How often work that is none of the integrand's is tried, while workers die under it.
_ATTEMPTS = 20
#: Seconds between looks at a cluster whose tasks do not end.
_MOMENT = 0.25
#: Pickles do not cross a difference in the first; the second can change the last bits of a value.
_MUST_AGREE, _SHOULD_AGREE = ("python", "symdist"), ("numpy", "scipy")
PACKAGES = ["symdist", *_SHOULD_AGREE]


def _version(report: dict[str, Any], package: str) -> str | None:
    version = report["packages"].get(package)
    return ".".join(version.split(".")[:2]) if package == "python" else version


def check_versions(versions: dict[str, Any]) -> None:
    """From the client's `get_versions` of the PACKAGES."""
    others = {f"the worker at {address}": report for address, report in versions["workers"].items()}
    others["the scheduler"] = versions["scheduler"]
    for package in _MUST_AGREE + _SHOULD_AGREE:
        ours = _version(versions["client"], package)
        odd = [(who, v) for who, each in others.items() if (v := _version(each, package)) != ours]
        if not odd:
            continue
        who, theirs = odd[0]
        message = (
            f"The driver has {package} {ours}, but {who} has {theirs or 'none'}"
            f"{f' and {len(odd) - 1} more differ' * (len(odd) > 1)}. Install {package} {ours} in "
            "the environment of the scheduler and of every worker."
        )
        if package in _MUST_AGREE or theirs is None:
            raise RuntimeError(message)
        logging.getLogger("symdist").warning(message)


class _Flight(NamedTuple):
    key: str
    submitted: float
    #: Whether its duration shows how long a worker may be busy.
    is_work: bool


def _mark_as_seen(result: asyncio.Future[Any]) -> None:
    """Or asyncio would log the error that ends a task which was given up."""
    if not result.cancelled():
        result.exception()


class DaskBackend(Backend):
    def __init__(self, client: Any, workers: int | None, patience: float | None) -> None:
        super().__init__(patience)
        self._target, self._workers = client, workers
        self._stack = ExitStack()
        self._client: Any = None
        self._shared: dict[int, tuple[Any, str]] = {}
        self._flying: dict[Future[Any], _Flight] = {}

    def _connect(self) -> None:
        self.stall.begin("the cluster to start")
        self._client = self._stack.enter_context(clients.connect(self._target, self._workers))
        self.stall.end()
        self._census = Census(self._client, self.patience, self.stall)
        if self._workers is None:
            # Any Python can run this, and an adaptive cluster starts a worker for it.
            self._persist(partial(self._launch, partial(abs, 0), "abs"))
            check_versions(self._call(partial(self._client.get_versions, packages=PACKAGES)))

    def _launch(self, task: Callable[[], T], name: str, is_work: bool = False) -> Future[T]:
        """Dask's own future is awaited, and so follows a result that is lost and made again."""
        key = f"{name}-{uuid.uuid4().hex}"

        async def run() -> T:
            future = self._client.submit(task, key=key)
            result: asyncio.Future[T] = asyncio.ensure_future(future)
            result.add_done_callback(_mark_as_seen)
            try:
                # A client's futures share their fetching. To cancel that would break the client.
                return await asyncio.shield(result)
            finally:
                future.release()

        future = in_loop(self._client, run)
        self._flying[future] = _Flight(key, time.monotonic(), is_work)
        return future

    def _call(self, method: Callable[[], Awaitable[T]]) -> T:
        """One of the client's methods, which fails if any worker leaves before it has replied."""

        async def called() -> T:
            try:
                return await method()
            except OSError as error:
                raise TaskLostError(str(error)) from None

        return self._persist(partial(in_loop, self._client, called))

    def _persist(self, start: Callable[[], Future[T]], future: Future[T] | None = None) -> T:
        """The result of `future`, or of as many new ones as lost workers make necessary."""
        for _ in range(_ATTEMPTS):
            future = future or start()
            while not self.wait([future]):
                pass
            try:
                return self.result(future)
            except TaskLostError as error:
                future, last = None, error
        raise RuntimeError(
            f"Workers were lost {_ATTEMPTS} times in a row, and not under the integrand: {last}. "
            "Check their logs and memory limits. With a store, running again resumes."
        )

    def slots(self, shared: Any) -> int:
        if id(shared) not in self._shared:
            parcel = pack(shared)
            if self._client is None:
                self._connect()
            name = f"symdist-{uuid.uuid4().hex}"
            self._shared[id(shared)] = shared, name
            self._call(partial(self._client.register_plugin, Shared(name, parcel), name=name))
            self._persist(partial(self._launch, Task(load, name, ()), "symdist_load"))
            counted = self._census.ask()
            while not self.wait([counted]):
                pass
        self._watch()
        return max(self._census.slots, 1)

    def window(self, slow: bool) -> int:
        # A spare task for each slot hides the round trip, and shows an adaptive cluster the
        # backlog. But a slow one that holds the GIL would hold up the result before it.
        return max(self._census.slots, 1) * (1 if slow and self._workers else 2)

    def submit(self, function: Callable[..., T], shared: Any, *arguments: Any) -> Future[T]:
        task = Task(function, self._shared[id(shared)][1], arguments)
        return self._launch(task, f"symdist_{function.__name__}", is_work=True)

    def wait(self, futures: Collection[Future[T]]) -> list[Future[T]]:
        concurrent.futures.wait(futures, _MOMENT, concurrent.futures.FIRST_COMPLETED)
        ended = [future for future in futures if future.done()]
        if not ended:
            self._watch()
        return ended

    def _watch(self) -> None:
        stranded = self._census.poll(flight.key for flight in self._flying.values())
        for future, flight in self._flying.items() if stranded else ():
            if flight.key in stranded:
                future.cancel()

    def result(self, future: Future[T]) -> T:
        flight = self._flying.pop(future, None)
        if future.cancelled():
            raise TaskLostError("its worker had paused")
        try:
            value = future.result()
        except KilledWorker as error:
            raise WorkerDiedError(f"a worker died: {error}") from None
        except concurrent.futures.CancelledError:
            raise ConnectionError(LOST) from None
        if flight is not None:
            self._census.saw_result((time.monotonic() - flight.submitted) * flight.is_work)
        return value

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
        flying: deque[tuple[Callable[[], Future[T]], Future[T]]] = deque()
        for call in calls:
            while len(flying) >= 2 * self.slots(shared):
                yield self._persist(*flying.popleft())
            start = partial(self.submit, function, shared, *call)
            flying.append((start, start()))
        while flying:
            yield self._persist(*flying.popleft())

    def close(self) -> None:
        with self._stack:
            if not isinstance(self._client, Client) or self._client.status != "running":
                return
            for future in self._flying:
                future.cancel()
            if self._workers is None:
                for _, name in self._shared.values():
                    # Teardown ends the programs that abandoned tasks are still running.
                    with suppress(Exception):
                        leave = self._client._unregister_worker_plugin
                        self._client.sync(leave, name=name, callback_timeout=10)
