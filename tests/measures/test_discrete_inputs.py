"""Fixed and discrete inputs are summed over their own values."""

from contextlib import nullcontext

import numpy as np
import pytest
from oracles import Recorder
from scipy import special, stats

import symdist as sd

E = np.e
UNIFORM, POISSON = stats.uniform(), stats.poisson(3)
GRADES = stats.rv_discrete(values=([-1.5, 0.25, 7], [0.2, 0.7999, 0.0001]))


def holds(result, truth):
    low, high = result.interval()
    return np.all((low <= truth) & (truth <= high))


def product(x):
    return x.prod(axis=1)


def square(x):
    return x[:, 0] ** 2


def test_a_fixed_input_changes_nothing_but_the_columns():
    inputs = [stats.norm(3, 1), stats.beta(2, 3)]
    alone = sd.integrate(lambda x: np.cos(1.5 * x[:, 0] * x[:, 1]), inputs, max_evaluations=200)
    fixed = sd.integrate(
        lambda x: np.cos(x[:, 1] * x[:, 0] * x[:, 2]),
        [inputs[0], 1.5, inputs[1]],
        max_evaluations=200,
    )
    assert (fixed.estimate, fixed.std) == (alone.estimate, alone.std)
    assert fixed.n_evaluations == alone.n_evaluations


def test_known_values_go_with_a_fixed_input_if_they_have_its_value():
    points = np.column_stack([np.linspace(0.01, 0.99, 30), np.full(30, 1.5)])
    options = {"known": (points, product(points)), "max_evaluations": 0}
    assert sd.integrate(product, [UNIFORM, 1.5], **options).estimate == pytest.approx(0.75)
    with pytest.raises(ValueError, match="x1 = 1.5, which that input never takes"):
        sd.integrate(product, [UNIFORM, 2], **options)


@pytest.mark.parametrize(
    ("distribution", "truth", "most"),
    [
        (POISSON, 12, 30),
        (stats.poisson(3, loc=0.1), 3 + 3.1**2, 30),
        (stats.binom(10, 0.3), 2.1 + 9, 11),
        (stats.bernoulli(1e-9), 1e-9, 2),
        (stats.randint(-2, 3), 2, 5),
        (stats.skellam(2, 3), 6, 60),
        (stats.geom(0.5), 6, 100),
        (GRADES, 0.45 + 0.7999 / 16 + 0.0049, 3),
        (sd.Empirical([1, 2, 2, 7]), 14.5, 3),
        ({"only": 3}, 9, 1),
    ],
)
def test_one_input_is_summed_to_rounding_with_each_value_once(distribution, truth, most):
    f = Recorder(square)
    result = sd.integrate(f, distribution)
    assert result.estimate == pytest.approx(truth, rel=1e-13, abs=0)
    assert holds(result, truth)
    assert result.status == "converged"
    assert len(np.unique(f.points)) == len(f.points) == result.n_evaluations <= most


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy is older than 1.16")
def test_the_new_style_is_summed_too():
    result = sd.integrate(lambda x: x[:, 0].astype(int), stats.Binomial(n=3, p=0.5))
    assert (result.estimate, result.n_evaluations) == (pytest.approx(1.5, rel=1e-15), 4)


def test_a_tail_that_scipy_loses_in_rounding_is_not_taken_for_a_heavy_one():
    result = sd.integrate(product, stats.betanbinom(5, 9, 3))
    assert result.estimate == pytest.approx(15 / 8, rel=1e-13)
    assert result.status == "converged"


def test_a_sum_goes_on_while_the_integrand_grows_or_is_zero():
    growing = sd.integrate(lambda x: np.exp(2 * x[:, 0]), POISSON)
    assert growing.estimate == pytest.approx(np.exp(3 * (E**2 - 1)), rel=1e-13)
    far = sd.integrate(lambda x: x[:, 0] > 40, POISSON)
    assert far.estimate == pytest.approx(special.gammainc(41, 3), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("f", "inputs", "truth", "budget"),
    [
        (square, POISSON, 12, 12),
        (lambda x: np.exp(2 * x[:, 0]), POISSON, np.exp(3 * (E**2 - 1)), 40),
        (product, stats.zipf(3), special.zeta(2) / special.zeta(3), 100),
        (lambda x: x.sum(axis=1) ** 2, [stats.bernoulli(0.01)] * 12, 0.1188 + 0.0144, 300),
        (lambda x: np.exp(x[:, 0]) * x[:, 1], [POISSON, UNIFORM], np.exp(3 * E - 3) / 2, 200),
    ],
)
def test_the_interval_allows_for_the_values_left_out(f, inputs, truth, budget):
    result = sd.integrate(f, inputs, max_evaluations=budget)
    assert holds(result, truth)
    assert result.std < 0.05 * truth


@pytest.mark.parametrize("others", [[], [UNIFORM]])
def test_a_sum_that_does_not_exist_is_warned_of(others):
    with pytest.warns(sd.AccuracyWarning, match="seems not to exist: in the tail of x0"):
        result = sd.integrate(
            lambda x: special.factorial(x[:, 0]), [POISSON, *others], max_evaluations=160
        )
    assert result.std == np.inf


def test_a_rare_value_beside_a_continuous_input_is_exact_in_tens_of_evaluations():
    f = Recorder(lambda x: x[:, 0] * (1 + 100 * x[:, 1]))
    result = sd.integrate(f, [UNIFORM, stats.bernoulli(0.01)], max_evaluations=60)
    assert result.estimate == pytest.approx(1, rel=1e-14)
    assert result.std < 1e-13
    assert set(f.points[:, 1].tolist()) == {0, 1}


def test_an_effect_that_needs_three_rare_values_at_once_is_found():
    inputs = [stats.bernoulli(0.001)] * 3 + [UNIFORM]
    result = sd.integrate(lambda x: 1 + 1e9 * product(x), inputs, max_evaluations=300)
    assert result.estimate == pytest.approx(1.5, rel=1e-13)


def test_strata_that_cancel_are_not_taken_for_a_zero_integrand():
    result = sd.integrate(product, [sd.Empirical([-1, 1]), stats.norm(2)], atol=1e-9)
    assert (result.estimate, result.status) == (0, "converged")


@pytest.mark.parametrize("budget", [100, 1000])
def test_a_net_allows_for_rare_values_that_it_has_not_met(budget):
    inputs = [UNIFORM] + [stats.bernoulli(1e-4)] * 8 + [stats.randint(0, 1000)]
    result = sd.integrate(
        lambda x: x[:, 0] + 20 * x[:, 1:9].sum(axis=1), inputs, max_evaluations=budget
    )
    assert "At each of those points" not in result.rule.diagnostics["method"]
    assert holds(result, 0.5 + 160e-4)


def test_a_net_allows_for_an_outlier_in_the_data():
    data = np.append(np.linspace(0, 1, 9999), 1000)
    assert holds(sd.integrate(product, sd.Empirical(data), max_evaluations=500), data.mean())


def test_a_loose_tolerance_spares_a_long_sum_and_a_tight_one_gets_it():
    data = sd.Empirical(np.arange(5000))
    assert sd.integrate(product, data, rtol=0.1).n_evaluations < 500
    assert sd.integrate(product, data, rtol=1e-9).estimate == pytest.approx(2499.5, rel=1e-14)


@pytest.mark.parametrize("inputs", [[GRADES, POISSON], [GRADES, UNIFORM], [2.0, UNIFORM]])
@pytest.mark.parametrize("budget", [40, 400])
def test_the_rule_gives_the_estimate_and_can_be_used_again(inputs, budget):
    def f(x):
        return np.column_stack([np.cos(product(x)), 1j * x[:, 1]])

    first = sd.integrate(lambda x: np.cos(product(x)), inputs, max_evaluations=budget)
    recorded = Recorder(f)
    again = sd.integrate(recorded, inputs, rule=first.rule)
    assert again.estimate[0] == pytest.approx(first.estimate, rel=1e-12)
    weights = np.repeat(first.rule.weights, first.rule.design.sizes)
    assert weights @ np.cos(product(recorded.points)) == pytest.approx(first.estimate, rel=1e-12)
    assert abs(again.estimate[1].imag - inputs[1].mean()) <= 2.4 * again.std[1]


@pytest.mark.parametrize("others", [[], [UNIFORM]])
def test_a_rule_is_refused_for_other_probabilities(others):
    rule = sd.integrate(product, [stats.bernoulli(0.3), *others], max_evaluations=40).rule
    with pytest.raises(ValueError, match="made for other discrete or fixed inputs"):
        sd.integrate(product, [stats.bernoulli(0.4), *others], rule=rule)


def test_a_kernel_refuses_data_and_warns_of_a_count():
    design = sd.sparse_grid(1, 3, "gauss-patterson")
    with pytest.raises(ValueError, match="'x0' takes separate values"):
        sd.integrate(square, sd.Empirical([1, 2]), design=design)
    with pytest.warns(sd.AccuracyWarning, match=r"discrete inputs \(x0\)"):
        sd.integrate(square, stats.binom(3, 0.5), design=design)


@pytest.mark.parametrize(("others", "truth"), [([], 3), ([UNIFORM], 1.5)])
def test_failures_at_remote_values_cost_only_their_probability(others, truth):
    def f(x):
        return np.where(x[:, 0] > 20, np.nan, product(x))

    with pytest.warns(sd.AccuracyWarning, match="dropped") if not others else nullcontext():
        result = sd.integrate(f, [POISSON, *others], max_evaluations=600)
    assert holds(result, truth)
    assert result.std < 1e-7
    with pytest.raises(sd.IntegrandError):
        sd.integrate(lambda x: np.where(x[:, 0] == 5, np.nan, 1), [POISSON, *others])
