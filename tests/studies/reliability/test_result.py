"""A `Reliability`, its record and its summary, from findings that are known in closed form."""

import csv
import json
import re

import numpy as np
import pytest
import xarray as xr
from made_findings import far_quantile, made_findings, no_failure
from scipy import stats

import symdist as sd
from symdist._api.load import kinds_in, load_result
from symdist._errors import Failure
from symdist._storage.location import Location
from symdist._storage.tables import write_tables
from symdist._studies.family.parameters import as_family
from symdist._studies.reliability.record import tables_of


def family():
    over = {"limit": [1.0, 2.0, 3.0], ("steel", "t"): [("S235", 1), ("S355", 2)]}
    return made_findings((2, 2.5, 3, 3.5, 4, 4.5), family=as_family(over)[0])


def crashes():
    made = made_findings(input_names=("<b>$R$", "=S"))
    made.values[made.points[:, 0] < 8] = np.nan
    made.notes["failed_points"] = 1
    return made_findings(**vars(made) | {"failures": (Failure((7.0, 4.0), "diverged"),)})


def plane(x):
    return x[:, 0] + x[:, 1]


def integral(f, store, names=("R", "S")):
    inputs = {name: stats.norm() for name in names}
    return sd.integrate(f, inputs, design=sd.sparse_grid(2, 1), store=store)


@pytest.fixture
def stored(store):
    """Puts findings into a store, beside an integral."""

    def put(findings, f=plane):
        integral(f, store, findings.input_names)
        write_tables(Location(store), tables_of(findings), "reliability")
        return store

    return put


def test_the_interval_is_symmetric_in_the_logarithm_and_maps_to_the_index():
    result = sd.Reliability(made_findings())
    factor, truth = np.exp(0.05 * stats.t.ppf(0.95, 20)), stats.norm.sf(4)
    assert result.probability.interval(0.9) == pytest.approx((truth / factor, truth * factor))
    assert float(result.index) == pytest.approx(4)
    expected = stats.norm.isf([truth * factor, truth / factor])
    assert result.index.interval(0.9) == pytest.approx(expected)
    assert "3.17e-5 (2.85e-5 to 3.52e-5)" in repr(result)


def test_importances_go_by_name_and_as_an_array():
    result = sd.Reliability(made_findings())
    assert result.design_points == pytest.approx(np.array([[7.6, 7.2]]))
    assert dict(result.importance) == pytest.approx({"R": 0.36, "S": 0.64})
    assert np.asarray(result.importance) == pytest.approx([0.36, 0.64])
    with pytest.raises(KeyError, match="'T'"):
        result.importance["T"]


def test_no_failure_gives_a_bound():
    result = sd.Reliability(no_failure())
    assert result.probability.interval() == pytest.approx((0, 2e-7))
    assert result.index.interval() == (pytest.approx(stats.norm.isf(2e-7)), np.inf)
    assert result.design_points.shape == (0, 2)
    assert "probability: below 2.0e-7" in repr(result)
    assert "index: above 5.07" in repr(result)


def test_only_a_quantile_has_a_limit():
    assert "shortfall: 3.958 ± 0.042 kN" in repr(sd.Reliability(far_quantile()))
    with pytest.raises(AttributeError, match="quantile="):
        sd.Reliability(made_findings()).shortfall  # noqa: B018


def test_a_familys_axes_come_first():
    result = sd.Reliability(family())
    assert result.index.estimate == pytest.approx(np.array([[2, 2.5], [3, 3.5], [4, 4.5]]))
    assert result.design_points.shape == (3, 2, 1, 2)
    assert result.importance["S"] == pytest.approx(np.full((3, 2), 0.64))
    assert result.to_xarray()["index"].sel(limit_=2).values == pytest.approx([3, 3.5])


@pytest.mark.parametrize("make", [made_findings, no_failure, far_quantile, family, crashes])
def test_a_store_gives_it_back_whole(make, stored):
    location, made = Location(store := stored(make())), sd.Reliability(make())
    loaded = load_result(location, kinds_in(location)[-1])
    assert loaded.to_xarray().identical(made.to_xarray())
    assert (repr(loaded), loaded.failures) == (repr(made), made.failures)
    tree = xr.open_datatree(store, engine="zarr", consolidated=False)
    assert np.array_equal(tree["reliability"]["probability"], made.probability.estimate)


def test_an_output_may_have_the_groups_name(stored):
    def f(x):
        return {"reliability": 3 + plane(x)}

    store = stored(made_findings(), f)
    assert float(sd.load(store).index) == pytest.approx(4)
    again = integral(f, store)
    assert sd.load(store).to_xarray()["reliability"] == again["reliability"].estimate


def test_the_terminal_json_and_sheet_have_the_asymmetric_interval(stored, cli):
    store, ends = stored(made_findings()), sd.Reliability(made_findings()).probability.interval()
    shown = cli("status", store)
    assert re.search(r"probability of failure +3\.17e-5 \(2\.85e-5 to 3\.52e-5\)", shown)
    assert re.search(r"S +7\.2, importance 64%", shown)
    found = json.loads(cli("status", store, "--json"))["reliability"]
    assert (found["probability"]["interval"], found["limit"]) == (list(ends), None)
    assert found["limits"] == [{"output": "load", "above": 4}]
    cli("report", store, "-o", "sheet.csv")
    with open("sheet.csv", encoding="utf-8-sig") as file:
        rows = {(row["figure"], row["input"]): row for row in csv.DictReader(file)}
    assert float(rows["probability", ""]["high (95%)"]) == ends[1]
    assert float(rows["design point 1", "R"]["estimate"]) == pytest.approx(7.6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "lead", "headings"),
    [
        (crashes, "3.17e-5 (2.85e-5", ["The tail", "Design points", "Importance", "Where the"]),
        (no_failure, "below 2.0e-7", []),
        (far_quantile, "3.719 ± 0.021 kN", ["The tail", "Design points", "Importance"]),
        (family, "0.0228 (", ["Against limit", "The tail, for limit=1", "Design", "Importance"]),
    ],
)
def test_the_page_leads_with_the_answer(make, lead, headings, stored, cli, tmp_path):
    cli("report", stored(make()), "-o", "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8").partition('<h2 id="mean">')[0]
    assert page.partition("<strong>")[2].startswith(lead)
    found = re.findall("<h2>(.*)</h2>", page)
    assert len(found) == len(headings) == page.count("<img")
    assert all(map(str.startswith, found, headings))
    assert "<b>" not in page
