import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

import symdist as sd
from symdist._run import interim
from symdist._run import so_far as record

BOX = sd.Uniform(0, 2, dim=2, normalized=False)
TRUTH = 4 * (np.e - 1) ** 2
DESIGN = {"design": sd.sparse_grid(2, 4), "kernel": sd.kernels.Gaussian(1.0), "degree": 2}


def smooth(x):
    return np.exp(x.sum(axis=-1) / 2)


def so_far(cli):
    return json.loads(cli("status", "run.zarr", "--json"))["so_far"]


@pytest.mark.parametrize(
    "options",
    [{}, {"kernel": sd.kernels.Gaussian()}, {"kernel": sd.kernels.Gaussian([1, 2])}, DESIGN],
    ids=["automatic", "grown", "small groups", "given"],
)
def test_a_live_run_shows_an_estimate_that_outlasts_it(options, cli, monkeypatch):
    monkeypatch.setattr(interim, "_PAUSE_SECONDS", 0)
    monkeypatch.setattr(interim, "_PAUSE_OVER_PREVIEW", 0)
    monkeypatch.setattr(record, "_MOST_NUMBERS", 10)
    monkeypatch.setattr(record, "_FEWEST_NUMBERS", 1)
    calls, seen = [], []

    def f(x):
        calls.append(x)
        if len(calls) == 55:
            seen.append(so_far(cli))
            raise KeyboardInterrupt
        return {"z": smooth(x), "a": np.full(30, 1j)}

    with pytest.raises(KeyboardInterrupt):
        sd.integrate(
            f, BOX, rtol=1e-14, vectorized=False, batch_size=9, store="run.zarr", **options
        )
    for shown in (*seen, so_far(cli)):
        low, high = shown["by_name"]["z"]["interval"]
        assert 0.9 * TRUTH < low < TRUTH < high < 1.1 * TRUTH
        assert shown["by_name"]["a"]["estimate"][0] == pytest.approx([0, 4], abs=0.1)
        assert shown["by_name"]["a"]["std"][-1] is None
        assert 0 < shown["n_evaluations"] < 55
    assert "z          11.8" in cli("status", "run.zarr")


@pytest.mark.parametrize("options", ["max_evaluations = 200", "degree = 6\ndesign.level = 3"])
def test_values_by_hand_give_an_estimate_before_all_are_in(options, cli):
    measure = 'measure = {type = "uniform", lower = -1, upper = 1, dim = 2}'
    text = f'{options}\n{measure}\nintegrand.by_hand = true\noutputs = {{"<i>" = "kg"}}'
    Path("run.toml").write_text(text)
    header, *rows = csv.reader(io.StringIO(cli("export", "run.toml")))
    assert so_far(cli) is None
    rows = [[*row[:3], 3 + float(row[1])] for row in rows[: 20 if "design" in options else None]]
    with Path("a.csv").open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    cli("import", "run.toml", "a.csv")
    assert so_far(cli)["by_name"]["<i>"]["estimate"] == pytest.approx(3, rel=1e-3)
    cli("report", "run.toml")
    page = Path("run.html").read_text(encoding="utf-8")
    for text in ("Estimate so far", "&lt;i&gt;", " kg<", "not the spread of the output"):
        assert text in page


def test_a_finished_run_shows_its_result_alone(cli):
    sd.integrate(smooth, BOX, max_evaluations=30, store="run.zarr")
    assert so_far(cli) is None
    assert "error of the mean, not the spread" in cli("status", "run.zarr")
    assert "error of the mean" in sd.load("run.zarr").to_xarray()["std"].long_name
