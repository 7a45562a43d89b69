"""The stores in tests/stores, which are never written again.

pole is of format 3; format-2, family and spread are of format 2; the others are of format 1.
"""

import csv
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from oracles import ROOT
from scipy import stats

import symdist as sd
from symdist.kernels import Gaussian


def smooth(x):
    return np.exp(x.sum(axis=1) / 2)


def kinked(x):
    return abs(x[:, 0] - 0.3) + x[:, -1]


def product(x):
    return x.prod(axis=1)


def payoff_and_product(x):
    return np.column_stack([np.maximum(x.sum(axis=1) - 4, 0), x[:, 0] * x[:, 1] * x[:, 3]])


#: The call that wrote finished.zarr. Today's error bar on its values misses that tolerance.
FINISHED = {"measure": sd.Normal(5), "rtol": 1e-2, "max_evaluations": 3000, "same_integrand": True}


@pytest.fixture(autouse=True)
def samples(tmp_path, cli):
    shutil.copytree(ROOT / "tests/stores", tmp_path, dirs_exist_ok=True)


def stored_points(store):
    return {str(point) for point in sd.load_evaluations(store).points.values.tolist()}


@pytest.mark.parametrize(
    ("store", "f", "state"),
    [
        ("finished.zarr", smooth, "finished"),
        ("mid-round.zarr", kinked, "killed"),
        ("replicates.zarr", kinked, "killed"),
        ("part-imported.zarr", product, "stopped"),
        ("format-2.zarr", payoff_and_product, "finished"),
    ],
)
def test_a_store_opens_whole(store, f, state, cli):
    saved, status = sd.load_evaluations(store), json.loads(cli("status", store, "--json"))
    assert (status["state"], status["stored"]) == (state, saved.sizes["point"])
    np.testing.assert_allclose(saved["values"], f(saved.points.values), rtol=1e-12, atol=1e-13)
    assert state in cli("status", store)
    if state == "finished":
        assert sd.load(store).n_evaluations == saved.sizes["point"]
    else:
        with pytest.raises(sd.StoreError, match="has not finished"):
            sd.load(store)
    cli("report", store, "-o", "page.html")
    shown = sd.load(store).status if state == "finished" else state
    assert shown in Path("page.html").read_text()


def test_a_finished_run_evaluates_nothing_however_often_it_is_run(counted):
    before = sd.load("finished.zarr")
    for _ in range(2):
        result = sd.integrate(counted.wrap(smooth), **FINISHED, store="finished.zarr")
        assert (result.estimate, result.std) == (before.estimate, before.std)
        assert result.status == "converged"
    assert not counted.points()


def test_a_finished_run_goes_on_to_a_tighter_tolerance(counted):
    before, options = stored_points("finished.zarr"), FINISHED | {"rtol": 1e-3}
    result = sd.integrate(counted.wrap(smooth), **options, store="finished.zarr")
    assert before.isdisjoint(counted.points())
    assert result.n_evaluations == len(before) + len(counted.points())
    assert result.estimate == pytest.approx(np.exp(5 / 8), rel=1e-3)


@pytest.mark.parametrize("change", [{"kernel": Gaussian(3.0)}, {"degree": 2}, {"noise": 0.1}])
@pytest.mark.filterwarnings("ignore::symdist.AccuracyWarning")
def test_a_finished_run_is_fitted_anew_under_another_model(change):
    before = sd.load("finished.zarr")
    options = FINISHED | change | {"max_evaluations": before.n_evaluations}
    assert sd.integrate(smooth, **options, store="finished.zarr").std != before.std


@pytest.mark.parametrize(
    ("store", "dim", "budget"), [("mid-round.zarr", 2, 200), ("replicates.zarr", 1, 800)]
)
def test_a_killed_run_uses_every_value_and_repeats_none(store, dim, budget, counted):
    before, measure = stored_points(store), sd.Uniform(0, 1, dim=dim)
    options = {"max_evaluations": budget, "store": store, "same_integrand": True}
    result = sd.integrate(counted.wrap(kinked), measure, **options)
    new = counted.points()
    assert new
    assert before.isdisjoint(new)
    assert result.n_evaluations == len(before) + len(new)
    low, high = result.interval()
    assert low < 0.29 + 0.5 < high
    assert sd.integrate(counted.wrap(kinked), measure, **options).estimate == result.estimate
    assert counted.points() == new


@pytest.mark.parametrize(("name", "imported"), [("exported", 0), ("part-imported", 7)])
def test_a_sheet_that_is_out_still_imports(name, imported, cli):
    job, sheet = ("by-hand.toml", "--store", f"{name}.zarr"), Path(f"{name}.csv").read_text()
    assert "stopped" in cli("status", f"{name}.zarr")
    header, *rows = csv.reader(io.StringIO(sheet))
    waiting = [line.partition(",")[0] for line in cli("export", *job).splitlines()[1:]]
    assert waiting == [row[0] for row in rows[imported:]]
    while rows:
        filled = [[tag, x, y, repr(float(x) * float(y))] for tag, x, y, _ in rows]
        Path("filled.csv").write_text("\n".join(map(",".join, [header, *filled])))
        result = json.loads(cli("import", *job, "filled.csv", "--json"))
        header, *rows = csv.reader(io.StringIO(cli("export", *job)))
    assert result["estimate"] == pytest.approx(0.9 * stats.lognorm(0.25).mean(), rel=1e-6)


def test_a_store_of_format_2_resumes_with_nothing_to_evaluate(cli):
    before = sd.load("format-2.zarr")
    # The job has no function to call, so it can finish only on the stored values.
    result = json.loads(cli("run", "format-2.toml", "--same-integrand", "--json"))
    assert result["n_evaluations"] == before.n_evaluations
    assert (abs(result["estimate"] - before.estimate) < before.history[-1].half_width).all()


def never(x, t=None):
    raise AssertionError("A new point was evaluated.")


def test_a_stored_family_opens_and_resumes():
    times, before = np.linspace(0.5, 2, 10), sd.load("family.zarr")
    assert before.at(t=1.1).estimate == pytest.approx(-np.expm1(-1.1) / 1.1, rel=1e-4)
    options = {"over": {"t": times}, "max_evaluations": 100, "same_integrand": True}
    result = sd.integrate(never, sd.Uniform(0, 1), **options, store="family.zarr")
    assert result.estimate == pytest.approx(before.estimate, rel=1e-4)


def test_a_stored_spread_opens_and_resumes(small_nets):
    before = sd.load("spread.zarr")
    assert before.std.estimate == pytest.approx(7**0.5 / 12, rel=1e-3)
    options = {"max_evaluations": 20, "same_integrand": True}
    result = sd.propagate(never, sd.Uniform(0, 1, dim=2), **options, store="spread.zarr")
    assert result.std.estimate == pytest.approx(before.std.estimate, rel=1e-3)


def test_a_stored_pole_opens_and_resumes():
    """Its values are x ** -0.5."""
    assert sd.load("pole.zarr").estimate == pytest.approx(2, rel=1e-9)
    options = {"max_evaluations": 200, "same_integrand": True}
    result = sd.integrate(never, sd.Uniform(0, 1), **options, store="pole.zarr")
    assert result.estimate == pytest.approx(2, rel=1e-9)
