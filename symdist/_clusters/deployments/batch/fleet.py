"""Keeping the wanted number of jobs in the queue.

Dask's own scaling counts workers, and takes a job of eight for eight things. It never asks the
queue, so it neither replaces such a job nor learns why one does not start. This counts jobs.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from symdist._clusters.deployments.batch.queue import CommandError, JobState, Queue
from symdist._clusters.deployments.batch.size import Size

_LONGEST_PAUSE = 60.0
#: The queue is asked often after a change, and ever less often while nothing happens.
_SHORTEST_POLL, _LONGEST_POLL, _POLL_SHARE = 2.0, 30.0, 0.25
#: A running job whose workers have been gone this long is not restarting them.
_DESERTED_SECONDS = 180.0
#: A step stays short, so that the run can end between two.
_SUBMISSIONS_IN_A_STEP = 10
#: Workers retire at about nine tenths of the walltime, and need a while to connect.
_WHOLE_LIFE = 0.75
_MOST = 2


class Overruns:
    """Jobs that worked for their whole life, since the last task ended anywhere."""

    def __init__(self, walltime: float) -> None:
        self.walltime = walltime
        self._count, self._results = 0, 0
        self._busy_since: dict[int, float] = {}

    @property
    def are_too_many(self) -> bool:
        return self._count >= _MOST

    def note(self, busy: Mapping[int, bool], results: int, now: float) -> None:
        if results != self._results:
            self._count, self._results, self._busy_since = 0, results, {}
        for serial, since in self._busy_since.items():
            if not busy.get(serial) and now - since >= _WHOLE_LIFE * self.walltime:
                self._count += 1
        working = [serial for serial in busy if busy[serial]]
        self._busy_since = {serial: self._busy_since.get(serial, now) for serial in working}


@dataclass(frozen=True)
class Load:
    """What the Dask scheduler sees."""

    wanted_workers: int
    connected_workers: int
    #: For each job with workers, by its serial number: whether one of them has a task.
    busy: Mapping[int, bool]
    #: Tasks that have ever given a result.
    results: int


@dataclass
class BatchJob:
    id: str
    submitted: float
    #: When it came into its state.
    since: float
    state: JobState = JobState("pending")
    #: When its workers were last seen.
    served: float | None = None

    @property
    def last_news(self) -> float:
        return self.since if self.served is None else max(self.since, self.served)

    def deserted(self, now: float) -> bool:
        had_workers = self.state.phase == "running" and self.served is not None
        return had_workers and now - self.last_news > _DESERTED_SECONDS


@dataclass
class Setbacks:
    """Failures in a row, after each of which the pause doubles."""

    count: int = 0
    time: float = -math.inf
    last: str = ""

    def add(self, what: str, now: float) -> None:
        self.count, self.time, self.last = self.count + 1, now, what

    def rested(self, now: float) -> bool:
        doublings = min(self.count - 1, math.log2(_LONGEST_PAUSE))
        return now >= self.time + 2**doublings


class Fleet:
    """`submit` and `retire` take a job's serial number, which its workers bear in their names."""

    def __init__(
        self,
        queue: Queue,
        size: Size,
        walltime: float,
        submit: Callable[[int], str],
        retire: Callable[[int], None],
    ) -> None:
        self.queue, self._size, self._submit, self._retire = queue, size, submit, retire
        self.jobs: dict[int, BatchJob] = {}
        #: The submit command's messages, and the ids of jobs that ended without a worker.
        self.refusals, self.false_starts = Setbacks(), Setbacks()
        #: How many of the false starts came after the last sight of any worker.
        self.false_starts_alone = 0
        self.overruns = Overruns(walltime)
        self.ever_accepted = False
        self.listing_error = ""
        self._ever_served = False
        self._serial = 0
        self._polled = -math.inf
        self._spare_since: float | None = None

    def step(self, load: Load, now: float) -> None:
        self._note_workers(load, now)
        self._drop_ended(load, now)
        wanted = self._size.jobs_for(load.wanted_workers)
        if not self._ever_served:
            wanted = max(wanted, self._size.first)
        self.overruns.note(load.busy, load.results, now)
        if not self.overruns.are_too_many:
            self._grow(wanted, now)
        self._shrink(wanted, load, now)

    def close(self) -> None:
        self._cancel(list(self.jobs))

    def _note_workers(self, load: Load, now: float) -> None:
        if load.connected_workers:
            self._ever_served, self.false_starts_alone = True, 0
        for serial in load.busy.keys() & self.jobs.keys():
            job = self.jobs[serial]
            if job.served is None:
                self.false_starts = Setbacks()
            job.served, job.state = now, JobState("running")

    def _drop_ended(self, load: Load, now: float) -> None:
        silent = {serial: job for serial, job in self.jobs.items() if serial not in load.busy}
        self._poll(silent, now)
        self._cancel([serial for serial, job in silent.items() if job.deserted(now)])

    def _poll(self, silent: dict[int, BatchJob], now: float) -> None:
        """Jobs with workers are known to run, so a healthy cluster never asks the queue."""
        if not silent:
            self.listing_error = ""
            return
        changed = max(job.last_news for job in silent.values())
        pause = min(max(_POLL_SHARE * (now - changed), _SHORTEST_POLL), _LONGEST_POLL)
        if now - self._polled < pause:
            return
        self._polled = now
        try:
            states = self.queue.states([job.id for job in silent.values()])
        except CommandError as error:
            self.listing_error = str(error)
            return
        self.listing_error = ""
        ended = [serial for serial, job in silent.items() if job.id not in states]
        for job in silent.values():
            if job.id not in states:
                self._count_if_false_start(job, now)
            elif states[job.id] != job.state:
                job.state, job.since = states[job.id], now
        self._cancel(ended)  # One that failed to launch is still held.

    def _count_if_false_start(self, job: BatchJob, now: float) -> None:
        # Jobs that were submitted together are one try, however many they are.
        if job.served is None and job.submitted > self.false_starts.time:
            self.false_starts.add(job.id, now)
            self.false_starts_alone += 1

    def _grow(self, wanted: int, now: float) -> None:
        for _ in range(min(wanted - len(self.jobs), _SUBMISSIONS_IN_A_STEP)):
            if not (self.refusals.rested(now) and self.false_starts.rested(now)):
                return
            self._serial += 1  # A submission that timed out may have taken the last one.
            try:
                self.jobs[self._serial] = BatchJob(self._submit(self._serial), now, now)
            except CommandError as error:
                if self.jobs and not self.refusals.count:  # The run goes on, but with fewer jobs.
                    message = "%s failed, and will be tried again: %s"
                    logging.getLogger("symdist").warning(message, self.queue.submit_command, error)
                self.refusals.add(str(error), now)
            else:
                self.refusals, self.ever_accepted = Setbacks(), True

    def _shrink(self, wanted: int, load: Load, now: float) -> None:
        """Only running jobs are given up: a pending one costs nothing, and keeps its place."""
        serving = [serial for serial in self.jobs if serial in load.busy]
        spare = len(serving) - wanted
        if spare <= 0:
            self._spare_since = None
        elif self._spare_since is None:
            self._spare_since = now
        elif now - self._spare_since >= self._size.spare_seconds:
            idle = [serial for serial in serving if not load.busy[serial]][:spare]
            for serial in idle:
                self._retire(serial)
            self._cancel(idle)

    def _cancel(self, serials: list[int]) -> None:
        ids = [self.jobs.pop(serial).id for serial in serials if serial in self.jobs]
        if ids:
            self.queue.cancel(ids)
