"""A study that gives only named figures is shown in every view, with its text kept as text."""

import csv
import json
import re
import shutil
from dataclasses import dataclass

import numpy as np
import pytest
from click.testing import CliRunner
from oracles import ROOT

import symdist as sd
from symdist._api.results import KINDS, Kind
from symdist._cli.main import main
from symdist._results.account import Drawing, Table
from symdist._results.figure import SHARE, Figure
from symdist._results.summary import Summary
from symdist._results.tables import Tables
from symdist._storage.location import Location
from symdist._storage.tables import read_tables, withdraw_results, write_tables

NAME = "=<b>mode\x1b"


@dataclass
class Risk:
    tables: Tables


def summary(risk):
    modes = Figure(risk.tables.arrays["modes"][1], np.full(2, 0.1), unit="kN")
    return Summary(
        {"probability": Figure(0.01, 0.01, _range=SHARE), NAME: modes},
        "converged",
        1200,
        ["<i>rough</i>"],
        tables={"Assumed": Table([("<u>smooth", "3 points")], ("Claim", "Checked at"))},
        panels={"Again": Drawing("figure", ("$", [("a", ""), ("b", "")], modes), ["Two modes."])},
    )


def command(*arguments):
    done = CliRunner().invoke(main, [*map(str, arguments)])
    assert done.exit_code == 0, done.output
    return done.output


@pytest.fixture
def both(store, monkeypatch):
    """A store with the results of `integrate` and of the new study."""
    code = (f"{__name__}:{name}" for name in ("Risk", "Risk", "summary"))
    kinds = *KINDS, Kind("risk", "assess", "chance", *code)
    for module in ("_api.results", "_api.load", "_cli.status"):
        monkeypatch.setattr(f"symdist.{module}.KINDS", kinds)
    shutil.copytree(ROOT / "tests/stores/finished.zarr", store)
    write_tables(Location(store), Tables({"modes": (("mode",), np.array([3.0, 4.0]))}, {}), "risk")
    return store


def test_the_terminal_and_json_show_it(both):
    shown = " ".join(command("status", both).split())
    for text in (
        "chance from the last run of assess that finished probability 0.010 ± 0.024",
        "=<b>mode [1] 4.00 ± 0.24 kN",
        "evaluations 1,200 status converged",
        "Assumed Checked at <u>smooth 3 points",
        "warning <i>rough</i>",
    ):
        assert text in shown
    status = json.loads(command("status", both, "--json"))
    assert (status["has_risk"], status["has_propagation"]) == (True, False)
    assert status["risk"]["probability"]["interval"] == pytest.approx([0, 0.03365], abs=1e-5)
    assert status["risk"]["tables"]["Assumed"]["rows"] == [["<u>smooth", "3 points"]]


def test_the_sheet_shows_it_and_holds_no_formula(both, tmp_path):
    command("report", both, "-o", tmp_path / "r.csv")
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines()))
    names = ["probability", "'=<b>mode [0]", "'=<b>mode [1]", "mean by integrate"]
    assert [row["figure"] for row in rows] == names
    assert [rows[2][key] for key in ("unit", "estimate", "error")] == ["kN", "4.0", "0.1"]


def test_the_page_leads_with_it_and_holds_no_markup_of_its(both, tmp_path, monkeypatch):
    monkeypatch.setattr("symdist._report.page._DPI", 20)
    command("report", both, "-o", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    marks = ("probability is <strong>0.010 ± 0.024", "rough", "Two modes.", "smooth", 'id="mean"')
    assert sorted(marks, key=page.index) == list(marks)
    assert not re.search("<[biu]>", page)


def test_it_is_loaded_when_alone_and_withdrawn_with_the_others(both):
    location, tables = Location(both), read_tables(Location(both), "risk")
    (both / "notes.txt").write_text("the user's")
    withdraw_results(location)
    assert not (both / "risk").exists()
    assert (both / "notes.txt").exists()
    write_tables(location, tables, "risk")
    assert isinstance(sd.load(both), Risk)


def test_an_outputs_interval_is_said_to_be_that_of_its_mean():
    result = sd.integrate(lambda x: {"u": x * np.arange(20)}, sd.Normal(1), max_evaluations=20)
    assert repr(result["u"]).splitlines()[12:] == [" …: 8 more", "(95% interval of the mean)"]
