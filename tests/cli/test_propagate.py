import csv
import io
import json
from pathlib import Path

import pytest
import xarray as xr

import symdist as sd

pytestmark = pytest.mark.usefixtures("small_nets")

SQUARE = 'measure = {type = "uniform", lower = 0, upper = 1, dim = 2}\n'
JOB = f'integrand.function = "model.py:f"\n{SQUARE}'
BY_HAND = f"integrand.by_hand = true\n{SQUARE}"
MODEL = """
def f(x):
    with open("calls.log", "a") as log:
        log.write("point\\n" * len(x))
    return {"z": 10 * x[:, 0], "=a": x[:, 1]}
"""
ASKING = """max_evaluations = 20
outputs = {z = "kN", "=a" = ""}
[propagate]
quantiles.z = 0.9
probabilities = [{output = "=a", above = "0.75"}]
"""


@pytest.fixture(autouse=True)
def model(cli):
    Path("model.py").write_text(MODEL)


def run(cli, *options):
    return json.loads(cli("run", "job.toml", "--workers", 0, "--json", *options))


def table(cli):
    cli("report", "job.toml", "-o", "out.csv")
    with Path("out.csv").open(encoding="utf-8-sig", newline="") as file:
        return {(row["output"], row["figure"], row["input"]): row for row in csv.DictReader(file)}


def test_what_a_job_asks_for_is_printed_stored_and_tabled(cli, counted):
    Path("job.toml").write_text(JOB + ASKING)
    assert "z: 90% quantile" in cli("plan", "job.toml")
    assert json.loads(cli("plan", "job.toml", "--json"))["n_points"] == 20
    assert not counted.points()
    result = run(cli)
    (quantile,), (chance,) = result["quantiles"], result["probabilities"]
    assert (quantile["output"], quantile["p"], chance["above"]) == ("z", 0.9, 0.75)
    assert [quantile["estimate"], chance["estimate"]] == pytest.approx([9, 0.25], rel=1e-2)
    assert result["by_name"]["z"]["std"]["estimate"] == pytest.approx(10 / 12**0.5, rel=1e-3)

    status = json.loads(cli("status", "job.toml", "--json"))
    assert status["propagation"] | {"store": "job.zarr"} == result
    assert "probability above 0.75" in cli("status", "job.toml")
    rows = table(cli)
    row = rows["z", "90% quantile", ""]
    assert (row["unit"], float(row["low (95%)"])) == ("kN", quantile["interval"][0])
    assert float(rows["'=a", "total index", "x1"]["estimate"]) == pytest.approx(1, abs=1e-3)
    assert table(cli) == rows
    stored = xr.open_zarr("job.zarr", group="propagation", consolidated=False)
    assert stored.column.values[stored.question_column].tolist() == ["z", "=a"]
    assert stored.answer.values[0].tolist() == [quantile["estimate"], chance["estimate"]]
    assert "z = 5.0 kN" in cli("try", "job.toml")


def test_the_flag_evaluates_nothing_for_a_finished_job(cli, counted):
    Path("job.toml").write_text(f"{JOB}degree = 2\ndesign.level = 2\nmax_evaluations = 1000")
    assert "finish the job without" in cli("run", "job.toml", "--propagate", status=1)
    mean = run(cli)
    Path("asks.toml").write_text(f"{JOB}propagate.quantiles.y = 0.5")
    assert "'y'" in cli("run", "asks.toml", "--propagate", "--store", "job.zarr", status=1)
    assert json.loads(cli("status", "job.toml", "--json"))["state"] == "finished"
    assert "variance share of x0" in cli("run", "job.toml", "--propagate")
    assert len(counted.points()) == mean["n_evaluations"]
    assert sd.load("job.zarr").estimate.tolist() == mean["estimate"]
    rows = table(cli)
    assert float(rows["z", "mean by integrate", ""]["estimate"]) == mean["estimate"][0]
    assert float(rows["z", "standard deviation", ""]["estimate"]) == pytest.approx(2.887, abs=0.01)


@pytest.mark.slow
def test_rounds_by_hand_take_a_correction(cli):
    def filled():
        _, *rows = csv.reader(io.StringIO(cli("export", "job.toml")))
        return [(name, x) for name, x, _, _ in rows]

    def imported(rows, *options):
        Path("a.csv").write_text("".join(f"{a},{b}\n" for a, b in [("id", "value"), *rows]))
        return json.loads(cli("import", *options, "job.toml", "a.csv", "--json"))

    Path("job.toml").write_text(f"{BY_HAND}max_evaluations = 30\npropagate = true")
    assert "symdist export" in cli("run", "job.toml", status=1)
    first = filled()
    assert imported([(first[0][0], 0.5), *first[1:]])["status"] == "incomplete"
    assert "not the final result" in cli("status", "job.toml")
    still_out = filled()
    imported(first[:1], "--replace")
    result = imported(still_out)
    assert result["n_evaluations"] == 30
    assert result["std"]["estimate"] == pytest.approx(12**-0.5, rel=1e-3)


def test_a_job_of_known_values_alone_can_be_loaded(cli):
    rows = [f"{i / 19},{7 * i % 20 / 19},{2 * i / 19}\n" for i in range(20)]
    Path("runs.csv").write_text("".join(["x0,x1,value\n", *rows]))
    Path("job.toml").write_text(f'{BY_HAND}max_evaluations = 0\nknown = "runs.csv"')
    assert run(cli, "--propagate")["n_evaluations"] == 0
    assert sd.load("job.zarr").predict([0.3, 0.5])[0] == pytest.approx(0.6, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('propagate = "yes"', "line 3: propagate: 'yes' is neither true"),
        ("[propagate]\nquantile = 0.5", "line 4: Unknown key in [propagate]: 'quantile'. Did"),
        ("propagate.quantiles = [95]", "95 is no number between 0 and 1"),
        ("propagate.probabilities = [0.5]", "no table of limits"),
        ("propagate.probabilities = {}", "has no limit"),
        ("propagate.probabilities = {above = nan}", "nan is no limit"),
        ("propagate.probabilities = {above = 2, below = 1}", "no output is both"),
        ('outputs = ["z", "b"]\npropagate.probabilities.above = 1', "not of which output"),
        ('outputs = ["force"]\npropagate.quantiles.forse = 0.5', "Did you mean 'force'?"),
        ("propagate = true\ndegree = 2", "Leave them out"),
    ],
)
def test_bad_keys_are_refused_before_a_store_is_made(keys, message, cli):
    Path("job.toml").write_text(JOB + keys)
    assert message in cli("run", "job.toml", status=1)
    assert not Path("job.zarr").exists()


def test_a_name_that_only_a_value_can_disprove_costs_one_point(cli, counted):
    Path("job.toml").write_text(f"{JOB}propagate.quantiles.y = 0.5")
    assert "Choose from: =a, z" in cli("run", "job.toml", "--workers", 0, status=1)
    assert len(counted.points()) == 1


def test_a_job_has_groups_in_its_json_sheet_and_page(cli):
    Path("model.py").write_text("def f(x):\n    return x[:, :1] * x[:, 1:2] + x[:, 2:] * [1, 2]\n")
    Path("job.toml").write_text(
        'integrand.function = "model.py:f"\nmeasure = {type = "normal", dim = 3}\n'
        'max_evaluations = 40\n[propagate]\ngroups = {"<g>" = ["x0", "x2"]}\n'
    )
    result, rows = run(cli), table(cli)
    assert result["groups"] == {"<g>": ["x0", "x2"]}
    assert result["shapley"]["estimate"][0] == pytest.approx([0.75, 0.9], abs=1e-3)
    pooled = rows["value", "pooled first-order index", "<g>"]
    assert float(pooled["estimate"]) == pytest.approx(5 / 7, abs=1e-3)
    cli("report", "job.toml", "-o", "out.html")
    assert "&lt;g&gt; with x1" in Path("out.html").read_text(encoding="utf-8")
