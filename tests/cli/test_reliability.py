"""Jobs with a [reliability] table. The margin R - S is normal, with mean 5 and variance 2."""

import csv
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import symdist as sd

INPUTS = """
[inputs]
R = { distribution = "norm", loc = 10 }
S = { distribution = "norm", loc = 5 }
"""
MODEL = """
import numpy as np

def margin(x, extra=0.0):
    return {"margin": x[:, 0] - x[:, 1] + extra, "load": x[:, 1]}

def fragile(x):
    return np.where(x[:, 1] > 8, np.nan, x[:, 0] - x[:, 1])
"""
FUNCTION, BY_HAND = 'function = "model.py:margin"', "by_hand = true"
OUTPUTS = '[outputs]\nmargin = "kN"\nload = "kN"\n'
TRUTH = stats.norm.sf(5 / np.sqrt(2))


def write_job(table, integrand=FUNCTION, top="", budget=60):
    Path("model.py").write_text(MODEL)
    head = f"max_evaluations = {budget}\nworkers = 0\n{top}\n[integrand]\n{integrand}\n{INPUTS}"
    Path("job.toml").write_text(f"{head}\n[reliability]\n{table}\n")


def run(cli):
    return json.loads(cli("run", "job.toml", "--json"))


@pytest.mark.parametrize(
    ("table", "top", "message"),
    [
        ("", "", "no limit.*above, below or quantile"),
        ('above = "3 kN"', "", r"line \d+: reliability.above: '3 kN' is no limit"),
        ("above = { load = nan }", "", "nan is no limit"),
        ("abov = 3", "", "abov.*above"),
        ("quantile = 99.9", "", "99.9 is no number between 0 and 1"),
        ("quantile = 0.99\nabove = 3", "", "Leave one of them out"),
        ("above = 3\n[propagate]", "", r"both \[propagate\] and \[reliability\]"),
        ("above = 3\n[design]\nlevel = 2", "", "chooses its own points"),
        (f"above = 3\n{OUTPUTS}", "", r"above = \{ margin = 3 \}"),
        (f"above = {{ lod = 3 }}\n{OUTPUTS}", "", "lod.*load"),
        ("quantile = 0.99", 'on_failure = "exceeds"', "no shortfall"),
    ],
)
def test_a_bad_table_is_refused_before_a_store_is_made(table, top, message, cli):
    write_job(table, top=top)
    assert re.search(message, cli("run", "job.toml", status=1))
    assert not Path("job.zarr").exists()


def test_only_a_limit_can_be_exceeded(cli):
    Path("job.toml").write_text(f'on_failure = "exceeds"\n[integrand]\n{BY_HAND}\n{INPUTS}')
    assert "Add [reliability]" in cli("plan", "job.toml", status=1)


def test_the_plan_says_what_is_asked(cli):
    write_job("below = { margin = 0 }")
    assert "margin below 0" in cli("plan", "job.toml")
    assert json.loads(cli("plan", "job.toml", "--json"))["reliability"]
    assert "job file of its own" in cli("run", "job.toml", "--propagate", status=1)


@pytest.mark.slow
def test_a_function_with_named_outputs(cli):
    write_job(f"below = {{ margin = 0 }}\n{OUTPUTS}")
    found = run(cli)
    assert found["probability"]["estimate"] == pytest.approx(TRUTH, rel=0.1)
    assert found["design_points"][0] == pytest.approx([7.5, 7.5], abs=0.05)
    assert sd.load("job.zarr").probability.interval() == tuple(found["probability"]["interval"])
    assert "margin below 0 kN" in cli("status", "job.toml")
    cli("report", "job.toml")
    assert Path("job.html").read_text(encoding="utf-8").count("<img") == 3


@pytest.mark.slow
def test_a_quantile_against_a_parameter(cli):
    write_job("quantile = { margin = 0.001 }\n[over]\nextra = [0, 1]", budget=100)
    truth = stats.norm.ppf(0.001, [5, 6], np.sqrt(2))
    assert run(cli)["limit"]["estimate"] == pytest.approx(truth, abs=0.05)
    cli("report", "job.toml", "-o", "sheet.csv")
    with open("sheet.csv", encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["figure"] == "limit"]
    assert [float(row["extra"]) for row in rows] == [0, 1]
    assert [float(row["estimate"]) for row in rows] == pytest.approx(truth, abs=0.05)
    cli("report", "job.toml")
    assert "Against extra" in Path("job.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_crashes_count_as_failures(cli):
    write_job("below = -9", 'function = "model.py:fragile"', 'on_failure = "exceeds"', 100)
    assert run(cli)["index"]["estimate"] == pytest.approx(3, abs=0.2)
    cli("report", "job.toml")
    assert "runs, counted as failures" in Path("job.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_program(cli):
    code = "import sys; print(float(sys.argv[1]) - float(sys.argv[2]))"
    command = json.dumps([sys.executable, "-S", "-c", code, "{R}", "{S}"])
    write_job("below = 0", f"command = {command}")
    assert run(cli)["probability"]["estimate"] == pytest.approx(TRUTH, rel=0.1)


def fill_in(cli, name):
    """The rows of the next round, with their values."""
    cli("export", "job.toml", name)
    header, *rows = csv.reader(Path(name).read_text().splitlines())
    r, s = header.index("R"), header.index("S")
    rows = [[*row[:-1], repr(float(row[r]) - float(row[s]))] for row in rows]
    Path(name).write_text("\n".join(map(",".join, [header, *rows])))
    return rows


@pytest.mark.slow
def test_by_hand_with_an_estimate_so_far_and_a_correction(cli):
    write_job("below = 0", BY_HAND, budget=50)
    number, so_far, shown = 0, None, ""
    while fill_in(cli, name := f"round{number}.csv"):
        cli("import", "job.toml", name)
        if found := json.loads(cli("status", "job.toml", "--json"))["so_far"]:
            so_far, shown = found, cli("status", "job.toml")
        number += 1
    low, high = so_far["probability"]["interval"]
    assert np.sqrt(low * high) == pytest.approx(so_far["probability"]["estimate"])
    assert "reliability index β" in shown
    assert float(sd.load("job.zarr").probability) == pytest.approx(TRUTH, rel=0.1)
    before = sd.load("job.zarr").to_xarray()
    header, first, *_ = Path("round0.csv").read_text().splitlines()
    Path("fix.csv").write_text(f"{header}\n{first.rpartition(',')[0]},4.25\n")
    cli("import", "job.toml", "fix.csv", "--replace")
    assert 4.25 not in before["fit_values"]
    assert 4.25 in sd.load("job.zarr").to_xarray()["fit_values"]
    write_job("below = 0", BY_HAND, budget=90)
    cli("import", "job.toml", "round0.csv", "--replace")
    with pytest.raises(sd.StoreError, match="no result"):
        sd.load("job.zarr")
