"""Fixed, discrete, measured and correlated inputs in a job file."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

MODEL = "def f(x):\n    return x.prod(axis=1)\n"
DATA = "site,load [kN],height\nA,1,2\nB,2,1\nC,6,4\n"


def write_job(inputs, integrand='function = "model.py:f"'):
    Path("model.py").write_text(MODEL)
    Path("data.csv").write_text(DATA)
    head = f"max_evaluations = 200\nworkers = 0\nintegrand = {{ {integrand} }}\n"
    Path("job.toml").write_text(f"{head}[inputs]\n{inputs}\n")


@pytest.mark.parametrize(
    ("inputs", "truth"),
    [
        ("a = 1.5\nb = { values = [1, 5], probabilities = [0.75, 0.25] }", 3),
        ('load = { file = "data.csv" }\nh = { file = "data.csv", column = "height" }', 7),
        ('site = { file = "data.csv", columns = ["load", "height"] }', 28 / 3),
        ('load = { file = "data.csv", smooth = true }', 3),
        (
            'a = { distribution = "lognorm", s = 0.5 }\nn = { values = [1, 3] }\n'
            'b = { distribution = "lognorm", s = 0.5 }\n[correlation]\na.b = 0.6',
            2 * np.exp(0.4),
        ),
    ],
)
def test_the_mean_of_a_product(cli, inputs, truth):
    write_job(inputs)
    assert json.loads(cli("run", "job.toml", "--json"))["estimate"] == pytest.approx(truth)


def test_a_changed_sheet_is_noticed_and_a_sorted_one_is_not(cli):
    write_job('load = { file = "data.csv" }')
    cli("run", "job.toml")
    Path("data.csv").write_text("load\n6\n2\n1\n")
    cli("run", "job.toml")
    Path("data.csv").write_text("load\n6\n2\n1.5\n")
    assert "another measure" in cli("run", "job.toml", status=1)


def test_by_hand_each_combination_is_asked_for_once(cli):
    write_job('g = 2\nn = { values = [1, 4] }\nload = { file = "data.csv" }', "by_hand = true")
    assert json.loads(cli("plan", "job.toml", "--json"))["n_points"] == 6
    rows = list(csv.reader(cli("export", "job.toml", "-").splitlines()))
    assert rows[0] == ["id", "g", "n", "load", "value"]
    filled = [f"{row[0]},{np.prod([*map(float, row[1:4])])}\n" for row in rows[1:]]
    Path("values.csv").write_text("".join(["id,value\n", *filled]))
    result = json.loads(cli("import", "job.toml", "values.csv", "--json"))
    assert (result["estimate"], result["n_evaluations"]) == (pytest.approx(15), 6)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ('a = { values = ["oak", 2] }', "put every one in quotes"),
        ("a = { values = [1, 2], probabilities = [0.5, 0.6] }", "add up to 1.1"),
        ("a = { values = [1, 2], probability = [0.5, 0.5] }", "probabilities"),
        ('mass = { file = "data.csv" }', "no header row has the column 'mass'"),
        ('a = "norm"', "needs a distribution"),
        ("a = 1\nb = 2\n[correlation]\na.c = 0.5", "'c'"),
        ("a = 1\nb = 2\n[correlation]\na.b = 0.5\nb.a = 0.4", "both 0.5 and 0.4"),
        ("a = 1\nb = 2\n[correlation]\na.b = 60", "'a' with 'b' is 60.0"),
    ],
)
def test_slips_are_refused_with_the_cause(cli, inputs, message):
    write_job(inputs)
    assert message in cli("plan", "job.toml", status=1)
