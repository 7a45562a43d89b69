import json
import os
import textwrap
import threading
import time
from pathlib import Path

import distributed.versions
import numpy as np
import psutil
import pytest
from oracles import alive, python, start, wait_until

import symdist as sd
from symdist._clusters import dask_backend
from symdist._clusters.clients import local_cluster
from symdist.kernels import Gaussian

BOX = sd.Uniform(-1, 1, dim=2)
FIXED = {"design": sd.sparse_grid(2, 5), "kernel": Gaussian(1.0)}


@pytest.mark.slow
def test_a_script_with_no_guard_runs_once_on_loopback_and_leaves_nothing(tmp_path):
    (tmp_path / "script.py").write_text(
        textwrap.dedent("""
        import os, pathlib, time, symdist as sd
        print("started")
        def f(x):
            pathlib.Path("busy").touch()
            while not os.path.exists("go"):
                time.sleep(0.01)
            return x[:, 0] ** 2
        import distributed, threadpoolctl  # Importing these sets variables of their own.
        before = dict(os.environ)
        result = sd.integrate(f, sd.Normal(1), workers=2)
        print(round(result.estimate, 9), before == dict(os.environ))
        """)
    )
    driver = start("script.py", cwd=tmp_path)
    wait_until((tmp_path / "busy").exists)
    family = [psutil.Process(driver.pid), *psutil.Process(driver.pid).children(recursive=True)]
    listening = [c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"]
    (tmp_path / "go").touch()
    assert driver.communicate() == ("started\n1.0 True\n", "")
    assert len(listening) >= 5
    assert set(listening) == {"127.0.0.1"}
    wait_until(lambda: not any(map(alive, family)))


@pytest.mark.slow
def test_local_modules_reach_workers_that_lack_them(tmp_path, client):
    (tmp_path / "late.py").write_text("POWER = 2")
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/__init__.py").write_text("")
    (tmp_path / "parts/scale.py").write_text("def triple(y):\n    return 3 * y")
    model = "from parts import scale\ndef f(x):\n    import late\n"
    model += "    return scale.triple(x[:, 0] ** late.POWER)"
    (tmp_path / "model.py").write_text(model)
    (tmp_path / "job.toml").write_text(
        '[integrand]\nfunction = "model.py:f"\n[measure]\ntype = "normal"\ndim = 1'
    )
    client.write_scheduler_file(tmp_path / "scheduler.json")
    out, _ = python(
        "-m", "symdist", "run", "job.toml", "--scheduler", "scheduler.json", "--json", cwd=tmp_path
    )
    assert json.loads(out)["estimate"] == pytest.approx(3)

    # A module that cannot be pickled goes as source, and an edit reaches the same workers.
    (tmp_path / "late.py").write_text("POWER = 4")
    (tmp_path / "model.py").write_text(
        "import threading\nLOCK = threading.Lock()\n" + model + " + 0 * LOCK.locked()"
    )
    address = client.scheduler.address
    out, _ = python(
        "-m",
        "symdist",
        "run",
        "job.toml",
        "--scheduler",
        address,
        "--json",
        "--store",
        "b.zarr",
        cwd=tmp_path,
    )
    assert json.loads(out)["estimate"] == pytest.approx(9)


def test_large_data_is_unpickled_once_on_each_worker(client, tmp_path):
    log = str(tmp_path / "loads")

    class Table:
        def __init__(self):
            self.data = np.ones(10**6)

        def __setstate__(self, state):
            vars(self).update(state)
            with open(log, "a") as file:
                print(os.getpid(), file=file)

        def __call__(self, x):
            return self.data[: len(x)]

    sd.integrate(Table(), BOX, **FIXED, client=client, batch_size=5)
    loads = Path(log).read_text().split()
    assert len(loads) == len(set(loads)) <= 2


def test_a_worker_that_cannot_load_the_integrand_says_what_to_install(client):
    class Needy:
        def __call__(self, x):
            return x

        def __reduce__(self):
            return __import__, ("absent_solver",)

    with pytest.raises(sd.IntegrandError, match="Install absent_solver in the workers'"):
        sd.integrate(Needy(), BOX, client=client)


def test_versions_that_differ_say_what_to_install_where(client, monkeypatch):
    dask_backend.check_versions(client.get_versions(packages=dask_backend.PACKAGES))
    real = distributed.versions.get_package_info
    monkeypatch.setattr(
        distributed.versions, "get_package_info", lambda names: real(names) | {"symdist": "99"}
    )
    with pytest.raises(
        RuntimeError, match=f"worker at .* has {sd.__version__}.*Install symdist 99"
    ):
        sd.integrate(np.sin, BOX, client=client)


@pytest.mark.slow
def test_one_slow_point_does_not_idle_the_rest(client, counted):
    """The slow point waits until most others are done, which a stalled run would never see."""
    log, total = counted.path, FIXED["design"].n_points

    def f(x):
        if x.tolist() == [1, 0]:
            wait_until(lambda: log.exists() and len(log.read_text().splitlines()) == total - 1, 30)
        time.sleep(0.002)
        return 1.0

    sd.integrate(
        counted.wrap(f), BOX, **FIXED, client=client, vectorized=False, batch_size=1, retries=0
    )
    assert len(counted.points()) == total


def test_only_a_few_tasks_are_in_flight(client):
    scheduler, most, stop = client.cluster.scheduler, [0], threading.Event()

    def watch():
        while not stop.wait(0.005):
            most[0] = max(most[0], len(scheduler.tasks))

    (watcher := threading.Thread(target=watch)).start()
    sd.integrate(np.cos, BOX, **FIXED, client=client, batch_size=1)
    stop.set()
    watcher.join()
    assert 0 < most[0] < 30


@pytest.mark.slow
def test_no_workers_are_reported_and_then_workers_join_and_leave(caplog, counted):
    f = counted.wrap(lambda x: (time.sleep(0.02), np.cos(x))[1])
    with local_cluster(0) as client:
        with pytest.raises(TimeoutError, match="no workers.*worker_timeout"):
            sd.integrate(f, BOX, **FIXED, client=client, worker_timeout=0.5)

        def come_and_go():
            wait_until(lambda: "no workers" in caplog.text)
            client.cluster.scale(2)
            wait_until(lambda: len(counted.points()) > 20)
            client.cluster.scale(1)

        (operator := threading.Thread(target=come_and_go)).start()
        result = sd.integrate(f, BOX, **FIXED, client=client, batch_size=1)
        operator.join()
    assert result.estimate.tolist() == sd.integrate(np.cos, BOX, **FIXED).estimate.tolist()


def test_workers_that_share_the_files_see_an_edited_module(client, tmp_path, monkeypatch):
    def f(x):
        import edited_between_runs

        return edited_between_runs.K + 0 * x[:, 0]

    monkeypatch.syspath_prepend(tmp_path)
    client.run(lambda folder: __import__("sys").path.append(folder), str(tmp_path))
    for k in (20, 300):
        (tmp_path / "edited_between_runs.py").write_text(f"K = {k}")
        assert sd.integrate(f, BOX, **FIXED, degree=0, client=client).estimate == pytest.approx(k)


def test_named_outputs_and_args_work_on_workers(client):
    def f(x, scale):
        outputs = [("square", scale * x[0] ** 2), ("point", x + 1)]
        return dict(outputs[:: 1 if x[1] > 0 else -1])

    options = FIXED | {"degree": 2, "vectorized": False, "batch_size": 20}
    result = sd.integrate(f, BOX, args=(3,), client=client, **options)
    assert result["square"].estimate == pytest.approx(1)
    np.testing.assert_allclose(result["point"].estimate, [1, 1])
