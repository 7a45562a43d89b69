import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

import symdist as sd
from symdist._storage.location import Location

JOB = """integrand.by_hand = true
measure = {type = "uniform", lower = -1, upper = 1, dim = 2}
"""
FIXED = 'degree = 2\ndesign.level = 2\nkernel = {type = "gaussian", lengthscale = 1}'


def filled(cli):
    _, *rows = csv.reader(io.StringIO(cli("export", "job.toml")))
    return [[name, float(x) ** 2 + float(y) ** 2] for name, x, y, _ in rows]


def imported(cli, rows, *options, status=0):
    Path("a.csv").write_text("".join(f"{a},{b}\n" for a, b in [["id", "value"], *rows]))
    out = cli("import", *options, "job.toml", "a.csv", "--json", status=status)
    return out if status else json.loads(out)


def mistyped(cli, options):
    """The right rows of the first sheet, which has been imported with one wrong value."""
    Path("job.toml").write_text(JOB + options)
    rows = filled(cli)
    imported(cli, [*rows[:2], [rows[2][0], 95.5], *rows[3:]])
    return rows


def corrections(cli):
    return json.loads(cli("status", "job.toml", "--json"))["corrections"]


def test_a_value_is_corrected_and_the_old_one_is_on_record(cli):
    rows = mistyped(cli, FIXED)
    assert "add --replace" in imported(cli, rows, status=1)
    assert imported(cli, rows, "--replace")["estimate"] == pytest.approx(2 / 3, rel=1e-13)
    assert sd.load("job.zarr").estimate == pytest.approx(2 / 3, rel=1e-13)
    imported(cli, rows, "--replace")
    (record,) = corrections(cli)
    assert (record["id"], record["old"], record["new"]) == (rows[2][0], [95.5], rows[2][1:])
    assert "value was 95.5" in cli("status", "job.toml")


@pytest.mark.parametrize(
    "kernel",
    ["degree = 2", 'degree = 2\nkernel = {type = "gaussian", lengthscale = [1, 2]}'],
    ids=["symmetric", "small groups"],
)
@pytest.mark.slow
def test_rounds_chosen_from_a_wrong_value_still_count(kernel, cli):
    first = mistyped(cli, f"atol = 0.3\nmax_evaluations = 200\n{kernel}")
    imported(cli, filled(cli))
    still_out = filled(cli)
    assert still_out
    imported(cli, first[2:3], "--replace")
    result = imported(cli, still_out)
    assert result["n_evaluations"] == sd.load_evaluations("job.zarr").sizes["point"]
    assert result["estimate"] == pytest.approx(2 / 3, abs=0.05)


def test_an_automatic_run_uses_rounds_beyond_the_one_it_would_stop_at(cli):
    Path("model.py").write_text("def f(x):\n    return 1 / (2 + x[:, 0]) + x[:, 1] ** 2")
    job = JOB.replace("by_hand = true", 'function = "model.py:f"')

    def run(atol):
        Path("job.toml").write_text(f"{job}atol = {atol}")
        return json.loads(cli("run", "job.toml", "--workers", 0, "--json"))["n_evaluations"]

    Path("job.toml").write_text(f"{job}atol = 0.1")
    name, x, y, _ = cli("export", "job.toml").splitlines()[1].split(",")
    assert run(0.1) < (paid := run(1e-12))
    Path("job.toml").write_text(f"{job}atol = 0.1\nnoise = 1e-9")
    result = imported(cli, [[name, 1 / (2 + float(x)) + float(y) ** 2 + 1e-9]], "--replace")
    assert result["n_evaluations"] == paid
    assert result["estimate"] == pytest.approx(np.log(3) / 2 + 1 / 3, abs=1e-6)


@pytest.mark.parametrize("step", ["write", "delete"])
def test_a_correction_that_is_cut_short_is_completed(step, cli, monkeypatch):
    rows, usual = mistyped(cli, FIXED), getattr(Location, step)

    def cut_short(location, path, *arguments, **options):
        if path.startswith("checkpoint/batches"):
            raise KeyboardInterrupt
        usual(location, path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Location, step, cut_short)
        imported(cli, rows, "--replace", status=130)
    with pytest.raises(sd.StoreError, match="holds no result"):
        sd.load("job.zarr")
    cli("report", "job.toml")
    assert "value was 95.5" in Path("job.html").read_text(encoding="utf-8")
    evaluations = sd.load_evaluations("job.zarr")
    assert evaluations.sizes["point"] == len(rows)
    np.testing.assert_allclose(evaluations["values"], (evaluations.points**2).sum("input"))
    assert json.loads(cli("run", "job.toml", "--json"))["estimate"] == pytest.approx(2 / 3)
    assert [record["old"] for record in corrections(cli)] == [[95.5]]
