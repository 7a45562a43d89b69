"""Workers, stores and kills."""

from __future__ import annotations

import itertools
import json
import multiprocessing
import random
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from distributed import as_completed
from measure import best_of, fresh, show

import symdist as sd
from symdist._clusters.clients import local_cluster

BOX = sd.Uniform(-1, 1, dim=8)
_SECONDS_A_POINT, _TRIAL_STEPS = 0.008, 100_000
_BILLION = """
import symdist as sd, measure
design = sd.Design([[0.1 + i / 1000, *{values}] for i in range(98)], 8)
box, kernel = sd.Uniform(-1, 1, dim=8), sd.kernels.Gaussian(1)
sd.integrate(lambda x: x[:, 0] ** 2, box, design=design, kernel=kernel, workers=2)
print(measure.peak_megabytes())
"""
_KILLED = """
import time, numpy as np, symdist as sd
def f(x):
    time.sleep(0.004)
    with open("calls", "a") as log:
        print(x.tolist(), file=log)
    return np.exp(x.sum()) + abs(x[0] - 0.3)
box = sd.Uniform(0, 1, dim=6)
r = sd.integrate(f, box, vectorized=False, max_evaluations=4000, batch_size=10, store={store})
print(json.dumps([r.estimate, r.std, r.n_evaluations]))
"""


def options(level: int) -> dict[str, Any]:
    return {
        "design": sd.sparse_grid(8, level),
        "kernel": sd.kernels.Gaussian(1.0),
        "vectorized": False,
    }


def busy(steps: int, x: Any) -> float:
    return float(x[0] + sum(i * i % 7 for i in range(steps)))


def one_millisecond(x: Any) -> float:
    until = time.perf_counter() + 1e-3
    while time.perf_counter() < until:
        pass
    return float(x[0])


def two_workers() -> None:
    points = list(options(4)["design"].points())
    (trial,) = best_of(50, lambda: busy(_TRIAL_STEPS, points[0]))
    f = partial(busy, round(_TRIAL_STEPS * _SECONDS_A_POINT / trial))
    with local_cluster(2) as client, multiprocessing.get_context("spawn").Pool(2) as pool:
        ours, bare = best_of(
            3,
            lambda: sd.integrate(f, BOX, **options(4), client=client),
            lambda: pool.map(f, points),
        )
        each = f"{2e3 * bare / len(points):.1f} ms a point"
        show("two workers: throughput / multiprocessing.Pool's", bare / ours, ">= 0.95", each)


def task_rate() -> None:
    job = options(4) | {"batch_size": 1}
    count, driver, costs = job["design"].n_points, psutil.Process(), []
    with local_cluster(2) as client, tempfile.TemporaryDirectory() as folder:

        def ours() -> None:
            before, store = sum(driver.cpu_times()[:2]), tempfile.mkdtemp(dir=folder)
            sd.integrate(lambda x: x[0], BOX, **job, client=client, store=store)
            costs.append((sum(driver.cpu_times()[:2]) - before) / count)

        def bare() -> None:
            """As many tasks in flight as ours, and each result fetched as it comes."""
            tasks = (client.submit(abs, number, pure=False) for number in range(count))
            flying = as_completed(itertools.islice(tasks, 4), loop=client.loop, with_results=True)
            for _ in flying:
                flying.update(itertools.islice(tasks, 1))

        took, least = best_of(2, ours, bare)
    show("tasks a second, with a store", count / took, ">= 300")
    show("  or else that rate / bare Dask's", least / took, ">= 0.8")
    show("processor time of driver and scheduler for a task, ms", 1e3 * min(costs))


def many_slots() -> None:
    with local_cluster(2, threads_per_worker=32) as client, tempfile.TemporaryDirectory() as folder:
        job = options(5) | {"client": client}

        def sleeping() -> None:
            store = tempfile.mkdtemp(dir=folder)
            sd.integrate(lambda x: time.sleep(0.1) or x[0], BOX, **job, store=store)

        (took,) = best_of(2, sleeping)
        ideal = job["design"].n_points * 0.1 / 64
        show(
            "64 slots, 0.1 s a point, with a store: throughput / ideal",
            ideal / took,
            ">= 0.9",
            f"{took:.1f} s",
        )


def memory() -> None:
    values = [0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
    small, large = (fresh(_BILLION.format(values=values[:count])) for count in (4, 7))
    show(
        "driver's memory: 1.01 billion points / 21 million",
        large / small,
        "<= 1.1",
        f"{large:.0f} MB",
    )


def stores() -> None:
    def run(f: Any, stored: bool, **job: Any) -> None:
        with tempfile.TemporaryDirectory() as folder:
            sd.integrate(f, BOX, **job, store=folder if stored else None)

    plain, stored = best_of(
        2, *(lambda s=s: run(one_millisecond, s, **options(5)) for s in (False, True))
    )
    show("1 ms a point: time with a store / without", stored / plain, "<= 1.05", f"{plain:.1f} s")
    job = options(3) | {"batch_size": 1}
    plain, stored = best_of(2, *(lambda s=s: run(lambda x: x[0], s, **job) for s in (False, True)))
    show("time for a checkpoint, ms", 1e3 * (stored - plain) / job["design"].n_points)


def one_point_batches(count: int = 100_000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        job = {"max_evaluations": count, "batch_size": 1, "store": folder}
        sd.integrate(lambda x: 1 / (9 + x @ np.linspace(0.2, 1.8, 8)), BOX, **job)
        sizes = [path.stat().st_size for path in Path(folder).rglob("*") if path.is_file()]
        n_values = sd.load(folder).n_evaluations
    show(f"{n_values:,} batches of one point: files", len(sizes), "<= 200")
    show("  bytes / the values' own", sum(sizes) / (8 * n_values), "<= 3")


def kills(count: int = 50) -> None:
    rng = random.Random(0)
    with tempfile.TemporaryDirectory() as folder:
        log, code = Path(folder, "calls"), "import json\n" + _KILLED.format(store="'s'")
        unbroken = fresh(_KILLED.format(store=None), cwd=folder)
        log.write_text("")
        for _ in range(count):
            goal = log.read_text().count("\n") + rng.randrange(1, 100)
            driver = subprocess.Popen([sys.executable, "-c", code], cwd=folder)
            while log.read_text().count("\n") < goal:
                assert driver.poll() is None, "The run ended before it was killed."
                time.sleep(0.002)
            time.sleep(rng.uniform(0, 0.02))
            driver.kill()
            driver.wait()
        resumed, calls = (
            fresh(code, cwd=folder, stderr=subprocess.DEVNULL),
            log.read_text().splitlines(),
        )
    show(
        f"{count} kills: the result has the same bits (1 = yes)", float(resumed == unbroken), ">= 1"
    )
    repeats = (len(calls) - len(set(calls))) / count
    show(
        "points evaluated again for each kill, in batches of 10",
        repeats,
        "<= 10",
        json.dumps(resumed),
    )


def main() -> None:
    many_slots()
    two_workers()
    task_rate()
    memory()
    stores()
    one_point_batches()
    kills()
