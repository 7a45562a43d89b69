"""Numba's cache on disk is a convenience, and no fault in it ends a run."""

import errno
import importlib.util
import sys

import numpy as np
import pytest
from numba.core import caching, config

from symdist._numerics.jit import HotLoop


@pytest.fixture
def add_one(tmp_path, monkeypatch):
    """Compiles a loop as a new process would, and checks that it ran once."""
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "loop.py").write_text("def add(x):\n    x[0] += 1\n")
    spec = importlib.util.spec_from_file_location("cached_loop", tmp_path / "loop.py")
    monkeypatch.setitem(sys.modules, spec.name, module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)

    def run():
        x = np.zeros(1)
        HotLoop(module.add).for_steps(1e9)(x)
        assert x[0] == 1

    return run


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept_bytes", [0, 40])
def test_a_damaged_file_is_passed_over_and_then_replaced(suffix, kept_bytes, add_one, tmp_path):
    add_one()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:kept_bytes])
    add_one()
    add_one()
    assert file.stat().st_size > 100


def test_a_full_disk(add_one, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full)
    add_one()
