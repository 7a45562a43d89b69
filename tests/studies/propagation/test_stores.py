"""Stores that `propagate` reads, writes, and shares with `integrate`."""

import shutil

import numpy as np
import pytest
import xarray as xr
from oracles import ROOT, assert_holds
from scipy import stats

import symdist as sd
from symdist.kernels import Gaussian

pytestmark = pytest.mark.usefixtures("small_nets")

SQUARE = sd.Uniform(0, 1, dim=2)
GIVEN = {"design": sd.sparse_grid(2, 3), "kernel": Gaussian(1.0)}
BEAM = {"load": stats.gamma(a=9, scale=0.1), "length": stats.norm(2, 0.1)}
#: The standard deviation of `bilinear`.
STD = pytest.approx((79 / 144) ** 0.5, rel=1e-3)


def bilinear(x):
    return x[:, 0] * (2 + x[:, 1])


def never(x):
    raise AssertionError("A new point was evaluated.")


def figures(result):
    found = result.mean, result.std, result.first_order, result.total_order
    return [np.array([each.estimate, each.error]).tolist() for each in found]


def test_a_finished_integration_gives_the_spread_and_keeps_its_result(store, counted):
    f = counted.wrap(bilinear)
    before = sd.integrate(f, SQUARE, max_evaluations=30, store=store)
    result = sd.propagate(f, SQUARE, store=store)
    assert len(counted.points()) == result.n_evaluations == before.n_evaluations
    assert result.std.estimate == STD
    assert sd.load(store).estimate == before.estimate
    assert figures(sd.load(store, propagation=True)) == figures(result)


@pytest.mark.filterwarnings("ignore:.* lie on a grid")
@pytest.mark.parametrize(
    ("name", "inputs", "std"),
    [
        ("format-1.zarr", BEAM, [(0.9 * 4.01 - 1.8**2) ** 0.5, 0.3]),
        ("mid-round.zarr", SQUARE, (0.37 / 3 - 0.29**2 + 1 / 12) ** 0.5),
    ],
)
def test_a_store_of_format_1_gives_the_spread(name, inputs, std, store):
    shutil.copytree(ROOT / "tests/stores" / name, store)
    result = sd.propagate(never, inputs, store=store, same_integrand=True)
    assert result.n_evaluations == sd.load_evaluations(store).sizes["point"]
    assert_holds(result.std, std, 0.2)
    assert result.std.estimate == pytest.approx(std, rel=1e-2)


@pytest.mark.filterwarnings("ignore:.* lie on a grid")
def test_a_given_design_gives_the_spread_and_tells_of_its_failures(store):
    def failing(x):
        return np.where(x.min(axis=1) > 0.99, np.nan, bilinear(x))

    with pytest.warns(sd.AccuracyWarning, match="dropped"):
        before = sd.integrate(failing, SQUARE, **GIVEN, on_failure="drop", store=store)
    with pytest.warns(sd.AccuracyWarning, match="1 points failed"):
        result = sd.propagate(never, SQUARE, store=store, same_integrand=True)
    assert (result.std.estimate, result.failures) == (STD, before.failures)


def test_integrating_afterwards_loses_nothing(store, counted):
    f = counted.wrap(bilinear)
    first = sd.propagate(f, SQUARE, max_evaluations=20, store=store)
    for options in ({"max_evaluations": 10}, GIVEN):
        sd.integrate(f, SQUARE, **options, store=store)
        assert sd.load(store).estimate == sd.integrate(bilinear, SQUARE, **options).estimate
    assert figures(sd.load(store, propagation=True)) == figures(first)
    paid = len(counted.points())
    again = sd.propagate(f, SQUARE, max_evaluations=40, store=store)
    assert len(counted.points()) == again.n_evaluations == paid


def test_load_gives_back_all_that_the_run_did(store):
    tied = sd.Correlated({"a": stats.norm(1, 2), "b": stats.norm()}, 0.5)
    inputs = {("a", "b"): tied, "fixed": 3, "data": sd.Empirical([1, 2, 2, 5])}

    def f(x):
        return {"z": x[:, 0] + x[:, 1] + x[:, 3], "y": np.full((len(x), 2), 1.5)}

    result = sd.propagate(f, inputs, max_evaluations=30, store=store)
    loaded, point = sd.load(store), [0, 1, 3, 5]
    assert (loaded.names, repr(loaded)) == (("z", "y"), repr(result))
    assert figures(loaded["y"]) == figures(result["y"])
    assert loaded["z"].total_order.inputs == ("a, b", "fixed", "data")
    assert loaded["z"].predict(point) == result["z"].predict(point)
    assert loaded["z"].quantile(0.9).interval() == result["z"].quantile(0.9).interval()


def test_inputs_that_a_store_cannot_hold_leave_the_figures(store):
    inputs = [stats.rv_histogram(([1], [0.0, 2.0]), density=True)]
    result = sd.propagate(lambda x: x[:, 0], inputs, max_evaluations=20, store=store)
    loaded = sd.load(store)
    assert figures(loaded) == figures(result)
    assert loaded.to_xarray().attrs["n_evaluations"] == 20
    with pytest.raises(sd.StoreError, match="max_evaluations=0"):
        loaded.quantile(0.5)


def test_xarray_opens_both_results_whatever_the_outputs_are_called(store):
    def f(x):
        return dict.fromkeys(["column", "bound", "mean", "fit_point"], np.ones(len(x)))

    result = sd.integrate(f, SQUARE, **GIVEN, store=store)
    with pytest.raises(sd.StoreError, match="none of propagate"):
        sd.load(store, propagation=True)
    with pytest.warns(sd.AccuracyWarning, match="did not vary"):
        sd.propagate(f, SQUARE, store=store)
    tree = xr.open_datatree(store, engine="zarr", consolidated=False)
    assert tree["estimate"].values.tolist() == result.estimate.tolist()
    assert tree["propagation/mean"].sel(bound="estimate").values == pytest.approx([1] * 4)
