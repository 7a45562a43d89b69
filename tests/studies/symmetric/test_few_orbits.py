"""Intervals are finite from ten evaluations on, unless the values give no scale."""

import json

import numpy as np
import pytest
from oracles import ROOT, covers
from scipy import stats

import symdist as sd
from symdist.kernels import Gaussian, Spectral


def lognormal(x):
    return np.exp(x.sum(axis=1) / np.sqrt(x.shape[1]) / 2)


def test_the_bond_job_holds_its_price(cli, store):
    cli("run", ROOT / "workflows/bond.toml", "--store", store)
    result = sd.load(store)
    (low, high), price = result.interval(), 0.8099177
    assert low < price < high
    assert high - result.estimate < 100 * abs(result.estimate - price)


@pytest.mark.parametrize("dim", [3, 10, 40])
@pytest.mark.parametrize("size", [0.03, 0.3, 1.0])
def test_null_rules_hold_on_ridge_functions_smooth_or_not(dim, size):
    slopes = np.random.default_rng(dim).normal(size=dim)
    slopes *= size / np.linalg.norm(slopes)
    design = sd.sparse_grid(dim, 2, "gauss-hermite", origin=False)
    for g in (np.exp, np.cos, np.abs, lambda u: 1 / (1 + u**2), lambda u: np.tanh(u + 0.5)):
        result = sd.integrate(
            lambda x, g=g: g(x @ slopes),
            sd.Normal(dim),
            design=design,
            kernel=Gaussian(dim),
            degree=2,
        )
        assert covers(result, stats.norm(0, size).expect(g, lb=-9 * size, ub=9 * size))


@pytest.mark.parametrize("dim", [5, 30])
@pytest.mark.parametrize("origin", [True, False])
@pytest.mark.parametrize(
    ("kernel", "degree"), [(None, None), (Gaussian(), None), (Gaussian(3), 0)], ids=str
)
def test_one_or_two_orbits(kernel, degree, origin, dim):
    design = sd.sparse_grid(dim, 1, "gauss-hermite", origin)
    result = sd.integrate(lognormal, sd.Normal(dim), design=design, kernel=kernel, degree=degree)
    assert result.dof == 2
    assert np.isfinite(result.interval()).all()
    assert covers(result, np.exp(1 / 8))
    assert "too few" in result.rule.diagnostics["method"]


def test_equal_values_give_no_scale(store):
    result = sd.integrate(
        lambda x: np.c_[lognormal(x), np.ones(len(x))],
        sd.Normal(5),
        design=sd.sparse_grid(5, 1),
        store=store,
    )
    assert np.isfinite(result.std).tolist() == [True, False]
    budget = result.rule.diagnostics["error_budget"]
    assert budget["few_orbits"] == np.inf
    assert sd.load(store).rule.diagnostics["error_budget"] == budget
    assert json.loads(json.dumps(budget)) == budget


def test_growth_does_not_stop_on_the_range_of_the_values():
    result = sd.integrate(
        lambda x: 100 + (x[:, 0] * x[:, 1]) ** 2 + x[:, 2] / 1e3,
        sd.Normal(30),
        kernel=Spectral(),
        rtol=1e-3,
    )
    assert covers(result, 101)
