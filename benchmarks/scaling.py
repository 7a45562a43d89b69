"""The automatic mode on simulated clusters: the real driver, with slots that exist on a clock."""

from __future__ import annotations

import heapq
import time
from collections.abc import Callable, Collection
from concurrent.futures import Future
from typing import Any
from unittest.mock import patch

import numpy as np
from accuracy import geometric_mean
from measure import show
from problems import reference, tuning

import symdist as sd
from symdist._batches.backend import Backend
from symdist._batches.pace import TASK_COST
from symdist._points.pieces import total_size

BUDGET = 20_000
SLOTS = (16, 128, 1024)
SECONDS_PER_POINT = (1, 60)
#: The standard deviation of the logarithm of a point's time.
SPREAD = 0.1
#: One in so many of the tuning problems is run.
STRIDE = 5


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
        times = self._rng.lognormal(0, SPREAD, total_size(outcome.done)) * self._seconds_per_point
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


def simulate(problem: Any, n_slots: int, seconds: float, **options: Any) -> tuple[float, float]:
    """The speed-up over one slot, and the error."""
    cluster, (truth, doubt) = SimulatedCluster(n_slots, seconds), reference(problem)
    with patch("symdist._api.integrate.choose_backend", return_value=cluster):
        result = sd.integrate(problem.f, problem.inputs, max_evaluations=BUDGET, **options)
    return cluster.busy_seconds / cluster.now, max(abs(result.estimate - truth), doubt)


def main() -> None:
    problems = tuning()[::STRIDE]
    for seconds in SECONDS_PER_POINT:
        for n_slots in SLOTS:
            plain, filled = (
                np.array([simulate(problem, n_slots, seconds, **options) for problem in problems])
                for options in ({}, {"min_round_size": n_slots})
            )
            label = f"{n_slots} slots, {seconds} s a point: speed-up"
            show(label, np.median(plain[:, 0]), "", f"median of {len(problems)} problems")
            detail = f"{geometric_mean(filled[:, 1] / plain[:, 1]):.2g} times the error"
            show("  with min_round_size", np.median(filled[:, 0]), "", detail)
