"""The interval holds the truth, or a warning names the cause."""

import warnings

import numpy as np
import pytest
from oracles import covers
from scipy import stats

import symdist as sd


@pytest.mark.parametrize(
    ("f", "measure", "truth"),
    [
        (lambda x: x[:, 0] < x[:, 1], sd.Normal(6), 0.5),
        (lambda x: x.argmax(axis=1) == 0, sd.Uniform(0, 1, 4), 0.25),
        (lambda x: (x[:, 2] > 0) + x[:, 0], sd.Normal(3), 0.5),
    ],
)
def test_ties_on_the_planes_of_symmetry(f, measure, truth):
    result = sd.integrate(f, measure, max_evaluations=5000)
    assert covers(result, truth)
    assert result.std < 0.005


@pytest.mark.parametrize("slope", [0, 1])
def test_a_rare_event_is_not_forgotten(slope):
    def f(x):
        return 100 + slope * x[:, 0] + 1e6 * (x.sum(axis=1) / 2**0.5 > 3.3)

    result = sd.integrate(f, sd.Normal(2), rtol=1e-2, max_evaluations=100_000)
    assert result.status == "converged"
    assert covers(result, 100 + 1e6 * stats.norm.sf(3.3))


@pytest.mark.parametrize("budget", [100, 5000])
@pytest.mark.parametrize("others", [0, 3])
def test_a_heavy_tail(budget, others):
    inputs = {"claim": stats.pareto(1.2)} | {f"z{j}": stats.norm() for j in range(others)}
    with pytest.warns(sd.AccuracyWarning, match="heavy tail in claim"):
        result = sd.integrate(lambda x: x.sum(axis=1), inputs, max_evaluations=budget)
    assert covers(result, 6)


def test_a_steep_exponential_is_no_heavy_tail():
    result = sd.integrate(lambda x: x[:, 0], [stats.lognorm(4)], max_evaluations=300)
    assert covers(result, np.exp(8))
    assert result.std < 1


@pytest.mark.parametrize(
    ("f", "inputs"),
    [
        (lambda x: x[:, 0], [stats.cauchy(5)]),
        (lambda x: x.sum(axis=1), [stats.norm()] * 7 + [stats.cauchy(5)]),
        (lambda x: x[:, 0] ** 2, [stats.t(2)]),
        (lambda x: 1 / x[:, 0], [stats.uniform()]),
    ],
    ids=["Cauchy", "among others", "a variance", "a pole"],
)
def test_no_integral_exists(f, inputs):
    with pytest.warns(sd.AccuracyWarning, match="seems not to exist"):
        result = sd.integrate(f, inputs)
    assert (result.status, result.std) == ("no_integral", np.inf)


@pytest.mark.parametrize(
    ("f", "dim", "truth"),
    [
        (lambda x: (x**2).sum(axis=1) * stats.norm.pdf(x).prod(axis=1), 3, 3),
        (lambda x: stats.norm.pdf(x, 7).prod(axis=1), 2, 1),
        (lambda x: stats.norm.pdf(x[:, 0], -31, 0.1), 1, 1),
    ],
)
@pytest.mark.parametrize("budget", [1000, 200_000])
def test_a_peak_in_a_wide_box(f, dim, truth, budget):
    box = sd.Uniform(-50, 50, dim, normalized=False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sd.AccuracyWarning)
        result = sd.integrate(f, box, atol=1e-4, max_evaluations=budget)
    assert covers(result, truth) or any("few points carry" in str(w.message) for w in caught)


@pytest.mark.parametrize(
    ("f", "measure", "truth"),
    [
        (lambda x: (x[:, 0] * x[:, 1]) ** 2 + x[:, 2], sd.Normal(6), 1),
        (lambda x: x.prod(axis=1) ** 2 + 1, sd.Normal(3), 2),
        (
            lambda x: np.exp(x) @ np.arange(20) + (x[:, 3] * x[:, 17]) ** 2,
            sd.Uniform(0, 1, 20),
            190 * (np.e - 1) + 1 / 9,
        ),
        # The axes are alike, but the inputs cannot be swapped.
        (lambda x: (x**2).sum(axis=1) + (x[:, 0] * x[:, 1]) ** 2, sd.Normal(4), 5),
        # The axes are even, but the signs matter.
        (
            lambda x: (x**2).sum(axis=1) + np.exp(x[:, 0] * x[:, 1] / 4),
            sd.Normal(2),
            2 + 4 / 15**0.5,
        ),
    ],
    ids=["a pair", "a triple", "one pair in a sum", "false swaps", "false signs"],
)
def test_interactions_that_the_axes_do_not_show(f, measure, truth):
    result = sd.integrate(f, measure, rtol=1e-6)
    assert result.estimate == pytest.approx(truth, rel=1e-6)


def test_a_kink_that_lies_between_the_axes():
    """Along each axis the call is in the money, and smooth."""
    result = sd.integrate(
        lambda x: np.maximum(x.sum(axis=1) / 4 + 1.2, 0), sd.Normal(16), max_evaluations=2000
    )
    assert covers(result, 1.2 * stats.norm.cdf(1.2) + stats.norm.pdf(1.2))


@pytest.mark.parametrize("stated", [None, 0.01])
def test_noise_is_averaged_out(stated):
    rng = np.random.default_rng(0)
    result = sd.integrate(
        lambda x: np.exp(x @ [0.5, 0.3, 0.2]) + rng.normal(0, 0.01, len(x)),
        sd.Normal(3),
        max_evaluations=3000,
        noise=stated,
    )
    assert covers(result, np.exp(0.19))
    assert result.std < 0.003


def test_dropped_points_of_a_net_widen_its_interval():
    def f(x):
        return np.where(x[:, 0] > 0.95, np.nan, np.exp(3 * x[:, 0]) * (x[:, 1] < 0.4))

    with pytest.warns(sd.AccuracyWarning, match="dropped"):
        result = sd.integrate(f, sd.Uniform(0, 1, 2), max_evaluations=3000, on_failure="drop")
    assert covers(result, 0.4 * np.expm1(3) / 3)
    assert "failures" in result.rule.diagnostics["error_budget"]


@pytest.mark.parametrize(
    ("f", "measure", "truth"),
    [
        (lambda x: x[:, 0] ** 2 / (1 + 9 * x[:, 1] ** 2), sd.Uniform(-1, 1, 2), np.arctan(3) / 9),
        (lambda x: x[:, 0] * np.sin(x.sum(axis=1)), sd.Normal(3), np.exp(-1.5)),
        (lambda x: np.sin(2 * np.pi * x).prod(axis=1) ** 2, sd.Uniform(0, 1, 3), 1 / 8),
        (
            lambda x: np.c_[5 + x[:, 0] ** 2 * np.cos(x[:, 1]), np.exp(x[:, 1])],
            sd.Normal(2),
            [5 + np.exp(-0.5), np.exp(0.5)],
        ),
    ],
    ids=["a moment", "odd factors", "three factors", "in one output"],
)
@pytest.mark.parametrize("budget", [500, 5000])
def test_inputs_that_a_zero_at_the_centre_masks(f, measure, truth, budget):
    assert covers(sd.integrate(f, measure, max_evaluations=budget), truth)


@pytest.mark.parametrize("budget", [50, 100, 200, 500])
def test_a_dense_fit_must_explain_the_nets_points(budget):
    """Sobol's g-function is zero on every axis, which a process can take for all of it."""
    result = sd.integrate(
        lambda x: abs(4 * x - 2).prod(axis=1), sd.Uniform(0, 1, 5), max_evaluations=budget
    )
    assert covers(result, 1)


@pytest.mark.parametrize(
    ("f", "dim", "truth"),
    [
        (lambda x: x[:, 0] + np.maximum(x[:, 1] - x[:, 2] - 0.7, 0), 3, 0.5045),
        (lambda x: np.minimum(x[:, 0], 0.98), 1, 0.4998),
        (
            lambda x: x.sum(axis=1) + 10 * (((x - [0.3, 0.7]) ** 2).sum(axis=1) < 0.05**2),
            2,
            1 + 0.025 * np.pi,
        ),
    ],
    ids=["a corner", "a cap", "a disc"],
)
def test_a_budget_is_used_to_check_what_looks_exact(f, dim, truth):
    assert covers(sd.integrate(f, sd.Uniform(0, 1, dim), max_evaluations=5000), truth)
