"""The library's cluster, with an eye on its pods. Alone, it waits for ever for a scheduler."""

from __future__ import annotations

import asyncio
import time
from contextlib import suppress
from typing import Any

import dask
import kr8s.asyncio
from dask_kubernetes.operator import KubeCluster
from distributed.core import Status

from symdist._clusters.deployments.kubernetes.pods import is_ready, outlook
from symdist._clusters.deployments.profile import Outlook
from symdist._waiting import Wait, quoted

_POLL_SECONDS = 2.0
#: A scheduler that is ready and does not answer for so long cannot be reached from here.
_UNREACHABLE_SECONDS = 300.0
_CLOSING_SECONDS = 60
_NO_NEWS = Outlook("a worker pod in Kubernetes")


class WatchedCluster(KubeCluster):  # type: ignore[misc]
    def __init__(self, **options: Any) -> None:
        self._outlook = _NO_NEWS
        self._watching: asyncio.Task[None] | None = None
        self._operator_seconds = dask.config.get(
            "kubernetes.resource-timeout", override_with=options.get("resource_timeout")
        )
        super().__init__(**options)  # This starts the cluster.

    def why_no_workers(self) -> str:
        return self._outlook.reason()

    async def _start(self) -> None:
        starting = asyncio.ensure_future(super()._start())
        try:
            await self._watch_scheduler(starting)
            await starting
        except BaseException:
            starting.cancel()
            with suppress(Exception):  # The first error is the one to show.
                await self._close(_CLOSING_SECONDS)
            raise
        self._watching = asyncio.create_task(self._watch_workers())

    async def _close(self, timeout: float = _CLOSING_SECONDS) -> None:
        if self._watching is not None:
            self._watching.cancel()
        if self.status != Status.closed:
            await super()._close(timeout)

    async def _wait_for_controller(self) -> None:
        """Any phase will do. The library wants Running, which the operator may overwrite with
        Pending for good, since two of its handlers race."""
        deadline = time.monotonic() + self._operator_seconds
        while time.monotonic() < deadline:
            async for found in kr8s.asyncio.get(
                "daskclusters", self.name, namespace=self.namespace
            ):
                if found.raw.get("status", {}).get("phase"):
                    return
            await asyncio.sleep(_POLL_SECONDS)
        raise TimeoutError(f"no operator took it up in {self._operator_seconds} s")

    async def _watch_scheduler(self, starting: asyncio.Future[None]) -> None:
        wait, last_unready = Wait(), time.monotonic()
        while True:
            await asyncio.wait([starting], timeout=_POLL_SECONDS)
            if starting.done():
                break
            pods = await self._pods("scheduler")
            if not any(map(is_ready, pods)):
                last_unready = time.monotonic()
                wait.note(outlook("scheduler", pods).reason())
            elif time.monotonic() - last_unready < _UNREACHABLE_SECONDS:
                wait.note("a connection to the scheduler pod")
            else:
                raise RuntimeError(
                    "The scheduler pod is ready but does not answer. Check that you may forward "
                    "its ports, or the profile's scheduler_service_type."
                )
        if starting.exception() is None:
            wait.end()

    async def _watch_workers(self) -> None:
        while True:
            self._outlook = _NO_NEWS if self.scheduler_info["workers"] else await self._look()
            await asyncio.sleep(_POLL_SECONDS)

    async def _look(self) -> Outlook:
        try:
            return outlook("worker", await self._pods("worker"))
        except Exception as error:  # The server's, or those of the libraries that reach it.
            return Outlook(f"worker pods, which Kubernetes does not list: {quoted(repr(error))}")

    async def _pods(self, role: str) -> list[dict[str, Any]]:
        labels = {"dask.org/cluster-name": self.name, "dask.org/component": role}
        found = kr8s.asyncio.get("pods", namespace=self.namespace, label_selector=labels)
        return [pod.raw async for pod in found]
