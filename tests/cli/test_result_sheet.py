import csv
from pathlib import Path

import numpy as np
import pytest

import symdist as sd
from symdist._external.cells import as_text


def table(cli, source="run.zarr"):
    cli("report", source, "-o", "out.csv")
    assert Path("out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with Path("out.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_each_number_has_a_row_with_all_its_digits(cli):
    def f(x):
        return {"größe": x * [2, -4], '=1+1,"a"': np.exp(1j * x[:, 0])}

    result = sd.integrate(f, sd.Uniform(0, 1), max_evaluations=30, store="run.zarr")
    rows = table(cli)
    labels = ["größe[0]", "größe[1]", '\'=1+1,"a" (real)', '\'=1+1,"a" (imaginary)']
    assert [row["output"] for row in rows] == labels
    expected = [1, -2, np.sin(1), 1 - np.cos(1)]
    assert [float(row["estimate"]) for row in rows] == pytest.approx(expected)
    assert float(rows[1]["low (95%)"]) == result["größe"].interval()[0][1]
    assert float(rows[1]["std (error of the mean)"]) == result.std[1]
    assert table(cli) == rows


def test_an_unfinished_run_says_so_and_no_other_file_is_overwritten(cli):
    job = 'integrand.by_hand = true\nmeasure = {type = "normal", dim = 1}\ndesign.level = 1'
    Path("run.toml").write_text(f'{job}\noutputs.mass = "@kg"')
    header, centre, *_ = cli("export", "run.toml").splitlines()
    assert "no estimate yet" in cli("report", "run.toml", "-o", "out.csv", status=1)
    Path("values.csv").write_text(f"{header}\n{centre}7\n")
    cli("import", "run.toml", "values.csv")
    (row,) = table(cli, "run.toml")
    assert (row["unit"], row["status"], row["low (95%)"]) == ("'@kg", "unfinished", "")
    assert float(row["estimate"]) == pytest.approx(7)
    assert "no earlier table" in cli("report", "run.toml", "-o", "values.csv", status=1)
    assert "out.csv" in cli("report", "run.toml", "-o", "out.xlsx", status=1)


@pytest.mark.parametrize("text", ["+a", " -a", "\t=a", "007", "1e5", "3/4", "SEPT2", "True"])
def test_what_a_spreadsheet_would_convert_is_marked_as_text(text):
    assert as_text(text) == "'" + text.replace("\t", " ")


@pytest.mark.parametrize("text", ["1/s", "%", "m2", "°C", "e1", "may", "kg m-3", "p[0, 1]"])
def test_other_text_is_left_as_it_is(text):
    assert as_text(text) == text
