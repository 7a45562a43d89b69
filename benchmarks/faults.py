"""Runs under a seeded mix of faults, which must end with the bits of an unbroken run.

The tests run a few of the same faults.
"""

from __future__ import annotations

import errno
import io
import logging
import os
import random
import tempfile
import threading
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import psutil
from distributed.core import Status
from measure import show

import symdist as sd
from symdist._clusters.clients import local_cluster

BOX = sd.Uniform(0, 1, dim=4)
KINDS = ("kill", "freeze", "pause", "lost result", "passing store error", "full disk")
#: A fault follows after at most so many more evaluations.
LONGEST_CALM = 12
#: No point is at fault, so none may be blamed however many workers die under it.
OPTIONS = {"vectorized": False, "batch_size": 2, "retries": 100}


def kinked(x: Any) -> float:
    return float(np.exp(x.sum()) + abs(x[0] - 0.3))


def _die_when_asked_for_a_result(dask_worker: Any) -> None:
    dask_worker.handlers["get_data"] = lambda *_, **__: os._exit(1)


def _pause(seconds: float, dask_worker: Any) -> None:
    dask_worker.status = Status.paused
    dask_worker.loop.call_later(seconds, setattr, dask_worker, "status", Status.running)


class Saboteur:
    """Strikes the workers of one client, and the store's journal, as the evaluations go by."""

    def __init__(self, client: Any, calls: Path, seed: int) -> None:
        self._client, self._calls, self._rng = client, calls, random.Random(seed)
        self._due: list[str] = []
        self._store_errors: list[int] = []
        self.struck: Counter[str] = Counter()

    def journal_file(self) -> type[io.FileIO]:
        errors = self._store_errors

        class FailingFile(io.FileIO):
            def write(self, data: Any) -> int:
                if not errors:
                    return super().write(data)
                super().write(data[: len(data) // 2])
                raise OSError(errors[-1], os.strerror(errors.pop()))

        return FailingFile

    def _strike(self, kind: str) -> None:
        nanny = self._rng.choice([*self._client.cluster.workers.values()])
        seconds, worker = self._rng.uniform(0.1, 1), [nanny.worker_address]
        if kind == "kill":
            psutil.Process(nanny.process.pid or -1).kill()
        elif kind == "freeze":
            process = psutil.Process(nanny.process.pid or -1)
            process.suspend()
            time.sleep(seconds)
            process.resume()
        elif kind == "pause":
            self._client.run(_pause, seconds, workers=worker, callback_timeout=5)
        elif kind == "lost result":
            self._client.run(_die_when_asked_for_a_result, workers=worker, callback_timeout=5)
        else:
            self._store_errors.append(errno.ENOSPC if kind == "full disk" else errno.EIO)

    def work(self, count: int, stop: threading.Event) -> None:
        """Until `count` faults have struck, each kind as often as the others."""
        while self.struck.total() < count:
            goal = self._calls.stat().st_size + self._rng.randint(1, LONGEST_CALM)
            while self._calls.stat().st_size < goal:
                if stop.wait(0.005):
                    return
            self._due = self._due or self._rng.sample(KINDS, len(KINDS))
            # A worker that is dead already takes no blow, and that one does not count.
            with suppress(psutil.Error, OSError, ValueError, KeyError, AttributeError):
                self._strike(self._due[-1])
                self.struck[self._due.pop()] += 1


def _to_the_end(f: Any, **options: Any) -> sd.Result:
    while True:
        try:
            return sd.integrate(f, BOX, **options)
        except sd.StoreError as error:
            if "Free some space" not in str(error):
                raise


def survive(count: int, budget: int, seed: int) -> tuple[Counter[str], list[bool]]:
    """The faults that struck, and whether each run had the right bits, also in its store."""
    options = OPTIONS | {"max_evaluations": budget}
    unbroken, verdicts = sd.integrate(kinked, BOX, **options), []
    with local_cluster(2) as client, tempfile.TemporaryDirectory() as folder:
        (calls := Path(folder, "calls")).touch()

        def f(x: Any) -> float:
            with calls.open("a") as log:
                log.write(".")
            return float(np.exp(x.sum()) + abs(x[0] - 0.3))

        saboteur, stop = Saboteur(client, calls, seed), threading.Event()
        thread = threading.Thread(target=saboteur.work, args=(count, stop))
        with patch("symdist._storage.journal.FileIO", saboteur.journal_file()):
            thread.start()
            try:
                while thread.is_alive():
                    store = tempfile.mkdtemp(dir=folder)
                    results = _to_the_end(f, **options, client=client, store=store), sd.load(store)
                    bits = {(each.estimate, each.std) for each in (unbroken, *results)}
                    n_stored = sd.load_evaluations(store).sizes["point"]
                    verdicts.append(len(bits) == 1 and n_stored == unbroken.n_evaluations)
            finally:
                stop.set()
                thread.join()
    return saboteur.struck, verdicts


def main() -> None:
    logging.getLogger("symdist").setLevel(logging.ERROR)
    struck, verdicts = survive(1000, budget=500, seed=0)
    show("faults that struck", struck.total(), ">= 1000", str(dict(struck)))
    show("share of runs with the same bits", np.mean(verdicts), ">= 1", f"{len(verdicts)} runs")
