"""An inference is stored whole, and shown in every view."""

import csv
import json
import re
import shutil

import numpy as np
import pytest
from made_posteriors import COVARIANCE, MEAN, line_findings, normal_findings, two_mode_findings
from oracles import ROOT
from scipy import stats

import symdist as sd
from symdist._api.load import load_so_far
from symdist._errors import Failure
from symdist._measures.standard import as_measure
from symdist._results.account import Setting
from symdist._results.estimates import Estimates
from symdist._results.figure import Figure
from symdist._run.so_far import SoFar
from symdist._storage.location import Location
from symdist._storage.tables import withdraw_results, write_interim, write_tables
from symdist._studies.inference.record import tables_of
from symdist._values.layout import UNNAMED

NAMES = "=<b>$a/\x1b", "mean"


def stored(store, findings):
    shutil.copytree(ROOT / "tests/stores/finished.zarr", store)
    withdraw_results(Location(store))
    write_tables(Location(store), tables_of(findings), "posterior")
    return store


@pytest.fixture(scope="module")
def findings():
    return line_findings(NAMES, named=True, failures=(Failure((1.0, 2.0), "diverged"),))


@pytest.fixture(scope="module")
def kept(tmp_path_factory, findings):
    return stored(tmp_path_factory.mktemp("posterior") / "run.zarr", findings)


def test_a_store_gives_the_same_posterior(kept, findings):
    fresh, loaded = sd.Posterior(findings), sd.load(kept)
    assert loaded.to_xarray().identical(fresh.to_xarray())
    assert (repr(loaded), repr(loaded.predictions)) == (repr(fresh), repr(fresh.predictions))
    assert (loaded.names, loaded.failures, loaded.audit) == (NAMES, fresh.failures, fresh.audit)
    assert as_measure(loaded).describe() == as_measure(fresh).describe()


def test_the_terminal_json_and_sheet_tell_error_from_spread(kept, cli, tmp_path):
    shown = " ".join(cli("status", kept).split())
    low, high = stats.norm.interval(0.95, MEAN[1], np.sqrt(COVARIANCE[1, 1]))
    for text in (
        "log evidence -3.2500 ± 0.0047",
        f"{low:.2f} to {high:.2f}",
        "chi-square 5.5 on 6",
    ):
        assert text in shown
    assert "± is the numerical error" in shown
    fields = json.loads(cli("status", kept, "--json"))["posterior"]
    assert fields["mean"]["estimate"] == pytest.approx(MEAN, abs=1e-3)
    assert (fields["fit"]["outputs"][-1], fields["fit"]["data"][-1]) == ("end", None)
    cli("report", kept, "-o", "r.csv")
    rows = csv.DictReader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines())
    cells = {(row["figure"], row["input"] or row["output"]): row["estimate"] for row in rows}
    assert float(cells["posterior mean", "'=<b>$a/ "]) == pytest.approx(MEAN[0], abs=1e-3)
    assert float(cells["predicted mean", "end"]) == pytest.approx(MEAN @ [1, 2], abs=1e-3)


def test_the_page_has_its_pictures_and_none_of_the_users_markup(kept, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("symdist._report.page._DPI", 20)
    cli("report", kept, "-o", "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    marks = "mean is about", "Prior and posterior", "Pairs of", "Predictions and data", "diverged"
    assert sorted(marks, key=page.index) == list(marks)
    assert page.count("<img") == 5
    assert not re.search("<b>", page)


def test_several_modes_are_not_answered_with_a_mean(store, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("symdist._report.page._DPI", 20)
    cli("report", stored(store, two_mode_findings()), "-o", "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "2, with 70% and 30% of the probability" in page
    assert "is about" not in page


def test_an_unfinished_run_shows_its_evidence(store):
    location = Location(shutil.copytree(ROOT / "tests/stores/finished.zarr", store))
    so_far = SoFar(120, Estimates(Figure(-7.5, 0.1), UNNAMED, None), "log evidence")
    write_interim(location, so_far.describe())
    summary = load_so_far(location)
    assert summary.rows()[0] == ("log evidence", "-7.50 ± 0.24")
    assert summary.fields()["log_evidence"]["estimate"] == -7.5
    assert "120 runs" in summary.account(Setting("", {}, False)).footnote


def test_of_many_parameters_the_informed_and_the_dependent_are_drawn():
    covariance = np.eye(20)
    covariance[17, 17], covariance[[3, 15], [15, 3]] = 1e-4, 0.9
    post = sd.Posterior(normal_findings([stats.norm()] * 20, np.zeros(20), covariance))
    labels = [axes.get_xlabel() for axes in sd.plots.distribution(post).axes]
    assert len(labels) == 12
    assert "x17" in labels
    pairs = [(axes.get_xlabel(), axes.get_ylabel()) for axes in sd.plots.design(post).axes]
    assert ("x3", "x15") in pairs
    with pytest.raises(ValueError, match="calibrate"):
        sd.plots.predictions(post)
