import os
import sys

import pytest
from click.testing import CliRunner
from hypothesis import settings
from oracles import ROOT, Counted
from threadpoolctl import threadpool_limits

from symdist._cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
os.environ["NO_PROXY"] = "127.0.0.1"
# Tests run side by side, and idle BLAS threads would spin on each other's cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
threadpool_limits(1)


@pytest.fixture
def counted(tmp_path):
    return Counted(tmp_path / "calls.log")


@pytest.fixture
def store(tmp_path):
    return tmp_path / "run.zarr"


@pytest.fixture
def small_nets(monkeypatch):
    """For tests that store a spread, whose quantiles would otherwise take much of their time."""
    for name in ("_MOST_POINTS", "_DRAWN_POINTS"):
        monkeypatch.setattr(f"symdist._studies.propagation.models.distribution.{name}", 2**10)


@pytest.fixture
def workflows(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "workflows")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command in this process, in a scratch folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.stderr if status else result.stdout

    return run


@pytest.fixture(scope="module")
def client():
    from symdist._clusters.clients import local_cluster

    with local_cluster(2) as client:
        yield client
