"""Passing on what an SSH cluster prints. Dask stops reading it, and full pipes freeze workers."""

from __future__ import annotations

import asyncio
import re
import sys
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TextIO

from symdist._waiting import quoted

_ROUTINE = re.compile(r" - distributed\S* - INFO - ")


class Relay:
    def __init__(self, cluster: Any) -> None:
        def follow(host: Any, out: TextIO | None, err: TextIO | None) -> Future[str]:
            following = _follow(host.proc, out, err)
            return asyncio.run_coroutine_threadsafe(following, cluster.loop.asyncio_loop)

        # The scheduler would report a lost host's tasks as failed, though the driver reruns them.
        self._scheduler = follow(cluster.scheduler, None, None)
        #: Each ends when its host's workers have.
        self._workers = [
            (host.address, follow(host, sys.stdout, sys.stderr))
            for host in cluster.workers.values()
        ]

    def why_no_workers(self) -> str:
        """Completes "Waiting for ...", or raises `RuntimeError` if waiting cannot help."""
        alive = [name for name, following in self._workers if not following.done()]
        if alive:
            return f"the workers on {alive[0]} to connect"
        name, following = self._workers[0]
        raise RuntimeError(
            f"The workers have ended on every host. On {name}, {following.result()}. Check the "
            "hosts, then run again; a store resumes."
        )


async def _follow(process: Any, out: TextIO | None, err: TextIO | None) -> str:
    """Returns how the remote process ended."""
    try:
        await asyncio.gather(_copy(process.stdout, out), _copy(process.stderr, err))
        await process.wait_closed()
    except Exception as error:  # The connection's own, of which there are many kinds.
        return f"SSH failed: {quoted(error)}"
    if process.exit_signal:
        return f"they got the signal {process.exit_signal[0]}"
    if process.exit_status is None:
        return "the SSH connection closed"
    return f"they exited with status {process.exit_status}"


async def _copy(source: Any, target: TextIO | None) -> None:
    while not source.at_eof():
        line = await source.readline()
        if target is not None and not _ROUTINE.search(line):
            with suppress(OSError, ValueError):  # Reading must go on if our own stream is closed.
                print(line, end="", file=target, flush=True)
        await asyncio.sleep(0)  # A full buffer gives lines without yielding to the client.
