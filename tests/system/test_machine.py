"""A real browser, and disks that are really full or read-only."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from oracles import ROOT, python
from scipy import stats

import symdist as sd

pytestmark = pytest.mark.system


#: Holds a page at a phone's width, opens its details, and measures it.
PHONE = """<meta charset="utf-8"><script>
function measure(frame) {
  const page = frame.contentDocument, root = page.documentElement, images = [...page.images];
  page.querySelectorAll("details").forEach(each => each.open = true);
  const legible = images.filter(each => each.alt && each.naturalWidth && each.width > 150);
  const overflow = root.scrollWidth - root.clientWidth;
  const found = {overflow, images: images.length, legible: legible.length};
  document.body.innerHTML = "<" + "pre>" + JSON.stringify(found);
}
</script><iframe style="width: 360px" onload="measure(this)" srcdoc="PAGE"></iframe>"""


def browse(hosts, path):
    """The document as Chromium has it, on a host with no network."""
    flags = f"--headless --disable-gpu --user-data-dir={path.parent}/browser"
    flags += " --disable-background-networking" + " --no-sandbox" * (os.geteuid() == 0)
    return hosts.run(hosts.add(), f"{shutil.which('chromium')} {flags} --dump-dom file://{path}")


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
    page = browse(hosts, tmp_path / "run.html")
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert "&lt;script&gt;" in page
    assert "<b>" not in page
    assert page.count("<img") == 6


def test_a_report_fits_a_phone_and_all_its_images_load(hosts, cli, tmp_path):
    def f(x):
        return {"a_long_name" * 9: 1e8 + x @ np.arange(20), "u": x[:, :1] * np.arange(30)}

    sd.propagate(
        f,
        {f"{'input_' * 9}{j}": stats.norm() for j in range(20)},
        max_evaluations=100,
        store="run.zarr",
    )
    cli("report", "run.zarr")
    source = html.escape((tmp_path / "run.html").read_text(encoding="utf-8"))
    (tmp_path / "phone.html").write_text(PHONE.replace("PAGE", source), encoding="utf-8")
    found = json.loads(re.search("<pre>(.*)</pre>", browse(hosts, tmp_path / "phone.html"))[1])
    assert found["overflow"] == 0
    assert found["images"] > 10
    assert found["legible"] == found["images"]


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
