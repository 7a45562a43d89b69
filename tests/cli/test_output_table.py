import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

import symdist as sd

MODEL = """
import numpy as np
def numbers(x):
    with open("calls.log", "a") as log:
        log.write("." * len(x))
    return x * [2, 4, 6]
def named(x):
    return {"sag": numbers(x)[:, 1:], "mass": 2 * x[:, 0]}
"""
FIXED = """degree = 1
design = {level = 1}
kernel = {type = "gaussian", lengthscale = 1}"""
MASS, SAG = 'mass = "kg"', 'sag = {unit = "µm", shape = 2}'


def job(integrand, *outputs, options=FIXED):
    Path("model.py").write_text(MODEL)
    source = "by_hand = true" if integrand == "hand" else f'function = "model.py:{integrand}"'
    lines = [options, 'inputs.x = {distribution = "uniform"}', f"integrand.{source}", "[outputs]"]
    Path("job.toml").write_text("\n".join([*lines, *outputs]), encoding="utf-8")
    return "job.toml"


def assert_right(printed):
    by_name = json.loads(printed)["by_name"]
    assert by_name["mass"]["estimate"] == pytest.approx(1, rel=1e-3)
    np.testing.assert_allclose(by_name["sag"]["estimate"], [2, 3], rtol=1e-3)
    assert (by_name["mass"]["unit"], by_name["sag"]["unit"]) == ("kg", "µm")


def write(name, rows):
    Path(name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return name


@pytest.mark.parametrize("integrand", ["numbers", "named"])
def test_units_show_and_changing_one_reruns_nothing(integrand, cli):
    assert " <b>\n" in cli("run", job(integrand, 'mass = "<b>"', SAG), "--workers", 0)
    assert_right(cli("run", job(integrand, MASS, SAG), "--workers", 0, "--json"))
    assert Path("calls.log").read_text() == "..."
    for dataset in (sd.load("job.zarr").to_xarray(), sd.load_evaluations("job.zarr")):
        assert (dataset.mass.units, dataset.sag.units, dataset.sag.shape[-1]) == ("kg", "µm", 2)


def test_a_lone_name_takes_all_the_numbers(cli):
    cli("run", job("numbers", MASS), "--workers", 0)
    np.testing.assert_allclose(sd.load("job.zarr")["mass"].estimate, [1, 2, 3])


@pytest.mark.parametrize(
    ("integrand", "outputs", "message"),
    [
        ("numbers", [MASS, 'sag = ""'], "names 2 numbers, in 'mass', 'sag', but each point has 3"),
        ("named", ['mas = "kg"'], "'mas'. Did you mean 'mass'?"),
        ("named", ["sag.shape = 3"], "the shape (3,), but the integrand's has (2,)"),
    ],
)
def test_names_that_do_not_fit_stop_at_the_first_value(integrand, outputs, message, cli):
    assert message in cli("run", job(integrand, *outputs), "--workers", 0, status=1)
    assert Path("calls.log").read_text() == "."
    assert_right(cli("run", job(integrand, MASS, SAG), "--workers", 0, "--json"))
    assert Path("calls.log").read_text() == "..."


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mass = 3", "is no unit"),
        ('sag.units = "m"', "Did you mean 'unit'"),
        ("a.shape = 0", "'a'"),
    ],
)
def test_slips_in_the_table_are_named(line, message, cli):
    assert message in cli("plan", job("numbers", line), status=1)


def test_values_by_hand_go_by_their_headings(cli):
    header, *rows = csv.reader(io.StringIO(cli("export", job("hand", MASS, SAG))))
    assert header == ["id", "x", "mass [kg]", "sag[0] [µm]", "sag[1] [µm]"]
    filled = [[6 * float(x), name, 2 * float(x), 4 * float(x)] for name, x, *_ in rows]
    for heading, message in [("mass [g]", "is in 'g'"), ("weight", "for the output 'mass'")]:
        sheet = write("a.csv", [["sag[1]", "id", heading, header[3]], *filled])
        assert message in cli("import", "job.toml", sheet, status=1)
    sheet = write("a.csv", [["sag[1]", "id", "Mass (kg)", header[3]], *filled])
    assert_right(cli("import", "job.toml", sheet, "--json"))
    assert "Restore the order" in cli("run", job("hand", SAG, MASS), status=1)
    assert "weight" in cli("run", job("hand", 'weight = "kg"', SAG))


def test_awkward_headings_are_text_and_come_back(cli):
    outputs = ['"=cmd" = "a;=b"', 'x = "m"', 'T = ""', 't = ""', '"1-2" = ""', 'u = "[m]/s"']
    header, *rows = csv.reader(io.StringIO(cli("export", job("hand", *outputs))))
    assert header[2:] == ["'=cmd [a;'=b]", "value_1", "value_2", "value_3", "'1-2", "u [[m]/s]"]
    cli("import", "job.toml", write("a.csv", [header, *([*r[:2], *range(6)] for r in rows)]))
    np.testing.assert_allclose(sd.load("job.zarr").estimate, range(6), atol=1e-14)


def test_points_of_a_named_function_can_be_finished_by_hand(cli):
    cli("run", job("named", MASS, SAG), "--workers", 0)
    finer = job("named", MASS, SAG, options=FIXED.replace("level = 1", "level = 2"))
    header, *rows = csv.reader(io.StringIO(cli("export", finer)))
    assert header[2:] == ["sag[0] [µm]", "sag[1] [µm]", "mass [kg]"]
    filled = [[name, x, *(float(x) * k for k in (4, 6, 2))] for name, x, *_ in rows]
    for _ in range(2):
        assert_right(cli("import", finer, write("a.csv", [header, *filled]), "--json"))


@pytest.mark.parametrize("integrand", ["numbers", "named"])
def test_a_run_goes_on_from_imported_values(integrand, cli):
    outputs = (MASS, SAG) if integrand == "numbers" else (SAG, MASS)
    header, (name, x, *_), *_ = csv.reader(io.StringIO(cli("export", job(integrand, *outputs))))
    values = [float(x) * k for k in (2, 4, 6)]
    cli("import", "job.toml", write("a.csv", [["id", *sorted(header[2:])], [name, *values]]))
    assert_right(cli("run", "job.toml", "--workers", 0, "--json"))
    assert Path("calls.log").read_text() == ".."


@pytest.mark.parametrize(("integrand", "budget"), [("named", 0), ("named", 9), ("numbers", 9)])
def test_known_values_go_by_their_headings(integrand, budget, cli):
    table = np.linspace(0.01, 0.99, 30)[:, None] * [4, 1, 2, 6]
    write("runs.csv", [["sag[0]", "x", "mass [kg]", "sag[1]"], *table])
    options = f'known = "runs.csv"\nmax_evaluations = {budget}'
    assert_right(cli("run", job(integrand, MASS, SAG, options=options), "--workers", 0, "--json"))
