"""Counting a cluster's slots, and finding out why its tasks do not end."""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Iterable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from distributed import LocalCluster

from symdist._waiting import Wait

T = TypeVar("T")
#: Seconds to wait by default, where no queue will bring workers.
_PATIENCE = 60.0
#: Seconds between counts, and without a result before the workers are looked at one by one.
_INTERVAL, _IDLE = 1.0, 2.0
#: The scheduler gets a second to describe each so many of its workers.
_WORKERS_PER_SECOND = 200
#: Whoever has not been heard for so many seconds is silent.
_SILENT = 10.0
#: A silent worker is restarted after so many seconds, and so many times the longest task.
_FROZEN, _FROZEN_TASKS = 300.0, 20
LOST = (
    "The Dask scheduler went away or cancelled the tasks. With a store, run again to resume from "
    "the values that are saved."
)


def in_loop(client: Any, call: Callable[[], Awaitable[T]]) -> Future[T]:
    """Make a call in the client's own thread, so that the driver is free to watch the clock."""

    async def awaited() -> T:
        return await call()

    if client.status in ("closing", "closed"):
        raise ConnectionError(LOST)
    return asyncio.run_coroutine_threadsafe(awaited(), client.loop.asyncio_loop)


@dataclass(frozen=True)
class _Count:
    slots: int
    #: Dask's description of each worker, if the run was idle,
    workers: dict[str, dict[str, Any]]
    #: and the keys of the run's tasks that it has been given or holds the result of.
    given: dict[str, set[str]]
    holders: set[str]


class Census:
    def __init__(self, client: Any, timeout: float | None, wait: Wait) -> None:
        self._client, self._timeout, self._wait = client, timeout, wait
        self._address = client.scheduler.address
        self.slots = 0
        self._asking: Future[_Count] | None = None
        self._asked = -math.inf
        self._last_count = _Count(0, {}, {}, set())
        self._last_result, self._longest_task = time.monotonic(), 0.0
        #: Each worker's last heartbeat, and when we first saw that one.
        self._heard: dict[str, tuple[float, float]] = {}

    def saw_result(self, task_seconds: float) -> None:
        self._last_result = time.monotonic()
        self._longest_task = max(self._longest_task, task_seconds)
        self._wait.end()

    async def _count(self, keys: set[str], in_detail: bool) -> _Count:
        scheduler = self._client.scheduler
        identity = await scheduler.identity(n_workers=-1 if in_detail else 0)
        if not in_detail:
            return _Count(identity["total_threads"], {}, {}, set())
        processing, results = await scheduler.processing(), await scheduler.who_has(keys=[*keys])
        given = {address: keys.intersection(tasks) for address, tasks in processing.items()}
        holders = {address for address in given if given[address]}.union(*results.values())
        return _Count(identity["total_threads"], identity["workers"], given, holders)

    def ask(self, keys: Iterable[str] = ()) -> Future[Any]:
        """The next `poll` after this has ended knows the slots."""
        self._asked = time.monotonic()
        count = partial(self._count, set(keys), self._asked - self._last_result > _IDLE)
        self._asking = in_loop(self._client, count)
        return self._asking

    def poll(self, keys: Iterable[str]) -> set[str]:
        """Never blocks. Raises if waiting cannot help, and returns those of the tasks' `keys` that
        are stranded on a paused worker."""
        now = time.monotonic()
        if self._client.status in ("closing", "closed") or self._client.scheduler is None:
            raise ConnectionError(LOST)
        if self._asking is None:
            if now - self._asked > _INTERVAL + len(self._last_count.workers) / _WORKERS_PER_SECOND:
                self.ask(keys)
        elif self._asking.done():
            asked, self._asking = self._asking, None
            if not asked.cancelled() and asked.exception() is None:
                self._last_count = asked.result()
                self.slots = self._last_count.slots
                return self._judge(self._last_count)
        elif now - max(self._asked, self._last_result) > _SILENT:
            reason = f"the scheduler at {self._address}, which does not answer"
            self._bear(reason, _FROZEN, "Check its host and the network")
        return set()

    def _bear(self, reason: str, usual_limit: float, remedy: str) -> None:
        self._wait.note(reason)
        if self._wait.seconds > (usual_limit if self._timeout is None else self._timeout):
            raise TimeoutError(
                f"The run has waited {self._wait.seconds:.0f} s for {reason}. {remedy}, or raise "
                "worker_timeout to wait longer. With a store, running again resumes."
            )

    def _judge(self, count: _Count) -> set[str]:
        if not count.slots:
            self._bear_no_workers()
            return set()
        silences = self._silences(count)
        awaited = [address for address in silences if address in count.holders or not count.holders]
        silent = [address for address in awaited if silences[address] > _SILENT]
        # One that is still running a task may free its memory when that ends.
        stuck = [
            address
            for address, worker in count.workers.items()
            if worker["status"] == "paused" and silences[address] <= _SILENT
            if not worker["metrics"].get("task_counts", {}).get("executing")
        ]
        if stuck and len(stuck) == len(count.workers):
            reason = f"memory: all {len(stuck)} of the workers have paused for lack of it"
            self._bear(reason, _PATIENCE, "Give them more memory, or lower batch_size")
            return set()
        if silent:
            self._wait.note(
                f"the worker at {silent[0]}, which does not answer: it is frozen, cut off, or in "
                "a long call that holds Python's lock"
            )
            self._restart(
                [w for w in silent if w in count.holders and self._is_frozen(silences[w])]
            )
        else:
            self._wait.end()
        if not any(worker["status"] == "running" for worker in count.workers.values()):
            return set()
        return {key for address in stuck for key in count.given.get(address, ())}

    def _bear_no_workers(self) -> None:
        cluster = self._client.cluster
        is_fixed = cluster is None or (isinstance(cluster, LocalCluster) and not cluster._adaptive)
        reason = f"the cluster at {self._address}, which has no workers"
        if hasattr(cluster, "why_no_workers"):
            reason = f"{cluster.why_no_workers()} (there are no workers)"
        # A batch queue may take hours.
        self._bear(reason, _PATIENCE if is_fixed else math.inf, "Start some")

    def _silences(self, count: _Count) -> dict[str, float]:
        """By our own clock, which need not agree with the scheduler's."""
        now, before, self._heard = time.monotonic(), self._heard, {}
        for address, worker in count.workers.items():
            beat, since = before.get(address, (None, now))
            self._heard[address] = (
                worker["last_seen"],
                since if beat == worker["last_seen"] else now,
            )
        return {address: now - since for address, (_, since) in self._heard.items()}

    def _is_frozen(self, silence: float) -> bool:
        """Until a task has ended, nothing tells how long one may hold the lock."""
        limit = _FROZEN if self._timeout is None else self._timeout
        return self._longest_task > 0 and silence > max(limit, _FROZEN_TASKS * self._longest_task)

    def _restart(self, workers: list[str]) -> None:
        """If a long call was the cause, its points now run in a child process, and can finish."""
        for address in workers:
            del self._heard[address]
        if workers:
            restart = self._client.restart_workers
            in_loop(self._client, lambda: restart(workers, _SILENT, raise_for_error=False))
