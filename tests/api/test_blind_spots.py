"""Integrands that look simpler from a small design than they are."""

import pickle

import numpy as np
import pytest
from oracles import covers
from scipy import special, stats

import symdist as sd


def test_a_cap_that_the_first_orbits_miss():
    with pytest.warns(sd.AccuracyWarning, match="was missed"):
        result = sd.integrate(
            lambda x: np.minimum((x**2).sum(axis=1), 8),
            sd.Normal(8),
            rtol=1e-3,
            max_evaluations=3000,
        )
    assert covers(result, 8 * (stats.chi2(10).cdf(8) + stats.chi2(8).sf(8)))


@pytest.mark.parametrize("dim", [100, 1000])
def test_a_linear_function_in_many_dimensions(dim):
    result = sd.integrate(lambda x: x.sum(axis=1), sd.Uniform(0, 1, dim=dim), rtol=1e-3)
    assert result.status == "converged"
    assert result.estimate == pytest.approx(dim / 2, rel=1e-12)


def test_small_changes_on_the_axes_add_up_in_a_thousand_dimensions():
    result = sd.integrate(lambda x: np.cos(x.sum(axis=1) / 30), sd.Uniform(-1, 1, dim=1000))
    assert covers(result, (30 * np.sin(1 / 30)) ** 1000)
    assert result.std < 0.05


@pytest.mark.parametrize("rtol", [1e-4, 1e-5])
@pytest.mark.parametrize("power", [0.5, 0.25])
def test_a_root_on_the_boundary(power, rtol):
    result = sd.integrate(lambda x: x[:, 0] ** power, sd.Uniform(0, 1), rtol=rtol)
    assert covers(result, 1 / (1 + power))


def test_tails_heavier_than_the_references():
    with pytest.warns(sd.AccuracyWarning, match="tails reach well beyond"):
        result = sd.integrate(lambda x: x[:, 0] ** 2, sd.Reweighted(stats.t(5)), max_evaluations=60)
    assert covers(result, 5 / 3)


def test_a_rule_that_was_fitted_to_another_integrand():
    cube = sd.Uniform(0, 1, dim=3)
    rule = sd.integrate(lambda x: np.exp(x.sum(axis=1) / 2), cube, max_evaluations=300).rule
    result = sd.integrate(
        lambda x: np.cos(8 * x.sum(axis=1)), cube, rule=pickle.loads(pickle.dumps(rule))
    )
    values = np.cos(8 * ((rule.design.points() + 1) / 2).sum(axis=1))
    assert result.estimate == pytest.approx(np.repeat(rule.weights, rule.design.sizes) @ values)
    assert covers(result, ((np.expm1(8j) / 8j) ** 3).real)


def test_a_nearly_constant_output_does_not_hold_back_the_others():
    times = np.linspace(0, 2, 200)
    result = sd.integrate(lambda x: np.exp(-x * times), sd.Uniform(0.5, 1.5), rtol=1e-11)
    assert result.n_evaluations - result.audit["n_points"] < 200
    np.testing.assert_allclose(result.estimate, np.exp(-times / 2) * special.exprel(-times), 1e-11)


def test_an_output_that_is_mostly_rounding_does_not_blunt_the_others():
    k = np.array([5e-7, 0.5, 2.5])
    result = sd.integrate(
        lambda x: np.cos(np.outer(x.sum(axis=1), k)), sd.Uniform(0, 1, dim=5), max_evaluations=4000
    )
    assert covers(result, ((np.expm1(1j * k) / (1j * k)) ** 5).real)
    assert result.std[1] < 1e-7
