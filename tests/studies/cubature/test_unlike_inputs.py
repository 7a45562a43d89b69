"""The plain call spends on what matters, and says what it did."""

import numpy as np
import pytest
from oracles import covers
from scipy import integrate, special, stats

import symdist as sd

J = np.arange(1, 301)


def assert_within(result, truth, rtol):
    assert covers(result, truth)
    assert abs(result.estimate / truth - 1) < rtol


def test_effects_that_decay():
    slopes = 2 / J[:50] ** 2
    result = sd.integrate(lambda x: np.exp(x @ slopes), sd.Uniform(0, 1, 50), max_evaluations=2000)
    assert_within(result, special.exprel(slopes).prod(), 2e-8)
    assert "multiply" in result.rule.diagnostics["method"]


def test_decaying_effects_that_are_no_product():
    slopes = 1 / J[:40] ** 2
    truth = integrate.quad(lambda t: np.exp(-t) * special.exprel(-t * slopes).prod(), 0, np.inf)[0]
    result = sd.integrate(
        lambda x: 1 / (1 + x @ slopes), sd.Uniform(0, 1, 40), max_evaluations=2000
    )
    assert_within(result, truth, 1e-7)
    assert result.rule.diagnostics["symmetry"] == "sign changes"


def test_many_weak_interactions():
    result = sd.integrate(lambda x: (1 + (x**2 - 1 / 3) / J).prod(axis=1), sd.Uniform(-1, 1, 300))
    assert_within(result, 1, 1e-8)


def test_a_kink_on_normal_inputs_turns_the_net():
    slopes = 0.3 * (41 - J[:40]) / 40**1.5
    result = sd.integrate(
        lambda x: np.maximum(np.exp(x @ slopes) - 1, 0), sd.Normal(40), max_evaluations=10_000
    )
    assert covers(result, 0.0789727197)
    assert result.history[-1].half_width < 1.8e-4  # What plain Sobol points miss by.
    assert "turned" in result.rule.diagnostics["method"]


@pytest.mark.slow
def test_a_step_is_turned_to_without_gradients():
    misses = 0
    for seed in range(6):
        direction = np.random.default_rng(seed).normal(size=12)
        truth = stats.norm.sf(2 / np.linalg.norm(direction))
        result = sd.integrate(
            lambda x, d=direction: x @ d > 2, sd.Normal(12), max_evaluations=10_000
        )
        assert result.estimate == pytest.approx(truth, rel=0.01)
        assert "turned" in result.rule.diagnostics["method"]
        misses += not covers(result, truth)
    assert misses <= 1  # Of six honest 95% intervals, two miss 3% of the time.


def test_an_easy_sum():
    result = sd.integrate(lambda x: x.sum(axis=1), [stats.norm(5, 1)] * 20, rtol=1e-2)
    assert result.estimate == pytest.approx(100, rel=1e-12)
    assert (result.status, result.n_evaluations <= 200) == ("converged", True)


def test_a_sum_with_unlike_terms_needs_no_pairs():
    result = sd.integrate(lambda x: np.exp(x) @ J[:60], sd.Uniform(0, 1, 60))
    assert_within(result, 1830 * (np.e - 1), 1e-8)
    assert result.n_evaluations < 60 * 59


def test_a_radial_function_finds_its_full_symmetry():
    truth = stats.chi(9).expect(np.cos, epsabs=1e-14, epsrel=1e-14)
    result = sd.integrate(
        lambda x: np.cos(np.linalg.norm(x, axis=1)), sd.Normal(9), max_evaluations=400
    )
    assert_within(result, truth, 1e-8)
    assert result.rule.diagnostics["symmetry"] == "full"


def test_blocks_and_idle_inputs_are_found_and_named():
    inputs = {name: stats.uniform() for name in ("a", "b", "idle")} | {"c": stats.norm(0, 0.3)}
    result = sd.integrate(
        lambda x: np.exp(x[:, 3]) / (1 + x[:, 0] + x[:, 1]), inputs, max_evaluations=600
    )
    assert_within(result, np.exp(0.045) * np.log(27 / 16), 1e-10)
    assert "a, b can be swapped; idle had no effect" in result.rule.diagnostics["method"]


def test_bounded_densities_are_integrated_in_their_own_variables():
    inputs = [stats.triang(0.3), stats.beta(2, 5), stats.truncnorm(-1, 2), stats.lognorm(0.2)]
    result = sd.integrate(lambda x: (x**2).prod(axis=1) + x[:, 0], inputs, max_evaluations=500)
    truth = np.prod([each.moment(2) for each in inputs]) + inputs[0].mean()
    assert result.estimate == pytest.approx(truth, rel=1e-9)


@pytest.mark.parametrize("budget", [10, 11, 25, 59])
def test_a_budget_below_twice_the_inputs_is_used(budget):
    slopes = 1 / J[:30] ** 2
    result = sd.integrate(
        lambda x: np.exp(x @ slopes), sd.Uniform(0, 1, 30), max_evaluations=budget
    )
    assert result.n_evaluations == budget
    assert covers(result, special.exprel(slopes).prod())
    assert result.history[-1].half_width < 0.5


def test_unlike_outputs_do_as_well_as_alone_on_half_the_budget():
    def smooth(x):
        return 1 / (1 + x @ [1, 0.5, 0.2])

    def rough(x):
        return abs(x[:, 0] - 0.3)

    cube = sd.Uniform(0, 1, dim=3)
    both = sd.integrate(lambda x: np.c_[smooth(x), rough(x)], cube, max_evaluations=1000)
    alone = [sd.integrate(f, cube, max_evaluations=500) for f in (smooth, rough)]
    assert covers(both, [sd.integrate(smooth, cube, rtol=1e-13).estimate, 0.29])
    assert both.std[0] < max(100 * alone[0].std, 1e-10)
    assert both.std[1] < 3 * alone[1].std


@pytest.mark.parametrize("budget", [40, 700])
@pytest.mark.parametrize("f", [np.exp, np.abs], ids=["smooth", "rough"])
def test_the_rule_gives_the_estimate_and_its_terms_the_error(f, budget):
    slopes = np.array([0.6, 0.3, 0.2, 0.1, 0.05])
    result = sd.integrate(lambda x: f(x @ slopes + 0.1), sd.Normal(5), max_evaluations=budget)
    rule = result.rule
    weights = np.repeat(rule.weights, rule.design.sizes)
    assert len(weights) == result.n_evaluations
    assert weights.sum() == pytest.approx(1, rel=1e-11)
    assert weights @ f(rule.design.points() @ slopes + 0.1) == pytest.approx(result.estimate, 1e-11)
    terms = list(rule.diagnostics["error_budget"].values())
    assert np.linalg.norm(terms) == pytest.approx(result.std, rel=1e-12)


def test_outputs_that_each_depend_on_their_own_inputs_need_no_pairs_between_them():
    def f(x):
        return np.c_[np.exp(x[:, :2]).sum(axis=1), 1 / (1 + x[:, 2:] @ (1 / J[:28] ** 4))]

    result = sd.integrate(f, sd.Uniform(0, 1, 30), rtol=1e-6)
    assert result.estimate[0] == pytest.approx(2 * (np.e - 1), rel=1e-6)
    assert (result.status, result.n_evaluations < 1000) == ("converged", True)
