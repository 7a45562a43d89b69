import json
import os
import pty
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pytest
from oracles import ROOT, python, reference

import symdist as sd

JOB = """degree = 2
[integrand]
function = "model.py:f"
arguments = { Power = 2 }
[measure]
type = "uniform"
lower = [0.5, -1.5]
upper = 2.5
normalized = false
[design]
level = 2
[kernel]
type = "gaussian"
lengthscale = 0.8
"""
MODEL = """
def f(x, Power=1):
    print("chatter")
    return x[:, 0] ** Power
pair = {"<b>x</b>": f, "$y$": lambda x: x[:, 1] ** 2}
def log_density(x):
    return -((x - 1) ** 2).sum(axis=1) / 2 - 1.8378770664093453
"""


@pytest.fixture
def run(cli):
    Path("model.py").write_text(MODEL)

    def run(job, status=0):
        Path("job.toml").write_bytes(job if isinstance(job, bytes) else job.encode())
        out = cli("run", "job.toml", "--workers", 0, "--json", status=status)
        return out if status else json.loads(out)

    return run


@pytest.mark.parametrize(
    "job",
    [
        JOB,
        JOB.replace("\n", "\r\n").encode("utf-16"),
        ("Beam study\n\n# Größe\n" + JOB).encode("cp1252"),
        JOB.replace("degree", "Degree")
        .replace("[kernel]", "[KERNEL]")
        .replace("gaussian", "Gaussian")
        .replace("false", "FALSE"),
        JOB.replace("0.8", "8.0D-01").replace("2.5", "2,5").replace("0.5, -1.5", "0,5; -1,5"),
        JOB.replace('"uniform"', "“uniform”").encode("utf-8-sig"),
    ],
    ids=["clean", "UTF-16", "title and code page", "letter case", "numbers", "curly quotes"],
)
def test_job_files_as_people_save_them(job, run):
    assert run(job)["estimate"] == pytest.approx(4 * (2.5**3 - 0.5**3) / 3, rel=1e-13)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("degree", "degre", "line 1: Unknown key 'degre'. Did you mean 'degree'?"),
        ("level", "levle", "line 11: Unknown key in [design]: 'levle'. Did you mean 'level'?"),
        ("level = 2", "level = 2\nrtol = 1e-3", "line 12: rtol belongs at the top"),
        ("degree = 2", "max_evaluations = 20.000", "line 1: '20.000' is ambiguous"),
        ("0.8", "1,250", "line 14: '1,250' is ambiguous"),
        ("0.8", "", "line 14: Invalid value"),
        ("level = 2", "level = 2.5", "line 11: design.level"),
        ("level = 2", "level = 2\nLevel = 3", "level is given twice"),
        ("upper = 2.5", "mean = 2", "mean does not go with uniform"),
        ("gaussian", "gausian", "Did you mean 'Gaussian'?"),
        ("model.py:f", "model.py:g", "Unknown name in model.py: 'g'"),
        ("model.py", "absent.py", "relative to the job file"),
        ("degree = 2", "degree = 12", "supports degree 5"),
    ],
)
def test_mistakes_are_named_before_anything_is_written(old, new, message, run):
    assert message in run(JOB.replace(old, new), status=1)
    assert not Path("job.zarr").exists()


def test_a_reweighted_measure(run):
    job = 'rtol = 1e-6\n[integrand]\nfunction = "model.py:f"\n'
    job += '[measure]\ntype = "reweighted"\ntarget = "model.py:log_density"\ndim = 2'
    assert run(job)["estimate"] == pytest.approx(1, rel=1e-6)


def test_many_outputs_and_their_report(run, cli):
    job = 'degree = 2\nintegrand.function = "model.py:pair"\nmeasure = {type = "sphere", dim = 3}\n'
    result = run(
        job + 'design.n_orbits = 3\nkernel = {type = "sphere-distance", B = [[1, 0.5], [0.5, 1]]}'
    )
    np.testing.assert_allclose(result["estimate"], [0, 1 / 3], atol=1e-14)
    cli("report", "job.zarr")
    page = Path("job.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert "<b>" not in page + sd.load("job.zarr")._repr_html_()
    assert page.count('src="data:image/png') == page.count("src=") == 3


def test_a_failed_run_shows_in_status_and_report(run, cli):
    Path("broken.py").write_text(
        "def f(x, Power):\n    assert x[:, 0].max() < 2.5, '<i>hot</i>'\n    return x[:, 0]"
    )
    assert "failed at 3 of the points" in run(JOB.replace("model.py", "broken.py"), status=1)
    assert "at x = [2.5, 0.5]: AssertionError" in cli("status", "job.zarr")
    cli("report", "job.zarr", "-o", "page.html")
    assert "&lt;i&gt;hot" in Path("page.html").read_text(encoding="utf-8")


def test_init_writes_a_job_that_runs_and_overwrites_nothing(cli):
    cli("init")
    assert json.loads(cli("plan", "job.toml", "--json"))["grown"]
    truth = 1000 * (2.1**4 - 1.9**4) / 0.8 * np.exp(0.005) / 6e5
    assert json.loads(cli("run", "job.toml", "--workers", 0, "--json"))[
        "estimate"
    ] == pytest.approx(truth, rel=1e-6)
    assert "exists" in cli("init", status=1)
    cli("report", "job.toml")
    assert "Convergence" in Path("job.html").read_text(encoding="utf-8")


def test_plan_counts_without_evaluating(cli):
    plan = json.loads(cli("plan", ROOT / "workflows/bump.toml", "--json"))
    assert (plan["n_orbits"], plan["n_points"]) == (832, 15_005_761)


@pytest.mark.slow
def test_the_main_job_on_a_terminal(tmp_path):
    ours, theirs = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "symdist",
        "run",
        ROOT / "workflows/bond.toml",
        "--store",
        "b.zarr",
    ]
    termios.tcsetwinsize(theirs, (24, 80))
    out = subprocess.run(
        command,
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=theirs,
        text=True,
        check=True,
    ).stdout
    assert "0.80991663" in out
    assert b"/179k points [" in os.read(ours, 10**5)
    assert sd.load(tmp_path / "b.zarr").estimate == pytest.approx(
        reference("bond")["cases"][14]["estimate"], rel=1e-9
    )


@pytest.mark.slow
def test_a_plain_integral_loads_no_heavy_library(tmp_path):
    code = (
        "import sys, symdist as sd; sd.integrate(lambda x: x**2, sd.Normal(1)); print(*sys.modules)"
    )
    loaded = set(python("-c", code, cwd=tmp_path)[0].split())
    assert not loaded & {"distributed", "xarray", "matplotlib", "zarr", "numba"}
