"""A real browser, and disks that are really full or read-only."""

import os
import shutil
import subprocess

import numpy as np
import pytest
from oracles import ROOT, python
from scipy import stats

import symdist as sd

pytestmark = pytest.mark.system


def test_names_stay_text_in_a_browser(hosts, cli, tmp_path):
    def f(x):
        assert x[0] < 3, "<script>document.body.innerText = 'taken'</script>"
        return np.exp(x)

    with pytest.warns(sd.AccuracyWarning, match="dropped"):
        inputs = {"<b>x</b>": stats.norm(), "y": stats.norm()}
        sd.integrate(
            f, inputs, vectorized=False, max_evaluations=200, on_failure="drop", store="run.zarr"
        )
    cli("report", "run.zarr")
    flags = f"--headless --disable-gpu --user-data-dir={tmp_path}/browser"
    flags += " --disable-background-networking" + " --no-sandbox" * (os.geteuid() == 0)
    page = hosts.run(
        hosts.add(), f"{shutil.which('chromium')} {flags} --dump-dom file://{tmp_path}/run.html"
    )
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert "&lt;script&gt;" in page
    assert "<b>" not in page
    assert page.count("<img") == 3


def test_a_disk_that_really_fills(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=200k", "tmpfs", disk], check=True)
    arguments = np.exp, sd.Uniform(0, 1, dim=6)
    options = {
        "design": sd.sparse_grid(6, 5),
        "kernel": sd.kernels.Gaussian(1.0),
        "batch_size": 500,
    }
    try:
        with pytest.raises(sd.StoreError, match="Free some space"):
            sd.integrate(*arguments, **options, store=disk / "run.zarr")
        assert sd.load_evaluations(disk / "run.zarr").sizes["point"] > 2000
        subprocess.run(["mount", "-o", "remount,size=9m", disk], check=True)
        resumed = sd.integrate(*arguments, **options, store=disk / "run.zarr")
    finally:
        subprocess.run(["umount", disk], check=True)
    assert resumed.estimate.tolist() == sd.integrate(*arguments, **options).estimate.tolist()


def test_a_read_only_install_and_home(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "tmpfs", disk], check=True)
    try:
        uncached = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / "symdist", disk / "symdist", ignore=uncached)
        subprocess.run(["mount", "-o", "remount,ro", disk], check=True)
        env = dict.fromkeys(["PYTHONPATH", "HOME", "XDG_CACHE_HOME"], str(disk))
        where, _ = python("-c", "import symdist; print(symdist.__file__)", cwd=tmp_path, env=env)
        job = ["run", ROOT / "workflows/bond.toml", "--store", "bond.zarr"]
        out, _ = python("-m", "symdist", *job, cwd=tmp_path, env=env)
    finally:
        subprocess.run(["umount", disk], check=True)
    assert where.startswith(str(disk))
    assert "0.80991663" in out
