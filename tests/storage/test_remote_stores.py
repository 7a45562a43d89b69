"""Stores that are reached over a network: object storage and shared file systems."""

import time

import pytest
from scipy import stats

import symdist as sd
from symdist._storage import lease
from symdist._storage.location import Location
from symdist.kernels import Gaussian

INPUTS = {"load": stats.gamma(9, scale=0.1), "länge": stats.norm(2, 0.1)}
FIXED = {"design": sd.sparse_grid(2, 2, "genz-keister"), "kernel": Gaussian(2.0)}


def product(x):
    return x.prod(axis=1)


@pytest.fixture
def bucket(monkeypatch):
    import s3fs
    from moto.server import ThreadedMotoServer

    (server := ThreadedMotoServer("127.0.0.1", 0, verbose=False)).start()
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://{}:{}".format(*server.get_host_and_port()))
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "testing")
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    s3fs.S3FileSystem.clear_instance_cache()
    s3fs.S3FileSystem().mkdir("runs")
    yield "s3://runs"
    server.stop()


def test_object_storage(bucket, counted, monkeypatch):
    f, url = counted.wrap(product), f"{bucket}/a/run.zarr"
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
