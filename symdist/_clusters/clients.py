"""Getting a Dask client: the user's, one for an address, or one for a cluster on this machine."""

from __future__ import annotations

import asyncio
import json
import logging
import os
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

import dask
import psutil
from distributed import Client, LocalCluster, Security, comm

from symdist._system import allow_open_files, has_reaper

LOOPBACK = "127.0.0.1:0"
#: Times the workers: the pipes and sockets of the driver, with room for its own files.
_FILES_PER_WORKER = 64
#: For every scheduler that symdist starts.
SETTINGS: dict[str, Any] = {
    # A call that holds the GIL for an hour is not a dead worker.
    "distributed.scheduler.worker-ttl": None,
    # The driver reruns the tasks of a dead worker itself, in a way that finds the guilty point.
    "distributed.scheduler.allowed-failures": 0,
    # By default every process wakes a hundred times a second, and takes the integrand's GIL.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
    # Lets an integrand use multiprocessing.
    "distributed.worker.daemon": False,
    # Dask's default gives freed memory back at once, and every NumPy temporary then faults it in.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}


def dask_setup(worker: Any) -> None:
    """Runs on each local worker. Ctrl-C reaches the whole process group, and is the driver's."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Keep new workers from running the user's script again, so it needs no `__main__` guard.

    They have no use for it: its functions reach them by value.
    """
    main = sys.modules["__main__"]
    spec, main.__spec__ = main.__spec__, ModuleSpec("__main__", None)  # Spawning skips this name.
    try:
        yield
    finally:
        main.__spec__ = spec


@contextmanager
def local_cluster(workers: int, **options: Any) -> Iterator[Client]:
    """One single-threaded process for each worker, listening on loopback only."""
    allow_open_files(_FILES_PER_WORKER * workers)
    environment = dict(os.environ)
    # Without the longer time-out, a cluster forgets the workers that crash often.
    settings = SETTINGS | {"distributed.deploy.lost-worker-timeout": "1000h"}
    options = {
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": LOOPBACK,
        "worker_dashboard_address": LOOPBACK,
        "memory_limit": 0,
        "silence_logs": logging.CRITICAL,
        "preload": [__name__],
    } | options
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(settings))
        stack.callback(_restore, environment)
        stack.enter_context(_main_hidden())
        # The scheduler may report a killed worker's link after the cluster's own silence ends.
        links = logging.getLogger("distributed.batched")
        stack.callback(links.setLevel, links.level)
        links.setLevel(logging.WARNING)
        cluster = stack.enter_context(LocalCluster(n_workers=workers, **options))
        client = stack.enter_context(Client(cluster, set_as_default=False))
        stack.callback(_kill_workers, cluster)
        yield client


def _kill_workers(cluster: LocalCluster) -> None:
    """A worker in the middle of a long call would not close for as long."""
    from distributed.core import Status

    for nanny in cluster.workers.values():
        with suppress(psutil.Error, OSError, AttributeError, ValueError):
            worker = psutil.Process(nanny.process.pid or -1)
            nanny.status = Status.closing_gracefully  # Not to be restarted.
            family = [worker, *worker.children(recursive=True)]
            for process in family:
                if not has_reaper(process.pid):
                    process.kill()


def _restore(environment: dict[str, str]) -> None:
    """Dask sets these in this process for its workers to inherit."""
    configured = dask.config.get("distributed.nanny.pre-spawn-environ")
    for name in [*configured, "PYTHONHASHSEED", "DASK_PARENT", "__DASK_PARENT_PID"]:
        os.environ.pop(name, None)
        if name in environment:
            os.environ[name] = environment[name]


@contextmanager
def connect(target: Any, workers: int | None) -> Iterator[Client]:
    """`target` is a client, a cluster, an address, a scheduler file, or a client's context."""
    with ExitStack() as stack:
        if workers is not None:
            yield stack.enter_context(local_cluster(workers))
        elif isinstance(target, Client):
            yield target
        elif isinstance(target, str | os.PathLike) or hasattr(target, "scheduler_address"):
            yield stack.enter_context(_client_for(target))
        elif isinstance(target, AbstractContextManager):
            yield stack.enter_context(target)
        else:
            raise TypeError(
                "client must be a Dask client, a cluster or a scheduler's address, not "
                f"{target!r}. For a number of local processes, pass workers."
            )


def _client_for(target: Any) -> Client:
    if hasattr(target, "scheduler_address"):
        return Client(target, set_as_default=False)
    address = os.fspath(target)
    if ":" not in address or os.path.isfile(address):
        try:
            address = json.loads(Path(address).read_bytes())["address"]
        except (OSError, ValueError, KeyError, TypeError):
            raise ValueError(
                f"{address!r} is neither a scheduler file nor an address such as tcp://host:8786."
            ) from None

    async def knock() -> None:
        link = await comm.connect(address, 10, **Security().get_connection_args("client"))
        await link.close()

    try:
        # A `Client` that fails to connect takes half a minute more to be discarded.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, knock()).result()
    except (OSError, TypeError, ValueError, RuntimeError) as error:
        raise ConnectionError(
            f"No Dask scheduler answered at {address}: {error}. Check that it is running and, if "
            "it uses TLS, that the address begins with tls:// and Dask's configuration names the "
            "certificates."
        ) from None
    return Client(address, set_as_default=False)
