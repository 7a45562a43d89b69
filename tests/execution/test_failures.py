import ctypes
import os
import signal
import sys
import time

import numpy as np
import pytest
from oracles import covers

import symdist as sd
from symdist.kernels import Gaussian

BOX, GRID = sd.Uniform(-1, 1, dim=2), sd.sparse_grid(2, 4)
FIXED = {"design": GRID, "kernel": Gaussian(1.0)}
FAULTS = {
    "ZeroDivisionError": lambda: 1 / 0,
    "not finite": lambda: np.nan,
    "SystemExit": lambda: sys.exit(3),
    "timed out": lambda: time.sleep(600),
    "SIGSEGV": lambda: ctypes.string_at(0),
    "SIGKILL": lambda: os.kill(os.getpid(), signal.SIGKILL),
}


def failing_at_a_corner(fault):
    def f(x):
        values, guilty = np.exp(x.sum(axis=-1)), (x == [1, -1]).all(axis=-1)
        x[...] = 7  # A retry must not see this.
        return np.where(guilty, FAULTS[fault]() if guilty.any() else 0, values)

    return f


@pytest.mark.parametrize(
    ("fault", "where", "vectorized"),
    [
        *[(fault, "here", v) for fault in list(FAULTS)[:3] for v in (True, False)],
        ("timed out", "here", True),
        ("SystemExit", "dask", True),
        ("SIGSEGV", "dask", True),
        ("SIGKILL", "own cluster", False),
    ],
)
@pytest.mark.slow
def test_the_guilty_point_is_named_and_the_rest_are_saved(fault, where, vectorized, store, request):
    options = {"workers": 2} if where == "own cluster" else {}
    options |= {"client": request.getfixturevalue("client")} if where == "dask" else {}
    options |= {"timeout": 0.5} if fault == "timed out" else {}
    with pytest.raises(sd.IntegrandError, match=fault) as caught:
        sd.integrate(
            failing_at_a_corner(fault), BOX, **FIXED, vectorized=vectorized, store=store, **options
        )
    assert [failure.point for failure in caught.value.failures] == [(1, -1)]
    saved = sd.load_evaluations(store)
    assert saved.sizes["point"] == GRID.n_points - 1
    np.testing.assert_array_equal(saved["values"], np.exp(saved.points.sum("input")))


def test_dropping_solves_without_the_orbit_and_records_it(store):
    with pytest.warns(sd.AccuracyWarning, match="dropped"):
        sd.integrate(
            failing_at_a_corner("not finite"), BOX, **FIXED, on_failure="drop", store=store
        )
    rest = sd.Design([g for g in GRID.generators if g.tolist() != [1, 1]])
    result = sd.load(store)
    assert (
        result.estimate
        == sd.integrate(
            lambda x: np.exp(x.sum(axis=1)), BOX, design=rest, kernel=Gaussian(1.0)
        ).estimate
    )
    assert [failure.point for failure in result.failures] == [(1, -1)]


def test_a_grown_design_goes_around_dropped_orbits():
    with pytest.warns(sd.AccuracyWarning, match="dropped"):
        result = sd.integrate(
            lambda x: np.where(x.max(axis=1) > 0.9, np.nan, np.exp(x.sum(axis=1))),
            BOX,
            on_failure="drop",
            max_evaluations=500,
        )
    assert covers(result, np.sinh(1) ** 2)
    assert result.std < 1e-4


def test_a_passing_fault_is_retried_for_that_point_alone():
    calls = []

    def flaky(x):
        calls.append(tuple(x))
        return np.nan if calls.count((0, 1)) == 1 and calls[-1] == (0, 1) else 1 + x[0] ** 2

    assert sd.integrate(flaky, BOX, **FIXED, degree=2, vectorized=False).estimate == pytest.approx(
        4 / 3
    )
    assert len(calls) == GRID.n_points + 1


def test_an_integrand_that_fails_everywhere_stops_early():
    calls = []
    with pytest.raises(sd.IntegrandError, match="(?s)failed at all.*KeyError"):
        sd.integrate(
            lambda x: {}[calls.append(len(x))],
            sd.Normal(9),
            design=sd.sparse_grid(9, 6),
            batch_size=1000,
        )
    assert sum(calls) < 50


def test_failure_on_all_the_axes_is_not_failure_everywhere():
    with pytest.warns(sd.AccuracyWarning, match="dropped"):
        result = sd.integrate(
            lambda x: np.where((x != 0).sum(axis=1) < 2, np.nan, 1.0),
            sd.Normal(20),
            design=sd.sparse_grid(20, 3, "gauss-hermite"),
            on_failure="drop",
        )
    assert len(result.failures) == 1 + 3 * 40


def test_a_grown_design_stays_out_of_a_far_tail_where_the_model_fails(counted):
    def f(x, edge=5.2):
        return np.where(x[:, 0] > -edge, np.exp(x.sum(axis=1) / 2), np.nan)

    with pytest.warns(sd.AccuracyWarning, match="dropped.*beyond 5 standard deviations"):
        result = sd.integrate(counted.wrap(f), sd.Normal(3), max_evaluations=5000, retries=0)
    assert result.estimate == pytest.approx(np.exp(3 / 8), rel=1e-7)
    assert 0 < len(result.failures) < len(counted.points()) / 20
    with pytest.raises(sd.IntegrandError, match="not finite"):
        sd.integrate(lambda x: f(x, edge=3), sd.Normal(3), max_evaluations=5000)
    with pytest.raises(sd.IntegrandError, match="not finite"):
        sd.integrate(f, sd.Normal(3), design=sd.Design([[0], [1], [6]], 3))
