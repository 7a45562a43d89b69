"""A family runs on the machinery of any other integral: stores, workers, programs and plots."""

import csv
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import symdist as sd

LINE, TIMES = sd.Uniform(0, 1), np.linspace(0.1, 2, 12)
OPTIONS = {"over": {"t": TIMES}, "max_evaluations": 130}


def decay(x, t):
    return np.exp(-t * x[:, 0])


def bits(result):
    return result.estimate.tolist(), result.std.tolist(), result.n_evaluations


@pytest.fixture(scope="module")
def plain():
    return sd.integrate(decay, LINE, **OPTIONS)


@pytest.mark.slow
def test_a_stopped_run_resumes_and_a_larger_budget_goes_on(store, counted, plain):
    def f(x, t):
        if len(counted.points()) > 60 and not (store.parent / "go").exists():
            raise KeyboardInterrupt
        return counted.wrap(lambda rows: decay(rows, t))(np.column_stack([x, 0 * x + t]))

    with pytest.raises(KeyboardInterrupt):
        sd.integrate(f, LINE, **OPTIONS, store=store)
    (store.parent / "go").touch()
    assert bits(sd.integrate(f, LINE, **OPTIONS, store=store)) == bits(plain)
    assert len(counted.points()) == plain.n_evaluations

    loaded = pickle.loads(pickle.dumps(sd.load(store)))
    assert bits(loaded) == bits(plain)
    assert loaded.at(t=0.5).interval() == plain.at(t=0.5).interval()
    assert xr.open_datatree(store, engine="zarr", consolidated=False).t.values == pytest.approx(
        TIMES
    )
    values = sd.load_evaluations(store)
    assert values["values"].values == pytest.approx(decay(values.points.values, values.t.values))

    larger = sd.integrate(f, LINE, over={"t": TIMES}, max_evaluations=200, store=store)
    assert len(counted.points()) == larger.n_evaluations > plain.n_evaluations
    for over in ({"t": TIMES[::-1]}, None):
        with pytest.raises(sd.StoreError, match="other values of over"):
            sd.integrate(f, LINE, over=over, store=store, same_integrand=True)


@pytest.mark.slow
def test_workers_change_no_bit(client, plain):
    result = sd.integrate(lambda x, t: np.exp(-t * x[:, 0]), LINE, **OPTIONS, client=client)
    assert bits(result) == bits(plain)


def test_plots_run_along_the_parameter(plain):
    [axes] = sd.plots.outputs(plain).axes
    assert axes.get_xlabel() == "t"
    assert np.array_equal(axes.lines[0].get_xydata(), np.column_stack([TIMES, plain.estimate]))
    [axes] = sd.plots.design(plain).axes
    assert sum(line[1, 1] for line in axes.collections[0].get_segments()) == plain.n_evaluations


JOB = """max_evaluations = 40
measure = { type = "uniform", lower = 0, upper = 1 }
"""


def test_a_program_gets_its_parameters(cli):
    script = "BEGIN { print {x0} * {gain} + {v[1]} }"
    Path("gains.csv").write_text("gain\n2\n4\n")
    Path("job.toml").write_text(
        f'{JOB}integrand.command = ["awk", "{script}"]\n'
        '[over]\ngain = { file = "gains.csv" }\nv = [[0, 10]]\n'
    )
    assert "never reaches the command" in cli("try", "job.toml", status=1)
    Path("job.toml").write_text(Path("job.toml").read_text().replace("{v[1]}", "{v[1]} + {v[0]}"))
    assert "gain=2, v=(0, 10)" in cli("try", "job.toml", "gain=2.1")
    assert "a family of 2" in cli("plan", "job.toml")
    result = json.loads(cli("run", "job.toml", "--workers", 0, "--json"))
    assert result["over"] == {"gain": [2, 4], "v": [[0, 10]]}
    assert np.ravel(result["estimate"]) == pytest.approx([11, 12], abs=1e-3)
    cli("report", "job.toml", "-o", "job.csv")
    rows = csv.DictReader(io.StringIO(Path("job.csv").read_text(encoding="utf-8-sig")))
    assert [(row["gain"], round(float(row["estimate"]))) for row in rows] == [
        ("2.0", 11),
        ("4.0", 12),
    ]
    cli("report", "job.toml")
    assert "How the result changes" in Path("job.html").read_text()


def test_a_family_by_hand(cli):
    over = '[over]\nt = { start = 1, stop = 4, count = 2, log = true }\nkind = ["=1+1"]\n'
    Path("job.toml").write_text(f"{JOB}integrand.by_hand = true\n{over}")
    while rows := list(csv.DictReader(io.StringIO(cli("export", "job.toml")))):
        assert {row["kind"] for row in rows} == {"'=1+1"}
        with open("done.csv", "w") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(row | {"value": float(row["t"]) * float(row["x0"])} for row in rows)
        cli("import", "job.toml", "done.csv")
    assert sd.load("job.zarr").estimate.ravel() == pytest.approx([0.5, 2])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("t = { start = 0, stop = 1 }", "lacks count"),
        ("t = { start = 0, stop = 1, cuont = 3 }", "Did you mean 'count'"),
        ("t = { start = 0, stop = 1, count = 3, log = true }", "above zero"),
        ("t = { start = 0, stop = 1, count = 1e12 }", "the limit is"),
        ("x0 = [1, 2]", "both an input and a parameter"),
        ('"a, b" = [1, 2]', "must be rows"),
    ],
)
def test_bad_tables(cli, line, message):
    Path("job.toml").write_text(f"{JOB}integrand.by_hand = true\n[over]\n{line}\n")
    assert message in cli("plan", "job.toml", status=1)
