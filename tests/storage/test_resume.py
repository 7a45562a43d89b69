import errno
import io
import json
import os
import random
import signal
import textwrap

import numpy as np
import psutil
import pytest
import zarr
from oracles import alive, python, start, wait_until

import symdist as sd
from symdist._storage.location import Location
from symdist._storage.run_state import read_status
from symdist.kernels import Gaussian, Matern

SQUARE = sd.Uniform(0, 1, dim=2)
FIXED = {"design": sd.sparse_grid(2, 4), "kernel": Gaussian(1.0)}
SCRIPT = """
import json, sys, time, numpy as np, symdist as sd
options = json.loads(sys.argv[1])
def f(x):
    time.sleep(0.01)
    with open("calls.log", "a") as log:
        print(x.tolist(), file=log)
    return np.exp(x.sum()) + {extra}
result = sd.integrate(f, sd.Uniform(0, 1, dim=2), vectorized=False, **options)
print(json.dumps([result.estimate, result.std, result.n_evaluations]))
"""


def smooth(x):
    return np.exp(x.sum(axis=1))


def script(tmp_path, extra="0"):
    (tmp_path / "script.py").write_text(textwrap.dedent(SCRIPT).format(extra=extra))
    return lambda **options: ("script.py", json.dumps(options))


@pytest.mark.slow
def test_a_tighter_tolerance_in_a_new_process_repeats_no_point(tmp_path, counted):
    call = script(tmp_path)
    for rtol in (1e-2, 1e-6, 1e-12):
        estimate, _, count = json.loads(python(*call(rtol=rtol, store="run.zarr"), cwd=tmp_path)[0])
        assert estimate == pytest.approx(2.95249244201256, rel=rtol)
        assert len(counted.points()) == len(set(counted.points())) == count


@pytest.mark.parametrize("workers", [None, 2])
@pytest.mark.slow
def test_kills_lose_only_what_is_in_flight_and_change_no_bit(workers, tmp_path, counted):
    call, rng = script(tmp_path, "abs(x[0] - 0.3)"), random.Random(workers or 0)
    options = {"max_evaluations": 300, "batch_size": 4}
    unbroken = python(*call(**options), cwd=tmp_path)[0]
    counted.path.unlink()
    kills = 0
    for moment in sorted(rng.sample(range(20, 220), 2)):
        driver = start(*call(**options, store="run.zarr", workers=workers), cwd=tmp_path)
        wait_until(lambda moment=moment: len(counted.points()) >= moment)
        family = psutil.Process(driver.pid).children(recursive=True)
        if workers and not kills:  # A worker first; the driver must carry on without it.
            next(p for p in family if "spawn_main" in " ".join(p.cmdline())).kill()
            wait_until(lambda moment=moment: len(counted.points()) >= moment + 30)
            family, kills = psutil.Process(driver.pid).children(recursive=True), 1
        driver.kill()
        driver.communicate()
        kills += 1
        wait_until(lambda family=family: not any(map(alive, family)))
        assert read_status(Location(tmp_path / "run.zarr"))["state"] == "killed"
    assert python(*call(**options, store="run.zarr"), cwd=tmp_path)[0] == unbroken
    in_flight = 4 * (2 * workers if workers else 1)
    assert len(set(counted.points())) == json.loads(unbroken)[2]
    assert len(counted.points()) <= json.loads(unbroken)[2] + kills * in_flight


@pytest.mark.parametrize(
    ("number", "workers"), [(signal.SIGINT, 2), (signal.SIGTERM, 2), (signal.SIGTERM, 0)]
)
@pytest.mark.slow
def test_signals_stop_cleanly_and_a_second_driver_is_refused(number, workers, tmp_path, cli):
    (tmp_path / "job.toml").write_text(
        f'[integrand]\ncommand = ["sh", "-c", "sleep 600 & touch {tmp_path}/busy; wait"]\n'
        '[measure]\ntype = "ball"\ndim = 2'
    )
    driver = start(
        "-m",
        "symdist",
        "run",
        "job.toml",
        "--workers",
        workers,
        cwd=tmp_path,
        start_new_session=True,
    )
    wait_until((tmp_path / "busy").exists)
    assert f"running, as process {driver.pid}" in cli("status", "job.toml")
    assert "in use by another driver" in cli("run", "job.toml", status=1)
    family = psutil.Process(driver.pid).children(recursive=True)
    assert "sleep" in [process.name() for process in family]
    (os.killpg if number == signal.SIGINT else os.kill)(driver.pid, number)
    _, err = driver.communicate()
    assert driver.returncode == 128 + number
    assert "again to resume" in err
    assert "Traceback" not in err
    wait_until(lambda: not any(map(alive, family)), 10)
    assert "stopped" in cli("status", "job.zarr")


def test_an_interrupt_keeps_the_finished_part_of_its_batch(store):
    calls = []

    def f(x):
        if len(calls) == 30 and not os.path.exists(store / ".." / "go"):
            raise KeyboardInterrupt
        calls.append(tuple(x))
        return x.sum()

    with pytest.raises(KeyboardInterrupt):
        sd.integrate(f, SQUARE, **FIXED, vectorized=False, store=store)
    (store.parent / "go").touch()
    result = sd.integrate(f, SQUARE, **FIXED, vectorized=False, store=store)
    assert len(calls) == len(set(calls)) == result.n_evaluations


def test_other_kernels_finer_designs_and_larger_budgets_reuse_every_value(store, counted):
    f = counted.wrap(smooth)
    sd.integrate(f, SQUARE, **FIXED, store=store)
    finer = {"design": sd.sparse_grid(2, 5), "kernel": Matern(2.5, 1.0), "degree": 2}
    assert (
        sd.integrate(f, SQUARE, **finer, store=store).estimate
        == sd.integrate(smooth, SQUARE, **finer).estimate
    )
    assert len(counted.points()) == finer["design"].n_points
    counts = [
        sd.integrate(f, SQUARE, max_evaluations=n, store=store).n_evaluations for n in (45, 100)
    ]
    assert (
        len(set(counted.points()))
        == len(counted.points())
        == finer["design"].n_points + counts[1] - 1
    )


@pytest.mark.parametrize("damage", ["flip a value", "flip an index", "remove", "truncate"])
def test_damaged_values_are_evaluated_again(damage, store, counted, caplog):
    f = counted.wrap(smooth)
    first = sd.integrate(f, SQUARE, **FIXED, store=store, batch_size=8)
    [batch] = (store / "checkpoint/batches").glob("*-*")
    data, lost = (batch / "c/0").read_bytes(), first.n_evaluations
    if damage == "flip an index":
        text = (batch / "zarr.json").read_text()
        (batch / "zarr.json").write_text(text.replace(",0,4]", ",1,4]", 1))
    elif damage == "remove":
        (batch / "c/0").unlink()
    elif damage == "truncate":
        (batch / "c/0").write_bytes(data[: 8 * 20 + 3])
        lost -= 20
    else:
        (batch / "c/0").write_bytes(bytes([data[0] ^ 1]) + data[1:])
        lost = 1
    assert sd.integrate(f, SQUARE, **FIXED, store=store).estimate == first.estimate
    assert len(counted.points()) == first.n_evaluations + lost
    assert "damaged" in caplog.text


def test_a_full_disk_loses_nothing_that_was_stored(store, counted, monkeypatch):
    f, write = counted.wrap(smooth), zarr.storage.LocalStore.set
    full = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    async def filling(self, key, value):
        if len(counted.points()) > 30:
            raise full
        await write(self, key, value)

    class FillingFile(io.FileIO):
        def write(self, data):
            if len(counted.points()) > 30:
                super().write(data[:40])
                raise full
            return super().write(data)

    with monkeypatch.context() as patch:
        patch.setattr("symdist._storage.journal.FileIO", FillingFile)
        patch.setattr(zarr.storage.LocalStore, "set", filling)
        with pytest.raises(sd.StoreError, match="Free some space"):
            sd.integrate(f, SQUARE, **FIXED, store=store, batch_size=8)
    result = sd.integrate(f, SQUARE, **FIXED, store=store)
    assert result.estimate == sd.integrate(smooth, SQUARE, **FIXED).estimate
    assert len(counted.points()) == result.n_evaluations + 8
