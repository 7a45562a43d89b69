"""What programs have always been able to do with the result of a call that names no method."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import symdist as sd
from symdist.kernels import Gaussian, Separable, Spectral

DIM = 3
NORMAL = sd.Normal(DIM)
SLOPES = np.array([0.6, 0.3, 0.1])


def growth(x):
    return np.exp((x * SLOPES).sum(axis=1))


def payoff(x):
    return np.maximum((x * SLOPES).sum(axis=1), 0)


def wave(x):
    return np.cos(x.sum(axis=1) / 2)


INTEGRALS = {
    growth: np.exp(SLOPES @ SLOPES / 2),
    payoff: np.sqrt(SLOPES @ SLOPES / 2 / np.pi),
    wave: np.exp(-DIM / 8),
}


@pytest.fixture(
    scope="module",
    params=[(growth, 200), (payoff, 700), (payoff, 10_000)],
    ids=["smooth", "rough", "large"],
)
def run(request):
    f, budget = request.param
    return f, sd.integrate(f, NORMAL, max_evaluations=budget)


def applied(rule, f):
    return np.repeat(rule.weights, rule.design.sizes) @ f(rule.design.points())


def assert_near(result, truth, within):
    """The interval, doubled so that no chance miss counts, holds the truth and is of use."""
    assert abs(result.estimate - truth) <= 2 * result.history[-1].half_width + 1e-14 < within


def test_the_weights_give_the_estimate(run):
    f, result = run
    assert applied(result.rule, f) == pytest.approx(result.estimate, rel=1e-10)


@pytest.mark.slow
def test_the_design_and_kernel_make_a_rule(run):
    rule = sd.make_rule(NORMAL, run[1].rule.design, run[1].rule.kernel)
    assert applied(rule, wave) == pytest.approx(INTEGRALS[wave], abs=0.01)
    assert_near(sd.integrate(wave, NORMAL, rule=rule), INTEGRALS[wave], 0.1)


def test_the_design_and_kernel_serve_their_own_integrand(run):
    f, rule = run[0], run[1].rule
    assert_near(sd.integrate(f, NORMAL, design=rule.design, kernel=rule.kernel), INTEGRALS[f], 0.1)


@pytest.mark.parametrize("kernel", [None, Spectral(), Spectral(decay=0.5)], ids=str)
def test_the_design_serves_another_integrand(run, kernel):
    result = sd.integrate(wave, NORMAL, design=run[1].rule.design, kernel=kernel)
    assert_near(result, INTEGRALS[wave], 0.1)


@pytest.mark.slow
def test_the_design_takes_a_degree(run):
    result = sd.integrate(wave, NORMAL, design=run[1].rule.design, degree=2)
    assert_near(result, INTEGRALS[wave], 0.1)
    quadratic = applied(result.rule, lambda x: (1 + x.sum(axis=1)) ** 2)
    assert quadratic == pytest.approx(1 + DIM, rel=1e-9)


def test_the_rule_keeps_its_weights_when_pickled_and_on_another_measure(run):
    rule = pickle.loads(pickle.dumps(run[1].rule))
    result = sd.integrate(wave, NORMAL, rule=rule)
    assert result.estimate == pytest.approx(applied(rule, wave), rel=1e-10)
    moved = sd.integrate(wave, sd.Normal(DIM, mean=1), rule=rule)
    assert moved.estimate == pytest.approx(applied(rule, lambda x: wave(x + 1)), rel=1e-9)


def test_a_rule_from_a_store_is_as_good(store):
    rule = sd.integrate(payoff, NORMAL, max_evaluations=700, store=store).rule
    loaded = sd.load(store).rule
    assert loaded.kernel == rule.kernel
    result = sd.integrate(wave, NORMAL, rule=loaded)
    assert result.estimate == pytest.approx(applied(rule, wave), rel=1e-10)


def test_the_design_joins_a_sparse_grid_from_either_side(run):
    design, grid = run[1].rule.design, sd.sparse_grid(DIM, 2, "genz-keister")
    expected = {tuple(point) for each in (design, grid) for point in each.points().tolist()}
    for joined in (design | grid, grid | design):
        assert set(map(tuple, joined.points().tolist())) == expected
        assert_near(sd.integrate(wave, NORMAL, design=joined), INTEGRALS[wave], 0.1)


def test_a_separable_kernel_refuses_the_design_in_plain_words(run):
    kernel = Separable(np.eye(2), Gaussian(1.0))
    with pytest.raises(ValueError, match="needs full symmetry.*random_design"):
        sd.integrate([wave, growth], NORMAL, design=run[1].rule.design, kernel=kernel)


def test_plots_and_netcdf(run, tmp_path):
    result = run[1]
    for plot in (sd.plots.design, sd.plots.convergence, sd.plots.outputs):
        assert plot(result).axes
    assert sd.plots.design(result.rule.design).axes
    result.to_xarray().to_netcdf(tmp_path / "result.nc")
    with xr.open_dataset(tmp_path / "result.nc") as saved:
        total = (saved.weights * saved["sizes"] * saved.orbit_means).sum()
        assert float(total) == pytest.approx(result.estimate, rel=1e-10)
        assert saved.generators.shape == (len(result.rule.weights), DIM)


@pytest.mark.slow
def test_the_command_keeps_its_json_keys(cli):
    Path("sum_of_squares.py").write_text("def f(x):\n    return (x**2).sum(axis=1)\n")
    Path("job.toml").write_text(
        'max_evaluations = 100\n[integrand]\nfunction = "sum_of_squares.py:f"\n'
        '[inputs]\nx = { distribution = "norm" }\ny = { distribution = "norm" }\n'
    )
    result = json.loads(cli("run", "job.toml", "--json"))
    assert result.keys() >= {
        *("estimate", "std", "dof", "covariance", "n_evaluations", "status", "interval"),
        *("outputs", "n_orbits", "variance", "diagnostics", "failures", "warnings", "store"),
    }
    assert result["diagnostics"].keys() >= {
        *("degrees_of_freedom", "weight_norm", "precision_bits"),
        *("variance_is_rounding_floor", "nugget"),
    }
