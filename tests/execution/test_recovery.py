"""Faults of the workers, also while a run recovers from earlier ones."""

import asyncio
import importlib
import os
import threading
import time

import numpy as np
import psutil
import pytest
from distributed.core import Status
from oracles import ROOT, wait_until

import symdist as sd
from symdist._clusters import census
from symdist._clusters.clients import local_cluster
from symdist._clusters.dask_backend import DaskBackend
from symdist._storage import lease
from symdist.kernels import Gaussian

BOX = sd.Uniform(-1, 1, dim=2)
FIXED = {"design": sd.sparse_grid(2, 2), "kernel": Gaussian(1.0), "batch_size": 1}


@pytest.fixture(autouse=True)
def _quick_census(monkeypatch):
    monkeypatch.setattr(census, "_INTERVAL", 0.1)
    monkeypatch.setattr(census, "_IDLE", 0.2)


@pytest.fixture
def workers(client):
    """The addresses of the module's two workers, once earlier faults have passed."""
    client.wait_for_workers(2)
    return list(client.nthreads())


def assert_same_bits(result):
    unbroken = sd.integrate(np.cos, BOX, **FIXED)
    assert result.estimate.tolist() == unbroken.estimate.tolist()
    assert result.std.tolist() == unbroken.std.tolist()


def set_status(client, status, workers):
    client.run(lambda dask_worker: setattr(dask_worker, "status", status), workers=workers)


def test_paused_workers_are_passed_over_or_named_as_the_cause(client, workers):
    set_status(client, Status.paused, workers)
    with pytest.raises(TimeoutError, match="waited .* for memory.*more memory"):
        sd.integrate(np.cos, BOX, **FIXED, client=client, worker_timeout=0.5)
    set_status(client, Status.running, workers)

    def pausing(x):
        from distributed import get_worker

        if (worker := get_worker()).address == workers[0]:
            worker.loop.add_callback(setattr, worker, "status", Status.paused)
        time.sleep(0.05)
        return np.cos(x)

    assert_same_bits(sd.integrate(pausing, BOX, **FIXED, client=client))
    set_status(client, Status.running, workers)


@pytest.mark.slow
def test_a_frozen_worker_is_named_and_replaced(client, workers, counted, monkeypatch, caplog):
    monkeypatch.setattr(census, "_SILENT", 2.0)
    monkeypatch.setattr(census, "_FROZEN_TASKS", 0)
    frozen = counted.path.with_name("frozen")

    def freezing(x):
        if x.tolist() == [[0, 1]] and not frozen.exists():
            frozen.write_text(str(os.getpid()))
            psutil.Process().suspend()
        return np.cos(x)

    assert_same_bits(sd.integrate(freezing, BOX, **FIXED, client=client, worker_timeout=8))
    assert "which does not answer" in caplog.text
    wait_until(lambda: not psutil.pid_exists(int(frozen.read_text())), 30)


@pytest.mark.slow
def test_three_calls_in_ten_may_kill_their_worker(client, workers, tmp_path):
    calls, pids = tmp_path / "calls", set(client.run(os.getpid).values())

    def deadly(x):
        with calls.open("a") as log:
            log.write(".")
        if calls.stat().st_size % 10 in (3, 4, 8):
            # A suspect runs in a child of its worker.
            is_worker = "spawn_main" in " ".join(psutil.Process().cmdline())
            psutil.Process(os.getpid() if is_worker else os.getppid()).kill()
            os._exit(1)
        return np.cos(x)

    assert_same_bits(sd.integrate(deadly, BOX, **FIXED, client=client, retries=20))
    assert not all(map(psutil.pid_exists, pids))


def test_tasks_that_are_given_up_leave_the_client_working(client, workers, monkeypatch):
    fetch, backend = client._gather_remote, DaskBackend(client, None, None)
    backend.slots(0)

    def give_up_and_fetch(*arguments):
        for task in asyncio.all_tasks():
            if "in_loop" in task.get_coro().__qualname__:
                task.cancel()
        return fetch(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(client, "_gather_remote", give_up_and_fetch)
        wait_until(backend.submit(abs, 0).cancelled)
    backend.close()
    assert client.submit(abs, -3).result() == 3


@pytest.mark.slow
def test_a_mix_of_faults_changes_no_bit(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    faults = importlib.import_module("faults")
    struck, verdicts = faults.survive(len(faults.KINDS), budget=80, seed=1)
    assert set(struck) == set(faults.KINDS)
    assert verdicts
    assert all(verdicts)


def test_status_says_what_the_run_waits_for(store, cli, monkeypatch):
    monkeypatch.setattr(lease, "_RENEW_SECONDS", 0.1)
    shown = []

    def look_and_then_help(cluster):
        try:
            wait_until(lambda: (store / "checkpoint/run/zarr.json").exists())
            wait_until(lambda: "no workers" in cli("status", store), 30)
            shown.append(cli("status", store))
        finally:
            cluster.scale(1)

    with local_cluster(0) as client:
        (operator := threading.Thread(target=look_and_then_help, args=[client.cluster])).start()
        assert_same_bits(sd.integrate(np.cos, BOX, **FIXED, client=client, store=store))
        operator.join()
    assert "since 20" in shown[0].lower()
    assert "waiting" not in cli("status", store).lower()
