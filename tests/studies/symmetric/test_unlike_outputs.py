"""Outputs of different kinds do not spoil each other."""

import numpy as np
import pytest
from oracles import covers

import symdist as sd
from symdist.kernels import Gaussian, Spectral

CUBE = sd.Uniform(0, 1, dim=3)
TRUTHS = np.array([(np.e - 1) ** 3, 0.29])


def smooth_and_rough(x):
    return np.c_[np.exp(x.sum(axis=1)), abs(x[:, 0] - 0.3)]


@pytest.mark.parametrize("budget", [700, 800, 1000])
@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
@pytest.mark.slow
def test_on_a_grown_design(budget, order):
    result = sd.integrate(
        lambda x: smooth_and_rough(x)[:, order], CUBE, kernel=Spectral(), max_evaluations=budget
    )
    assert (abs(result.estimate[order] - TRUTHS) < [1e-10, 1e-3]).all()
    assert (result.std[order] < [1e-9, 3e-3]).all()


@pytest.mark.slow
def test_on_a_sphere_whose_rough_output_goes_on_to_replicates():
    result = sd.integrate(
        lambda x: np.c_[np.exp(x @ [1, 2, 2]), x[:, 0] < 0.3], sd.Sphere(3), max_evaluations=40_000
    )
    assert result.estimate[0] == pytest.approx(np.sinh(3) / 3, rel=1e-11)
    assert result.estimate[1] == pytest.approx(0.65, abs=3e-3)
    assert (result.std < [1e-10, 3e-3]).all()


@pytest.mark.parametrize("kernel", [None, Gaussian()], ids=str)
def test_on_a_given_design_each_is_about_as_good_as_alone(kernel):
    options = {"design": sd.sparse_grid(3, 4, "gauss-patterson"), "kernel": kernel}
    both = sd.integrate(smooth_and_rough, CUBE, **options)
    for column in (0, 1):
        alone = sd.integrate(lambda x, c=column: smooth_and_rough(x)[:, c], CUBE, **options)
        assert both.std[column] < 20 * alone.std


def test_the_rule_is_the_rough_outputs_and_the_method_says_so():
    result = sd.integrate(smooth_and_rough, CUBE, kernel=Spectral(), max_evaluations=600)
    rule = result.rule
    values = smooth_and_rough((rule.design.points() + 1) / 2)
    by_rule = np.repeat(rule.weights, rule.design.sizes) @ values
    assert by_rule[1] == pytest.approx(result.estimate[1], rel=1e-12)
    assert "1 had other weights" in rule.diagnostics["method"]
    assert covers(sd.integrate(smooth_and_rough, CUBE, rule=rule), TRUTHS)


def test_like_outputs_share_the_rule():
    def f(x):
        return np.exp(x @ [[1, 0.9], [0.8, 1], [1, 1.1]])

    result = sd.integrate(f, CUBE, design=sd.sparse_grid(3, 3, "gauss-patterson"))
    rule = result.rule
    by_rule = np.repeat(rule.weights, rule.design.sizes) @ f((rule.design.points() + 1) / 2)
    np.testing.assert_allclose(result.estimate, by_rule, rtol=1e-13)
