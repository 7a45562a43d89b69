"""Stores that are reached over a network: object storage and shared file systems."""

import contextlib
import errno
import os
import threading
import time

import numpy as np
import pytest
import zarr
from scipy import stats

import symdist as sd
from symdist import _waiting
from symdist._storage import lease
from symdist._storage.location import Location
from symdist.kernels import Gaussian

INPUTS = {"load": stats.gamma(9, scale=0.1), "länge": stats.norm(2, 0.1)}
FIXED = {"design": sd.sparse_grid(2, 2, "genz-keister"), "kernel": Gaussian(2.0)}
BUSY = "503 Slow Down", "SlowDown", "The rack is being moved"


def product(x):
    return x.prod(axis=1)


class Service:
    """Moto's S3, or the error that `trouble` returns: a status, a code and a message."""

    def __init__(self):
        from moto.server import DomainDispatcherApplication, create_backend_app

        self._moto, self.trouble = DomainDispatcherApplication(create_backend_app), lambda: None

    def __call__(self, environ, respond):
        if (trouble := self.trouble()) is None:
            return self._moto(environ, respond)
        status, code, message = trouble
        respond(status, [("Content-Type", "application/xml")])
        return [f"<Error><Code>{code}</Code><Message>{message}</Message></Error>".encode()]


@pytest.fixture
def service(monkeypatch):
    import s3fs
    from werkzeug.serving import make_server

    monkeypatch.setattr(_waiting, "_FIRST_DELAY", 0.01)
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
    server = make_server("127.0.0.1", 0, Service(), threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "testing")
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    s3fs.S3FileSystem.clear_instance_cache()
    s3fs.S3FileSystem().call_s3("create_bucket", Bucket="runs")
    yield server.app
    server.shutdown()


@pytest.mark.slow
def test_object_storage(service, counted, monkeypatch):
    f, url = counted.wrap(product), "s3://runs/a/run.zarr"
    first = sd.integrate(f, INPUTS, **FIXED, store=url)

    # Another machine's driver is refused while it renews its lease, and replaced when it stops.
    monkeypatch.setattr(lease, "_RENEW_SECONDS", 0.2)
    monkeypatch.setattr(lease, "_STALE_SECONDS", 3)
    other = lease.Lease(Location(url))
    monkeypatch.setattr(other, "_machine", "elsewhere")
    other.acquire()
    with pytest.raises(sd.StoreError, match="another driver"):
        sd.integrate(f, INPUTS, **FIXED, store=url)
    other._stop.set()
    time.sleep(0.3)
    again = sd.integrate(f, INPUTS, **FIXED, store=url)
    assert first.estimate == again.estimate == sd.load(url).estimate
    assert len(counted.points()) == first.n_evaluations


@pytest.mark.slow
def test_an_outage_is_waited_out_or_ends_the_run_in_the_servers_words(service, counted, caplog):
    f, url, refusals = counted.wrap(product), "s3://runs/outage.zarr", [BUSY] * 6

    def trouble():
        if len(counted.points()) > 9:
            return BUSY
        return refusals.pop() if refusals and len(counted.points()) > 1 else None

    service.trouble = trouble
    options = FIXED | {"store": url, "batch_size": 4, "same_integrand": True}
    with pytest.raises(sd.StoreError, match="An outage has lasted .* The rack is being moved"):
        sd.integrate(f, INPUTS, **options, worker_timeout=2)
    assert not refusals
    assert "waiting for the store s3://runs/outage.zarr" in caplog.text
    service.trouble = lambda: None
    result = sd.integrate(f, INPUTS, **options)
    assert result.estimate == sd.integrate(product, INPUTS, **FIXED).estimate
    assert len(counted.points()) == result.n_evaluations + 4


def replace_and_delete_beside_a_neighbour(root, name):
    neighbour, own = Location(f"{root}/run1"), Location(f"{root}/{name}")
    for array in ("a", "ab"):
        neighbour.write(array, np.ones(2), ["i"])
        own.write(array, np.zeros(3), ["i"])
    own.write("a", np.zeros(0), ["i"])
    assert own.members("a") == []
    own.delete("a")
    assert own.members("") == ["ab"]
    assert own.read("ab")[0].tolist() == [0, 0, 0]
    assert [neighbour.read(array)[0].tolist() for array in ("a", "ab")] == [[1, 1], [1, 1]]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run[1]", "run?", "r*"])
def test_wildcards_in_a_url_reach_no_other_store(service, name):
    replace_and_delete_beside_a_neighbour("s3://runs/wild", name)


@pytest.mark.parametrize("name", ["run[1]", "run?", "r*"])
def test_wildcards_on_another_file_system(tmp_path, name):
    replace_and_delete_beside_a_neighbour(f"memory://{tmp_path.name}", name)


@pytest.mark.slow
def test_a_run_with_brackets_in_its_url_is_resumed(service, counted):
    f, url = counted.wrap(product), "s3://runs/b/run[1]"
    other = sd.integrate(lambda x: x[:, 0], INPUTS, **FIXED, store="s3://runs/b/run1")
    first = sd.integrate(f, INPUTS, **FIXED, store=url)
    assert sd.integrate(f, INPUTS, **FIXED, store=url).estimate == first.estimate
    assert len(counted.points()) == first.n_evaluations
    assert sd.load("s3://runs/b/run1").estimate == other.estimate


def test_a_refusal_is_not_waited_out(service):
    service.trouble = lambda: ("403 Forbidden", "AccessDenied", "No such key holder")
    with pytest.raises(sd.StoreError, match="No such key holder.*credentials"):
        sd.integrate(product, INPUTS, **FIXED, store="s3://runs/refused.zarr")


@pytest.mark.parametrize("scheme", ["local", "file"])
def test_a_local_url_is_a_folder(scheme, store):
    result = sd.integrate(product, INPUTS, **FIXED, store=f"{scheme}://{store}")
    assert sd.load(store).estimate == result.estimate


def test_a_file_server_that_is_away_is_waited_for(store, counted, monkeypatch):
    write, errors = zarr.storage.LocalStore.set, [errno.ESTALE, errno.EIO]

    async def failing(self, key, value):
        if errors and "batches" in key:
            raise OSError(errors[-1], os.strerror(errors.pop()))
        await write(self, key, value)

    monkeypatch.setattr(_waiting, "_FIRST_DELAY", 0.01)
    monkeypatch.setattr(zarr.storage.LocalStore, "set", failing)
    result = sd.integrate(counted.wrap(product), INPUTS, **FIXED, store=store)
    assert not errors
    assert len(counted.points()) == sd.load(store).n_evaluations == result.n_evaluations


def test_one_driver_wins_where_a_lock_holds_for_one_host_only(store, monkeypatch):
    monkeypatch.setattr(lease, "_ONE_HOST", set())
    monkeypatch.setattr(lease.Lease, "_lock_folder", lambda self: True)
    drivers = [lease.Lease(Location(store)) for _ in range(2)]
    write, together, winners = lease.Lease._write, threading.Barrier(2), []

    def write_together(self, state):
        together.wait(30)
        write(self, state)

    def take(driver):
        with contextlib.suppress(sd.StoreError):
            driver.acquire()
            winners.append(driver)

    monkeypatch.setattr(lease.Lease, "_write", write_together)
    threads = [threading.Thread(target=take, args=(driver,)) for driver in drivers]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    for driver in drivers:
        driver.release(None)
    assert len(winners) == 1
