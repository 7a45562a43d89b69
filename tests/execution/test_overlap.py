"""Rounds that overlap, and what a run shows of its slots."""

import json
import logging
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from oracles import covers, wait_until

import symdist as sd
from symdist._batches import activity
from symdist._batches.backend import Backend
from symdist._batches.pace import Pace
from symdist._clusters.clients import local_cluster
from symdist._points.pieces import total_size
from symdist._storage import lease

SLOTS = 16
CUBE = sd.Uniform(0, 1, dim=4)
SLOPES = np.array([1.0, 0.7, 0.5, 0.3])
TRUTH = (np.expm1(1j * SLOPES) / (1j * SLOPES)).prod().real


def wave(x):
    return np.cos(x @ SLOPES)


class OnAClock(Backend):
    """Slots whose points take lognormal times, while the driver takes none."""

    def __init__(self, seed):
        super().__init__()
        self._rng, self._free_at, self._ends = np.random.default_rng(seed), np.zeros(SLOTS), {}
        self.now = self.worked = 0.0

    def slots(self, shared):
        return SLOTS

    def window(self, slow):
        return SLOTS

    def submit(self, function, shared, *arguments):
        future = super().submit(function, shared, *arguments)
        outcome, slot = future.result(), self._free_at.argmin()
        outcome.seconds = 60 * self._rng.lognormal(0, 0.6, total_size(outcome.done)).sum()
        self._free_at[slot] = max(self._free_at[slot], self.now) + outcome.seconds
        self._ends[future], self.worked = self._free_at[slot], self.worked + outcome.seconds
        return future

    def wait(self, futures):
        first = min(futures, key=self._ends.get)
        self.now = max(self.now, self._ends[first])
        return [first]


@pytest.fixture
def on_a_clock(monkeypatch):
    def run(seed=0, **options):
        cluster = OnAClock(seed)
        monkeypatch.setattr("symdist._api.integrate.choose_backend", lambda *_: cluster)
        result = sd.integrate(wave, CUBE, max_evaluations=500, **options)
        return result, cluster.worked / (SLOTS * cluster.now)

    return run


def test_overlap_keeps_the_slots_busy_and_the_timing_changes_no_bit(on_a_clock, monkeypatch):
    (first, share), (second, _) = (on_a_clock(seed, min_round_size=SLOTS) for seed in (0, 1))
    assert (first.estimate, first.std) == (second.estimate, second.std)
    assert covers(first, TRUTH)
    assert first.std < 1e-7
    monkeypatch.setattr("symdist._run.runner.lag_for", lambda _: 0)
    assert on_a_clock(min_round_size=SLOTS)[1] < 0.7 < 0.8 < share


@pytest.mark.parametrize(("size", "count"), [(1, 1), (SLOTS, 0)])
def test_a_small_round_size_is_pointed_out_once(on_a_clock, caplog, monkeypatch, size, count):
    monkeypatch.setattr("symdist._run.progress._PAUSE_SECONDS", 0)
    with caplog.at_level(logging.WARNING, "symdist"):
        on_a_clock(min_round_size=size)
    assert caplog.text.count("Set min_round_size=16") == count


@pytest.mark.parametrize("sizes", [(1, 32), (32, 1), (8, 32)])
@pytest.mark.slow
def test_a_store_is_used_whole_under_another_round_size(store, sizes):
    results = [
        sd.integrate(wave, CUBE, max_evaluations=budget, min_round_size=size, store=store)
        for budget, size in zip((300, 600), sizes, strict=True)
    ]
    assert sd.load_evaluations(store).sizes["point"] == results[1].n_evaluations
    assert covers(results[1], TRUTH)


def test_the_last_batches_of_a_given_size_shrink():
    pace = Pace(64, vectorized=False)
    pace.observe(64, 640.0, 10.0)
    assert [pace.batch_size(left, SLOTS, 0) for left in (10_000, 128, 8)] == [64, 4, 1]


@pytest.mark.slow
def test_a_profile_sets_the_round_size_of_a_job_that_does_not(cli):
    Path("model.py").write_text("def f(x):\n    return x[:, 0] ** 0.5")
    job = 'integrand.function = "model.py:f"\nmeasure.type = "uniform"\nmeasure.dim = 1\n'
    job += "measure.lower = 0\nmeasure.upper = 1\nmax_evaluations = 90\n"
    Path("plain.toml").write_text(job)
    Path("sized.toml").write_text(f"{job}min_round_size = 30")
    Path("local.toml").write_text('type = "local"\nmin_round_size = 30\noptions.n_workers = 1')
    by_profile = json.loads(cli("run", "plain.toml", "--cluster", "local.toml", "--json"))
    by_job = json.loads(cli("run", "sized.toml", "--workers", 0, "--json"))
    plain = json.loads(cli("run", "plain.toml", "--workers", 0, "--json", "--store", "b.zarr"))
    assert by_profile["estimate"] == by_job["estimate"] != plain["estimate"]


@pytest.mark.slow
def test_status_names_a_straggler(store, cli, monkeypatch, tmp_path):
    monkeypatch.setattr(lease, "_RENEW_SECONDS", 0.1)
    monkeypatch.setattr(activity, "_LEAST_SECONDS", 0.5)
    release, shown = tmp_path / "release", []

    def stuck_at_the_centre(x):
        while (x == 0.5).all() and not release.exists():
            time.sleep(0.02)
        return x[0] ** 2

    def look():
        try:
            wait_until(lambda: (store / "checkpoint/run/zarr.json").exists())
            wait_until(lambda: "straggler" in cli("status", store), 30)
            shown.append(cli("status", store))
        finally:
            release.touch()

    with local_cluster(1, threads_per_worker=3) as client:
        (operator := threading.Thread(target=look)).start()
        options = {"vectorized": False, "batch_size": 1, "max_evaluations": 120}
        sd.integrate(stuck_at_the_centre, CUBE, client=client, store=store, **options)
        operator.join()
    assert "at x = [0.5, 0.5, 0.5, 0.5]" in shown[0]
    assert "3 slots" in shown[0]
    assert "left" in shown[0]
