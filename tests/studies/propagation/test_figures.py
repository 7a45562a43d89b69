"""Each figure of `propagate` against a closed form."""

import numpy as np
import pytest
from oracles import assert_holds
from scipy import stats

import symdist as sd
from symdist._surrogates.variables import HIGHEST_DEGREE, rational_functions

#: The weights of a sum of normal inputs, and its standard deviation.
WEIGHTS = np.array([3.0, 2.0, 1.0, 0.0])
SPREAD = 14**0.5


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


@pytest.fixture(scope="module")
def wavy():
    inputs = {name: stats.uniform(-np.pi, 2 * np.pi) for name in "abc"}
    return sd.propagate(ishigami, inputs, max_evaluations=100)


@pytest.fixture(scope="module")
def linear():
    return sd.propagate(lambda x: 1e8 + x @ WEIGHTS / SPREAD, sd.Normal(4), max_evaluations=40)


def test_moments_and_indices_of_ishigamis_function(wavy):
    first, second = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8
    joint = 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    variance = first + second + joint
    assert_holds(wavy.mean, 3.5, 1e-3)
    assert_holds(wavy.std, variance**0.5, 1e-3)
    assert_holds(wavy.first_order, np.array([first, second, 0]) / variance, 1e-3)
    assert_holds(wavy.total_order["c"], joint / variance, 1e-3)
    assert wavy.total_order.inputs == ("a", "b", "c")


def test_predictions_lie_within_their_errors(wavy):
    x = np.random.default_rng(1).uniform(-np.pi, np.pi, (300, 3))
    values, std = wavy.predict(x)
    assert np.mean(abs(values - ishigami(x)) <= 2 * std) >= 0.9
    assert np.median(std) < 1e-3
    assert wavy.predict(x[0])[0] == pytest.approx(values[0])


def test_a_large_mean_does_not_spoil_the_spread(linear):
    assert_holds(linear.mean, 1e8, 1e-5)
    assert_holds(linear.std, 1, 1e-5)
    assert_holds(linear.total_order, (WEIGHTS / SPREAD) ** 2, 1e-5)


@pytest.mark.slow
def test_quantiles_and_probabilities_hold_as_often_as_they_claim(linear):
    levels = np.linspace(0.01, 0.99, 12)
    limits = 1e8 + stats.norm.ppf(levels)
    cases = [
        (linear.quantile(levels), limits, 1e-2),
        (linear.probability(above=limits), 1 - levels, 1e-3),
        (linear.probability(above=limits[0], below=limits[1:]), levels[1:] - levels[0], 1e-3),
    ]
    held = []
    for figure, truth, width in cases:
        low, high = figure.interval()
        assert np.all(high - low < width)
        held += list((low <= truth) & (truth <= high))
    assert np.mean(held) >= 0.9


def test_what_is_too_rare_to_resolve_is_not_ruled_out(linear):
    assert_holds(linear.probability(above=1e8 + 7), stats.norm.sf(7), 1e-4)
    assert linear.quantile(1 - 1e-12).interval()[1] == np.inf


def test_dependent_inputs_share_one_index():
    pair = stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])
    result = sd.propagate(
        lambda x: x.sum(axis=1), {("a", "b"): pair, "c": stats.norm()}, max_evaluations=30
    )
    assert result.total_order.inputs == ("a, b", "c")
    assert_holds(result.total_order, [3 / 4, 1 / 4], 1e-3)


def test_named_and_array_outputs_keep_their_shapes(small_nets):
    def f(x):
        return {"line": x[:, :1] * [1, 2, 3], "product": x[:, 0] * x[:, 1]}

    result = sd.propagate(f, sd.Uniform(0, 1, dim=2), max_evaluations=30)
    assert_holds(result["line"].std, np.array([1, 2, 3]) / 12**0.5, 1e-3)
    assert_holds(result["product"].first_order, [3 / 7, 3 / 7], 1e-2)
    assert result["line"].quantile([0.1, 0.9]).estimate.shape == (2, 3)
    assert result["line"].total_order.estimate.shape == (2, 3)


def test_discrete_and_fixed_inputs():
    inputs = {"count": stats.binom(4, 0.5), "size": stats.uniform(), "gain": 2.0}
    result = sd.propagate(lambda x: x[:, 2] * (x[:, 0] + x[:, 1]), inputs, max_evaluations=30)
    assert_holds(result.std, 2 * (13 / 12) ** 0.5, 1e-3)
    assert_holds(result.total_order, [12 / 13, 1 / 13, 0], 1e-3)


def test_a_tolerance_holds_for_the_mean_and_the_spread():
    result = sd.propagate(lambda x: np.exp(x.sum(axis=1)), sd.Uniform(0, 1, dim=2), rtol=1e-5)
    mean = (np.e - 1) ** 2
    assert result.status == "converged"
    assert result.n_evaluations < 200
    assert_holds(result.mean, mean, 1e-5 * mean)
    assert_holds(result.std, ((np.e**2 - 1) ** 2 / 4 - mean**2) ** 0.5, 1.3e-5)


def test_the_rational_functions_are_orthonormal():
    z = np.linspace(-12, 12, 40_001)
    table = np.vstack([np.ones(len(z)), rational_functions(z, HIGHEST_DEGREE)])
    gram = table * stats.norm.pdf(z) * (z[1] - z[0]) @ table.T
    assert gram == pytest.approx(np.eye(len(table)), abs=1e-6)
