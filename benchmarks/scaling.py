"""How busy a cluster stays when run times vary: on real slots, and on simulated ones."""

from __future__ import annotations

import heapq
import tempfile
import time
import warnings
import zlib
from collections.abc import Callable, Collection
from concurrent.futures import Future
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from measure import show
from problems import reference, tuning

import symdist as sd
from symdist._batches.backend import Backend
from symdist._batches.pace import TASK_COST
from symdist._clusters.clients import local_cluster
from symdist._points.pieces import total_size

#: The standard deviation of the logarithm of a point's time.
SPREAD = 0.6
#: Slots, the mean seconds for a point, the budget, one in how many of the tuning problems are run,
#: and the target for the speed-up.
SIMULATED = ((64, 1.5, 2500, 1, ""), (1024, 60, 20_000, 5, ">= 750"))
REAL_SLOTS, REAL_SECONDS = 64, 1.5
#: Each with its budget, and the target for the share of time that the slots work.
REAL = ((sd.integrate, 2500, ">= 0.8"), (sd.propagate, 1200, ">= 0.75"))


def run_times(rng: np.random.Generator, mean: float, count: int) -> Any:
    return mean * rng.lognormal(-(SPREAD**2) / 2, SPREAD, count)


class SimulatedCluster(Backend):
    """The driver's own time is real. Each task also costs it `TASK_COST`."""

    def __init__(self, n_slots: int, seconds_per_point: float) -> None:
        super().__init__()
        self._free_at, self._seconds_per_point = [0.0] * n_slots, seconds_per_point
        self._ends: dict[Future[Any], float] = {}
        self._rng = np.random.default_rng(0)
        self._offset, self.busy_seconds = -time.process_time(), 0.0

    @property
    def now(self) -> float:
        return time.process_time() + self._offset

    def slots(self, shared: Any) -> int:
        return len(self._free_at)

    def window(self, slow: bool) -> int:
        return 2 * len(self._free_at)

    def submit(self, function: Callable[..., Any], shared: Any, *arguments: Any) -> Future[Any]:
        sent = self.now + TASK_COST
        future = super().submit(function, shared, *arguments)
        self._offset += sent - self.now
        outcome = future.result()
        times = run_times(self._rng, self._seconds_per_point, total_size(outcome.done))
        outcome.seconds, outcome.quickest_call = times.sum(), times.min(initial=np.inf)
        self.busy_seconds += outcome.seconds
        self._ends[future] = max(heapq.heappop(self._free_at), sent) + outcome.seconds
        heapq.heappush(self._free_at, self._ends[future])
        return future

    def wait(self, futures: Collection[Future[Any]]) -> list[Future[Any]]:
        now = max(self.now, min(self._ends.values()))
        self._offset += now - self.now
        return [future for future in futures if self._ends[future] <= now]

    def result(self, future: Future[Any]) -> Any:
        del self._ends[future]
        return future.result()


def simulate(problem: Any, n_slots: int, seconds: float, budget: int) -> tuple[float, float]:
    """The speed-up over one slot, and the error."""
    cluster, (truth, doubt) = SimulatedCluster(n_slots, seconds), reference(problem)
    options = {"max_evaluations": budget, "min_round_size": n_slots}
    with (
        patch("symdist._api.integrate.choose_backend", return_value=cluster),
        warnings.catch_warnings(action="ignore"),
    ):
        result = sd.integrate(problem.f, problem.inputs, **options)
    return cluster.busy_seconds / cluster.now, max(abs(result.estimate - truth), doubt)


def simulated_slots() -> None:
    for n_slots, seconds, budget, stride, target in SIMULATED:
        calls = [(problem, n_slots, seconds, budget) for problem in tuning()[::stride]]
        overlapping = np.array([simulate(*call) for call in calls])
        with patch("symdist._run.runner.lag_for", return_value=0):
            barrier = np.array([simulate(*call) for call in calls])
        label = f"{n_slots:,} simulated slots, {seconds} s a point: median speed-up"
        detail = f"{np.median(barrier[:, 0]):.0f} with a barrier; {len(calls)} problems"
        show(label, np.median(overlapping[:, 0]), target, detail)
        ratios = overlapping[:, 1] / barrier[:, 1]
        detail = f"lost {(ratios > 1).mean():.0%}, worst {ratios.max():.2g}"
        show("  median error / that with a barrier", np.median(ratios), "<= 1.3", detail)


def sleeping(f: Callable[[Any], Any], log: Path) -> Callable[[Any], Any]:
    """A function of one point, which appends its time to the log."""

    def slow(x: Any) -> Any:
        (seconds,) = run_times(np.random.default_rng(zlib.crc32(x.tobytes())), REAL_SECONDS, 1)
        time.sleep(seconds)
        with log.open("a") as file:
            file.write(f"{seconds}\n")
        return f(x[None])[0]

    return slow


def real_slots() -> None:
    """The time counts from the call to its result."""
    problem = tuning()[0]
    with (
        local_cluster(2, threads_per_worker=REAL_SLOTS // 2) as client,
        tempfile.TemporaryDirectory() as folder,
    ):
        options = {"client": client, "vectorized": False, "min_round_size": REAL_SLOTS}
        for study, budget, target in REAL:
            log, started = Path(folder, study.__name__), time.perf_counter()
            study(sleeping(problem.f, log), problem.inputs, max_evaluations=budget, **options)
            share = np.loadtxt(log).sum() / (REAL_SLOTS * (time.perf_counter() - started))
            show(
                f"{study.__name__} on {REAL_SLOTS} real slots: share of time worked", share, target
            )


def main() -> None:
    real_slots()
    simulated_slots()
