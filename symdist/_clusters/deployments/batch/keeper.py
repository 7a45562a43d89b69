"""The thread that joins a dask-jobqueue cluster's scheduler to its fleet of jobs."""

from __future__ import annotations

import re
import threading
import time
from pathlib import Path
from typing import Any, Self

from symdist._clusters.deployments.batch.fleet import Fleet, Load
from symdist._clusters.deployments.batch.outlook import outlook
from symdist._clusters.deployments.batch.queue import CommandError, Queue
from symdist._clusters.deployments.batch.size import Size
from symdist._clusters.deployments.profile import Outlook

_STEP_SECONDS = 0.5
#: Dask adds a number to the name of each worker in a job of several.
_SERIAL = re.compile(r"-job(\d+)(?:-\d+)?$")


def _serial(worker: Any) -> int | None:
    found = _SERIAL.search(str(worker.name))
    return int(found[1]) if found else None


class Keeper:
    """The library runs the scheduler and writes the job scripts, but submits none of them."""

    def __init__(self, cluster: Any, queue: Queue, size: Size) -> None:
        self._cluster, self._size = cluster, size
        sample = self._job(0)
        walltime = queue.walltime(sample.job_header)
        self._fleet = Fleet(queue, size, walltime, self._submit, self._retire)
        self._logs = Path(sample.log_directory or Path.cwd())
        self._outlook = outlook(self._fleet, self._logs, time.monotonic())
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="symdist-jobs", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        try:
            self._thread.join()
        finally:
            self._fleet.close()

    def why_no_workers(self) -> str:
        return self._outlook.reason()

    def _keep(self) -> None:
        try:
            while not self._stop.is_set():
                self._fleet.step(self._cluster.sync(self._load), time.monotonic())
                self._outlook = outlook(self._fleet, self._logs, time.monotonic())
                self._stop.wait(_STEP_SECONDS)
        except Exception as error:  # Otherwise the run would wait for jobs that nobody submits.
            self._outlook = Outlook(f"No more jobs can be submitted: {error!r}", hopeless=True)

    async def _load(self) -> Load:
        scheduler = self._cluster.scheduler
        busy: dict[int, bool] = {}
        for worker in scheduler.workers.values():
            serial = _serial(worker)
            if serial is not None:
                busy[serial] = busy.get(serial, False) or bool(worker.processing)
        wanted = scheduler.adaptive_target(self._size.target_duration)
        results = sum(kind.state_counts["memory"] for kind in scheduler.task_prefixes.values())
        return Load(wanted, len(scheduler.workers), busy, results)

    def _job(self, serial: int) -> Any:
        scheduler, spec = self._cluster.scheduler, self._cluster.new_spec
        address = scheduler.contact_address or scheduler.address
        return spec["cls"](address, name=f"{self._cluster.name}-job{serial}", **spec["options"])

    def _submit(self, serial: int) -> str:
        try:
            with self._job(serial).job_file() as script:
                return self._fleet.queue.submit(Path(script))
        except OSError as error:  # A full disk fails the submission as well.
            raise CommandError(str(error)) from None

    def _retire(self, serial: int) -> None:
        scheduler = self._cluster.scheduler

        async def retire() -> None:
            names = [each.name for each in scheduler.workers.values() if _serial(each) == serial]
            if names:
                await scheduler.retire_workers(names=names, close_workers=True)

        self._cluster.sync(retire)
