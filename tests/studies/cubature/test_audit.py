"""Integrands that look simpler than they are. Each interval holds, or a warning says why not."""

import warnings

import numpy as np
import pytest
from oracles import covers
from scipy import special, stats

import symdist as sd

UNIFORM, NORMAL = stats.uniform(), stats.norm()
#: x0 + x1 lies beyond it with a probability of 0.5%.
EDGE = -np.sqrt(2) * special.ndtri(0.005)


def observed(f, inputs, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sd.AccuracyWarning)
        result = sd.integrate(f, inputs, **options)
    return result, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("options", [{"max_evaluations": 2000}, {"rtol": 1e-3}])
@pytest.mark.parametrize(
    ("base", "mean"),
    [
        pytest.param(lambda x: np.exp(x[:, 4] / 2), np.exp(1 / 8), id="idle"),
        pytest.param(lambda x: 1 + (x**2) @ np.arange(1, 6), 16, id="even and additive"),
        pytest.param(lambda x: np.cos(x.mean(axis=1)), np.exp(-0.1), id="exchangeable"),
        pytest.param(lambda x: np.exp(x @ np.arange(1, 6) / 10), np.exp(0.275), id="a product"),
    ],
)
def test_a_structure_that_breaks_in_a_tail(base, mean, options):
    result, _ = observed(
        lambda x: base(x) + 3 * (x[:, 0] - x[:, 1] > EDGE), [NORMAL] * 5, **options
    )
    assert covers(result, mean + 0.015)
    assert result.std < 0.02 * mean


def test_a_structure_that_holds_keeps_its_accuracy_and_is_stated():
    result = sd.integrate(lambda x: np.exp(x.mean(axis=1)), [NORMAL] * 6, max_evaluations=3000)
    assert result.estimate == pytest.approx(np.exp(1 / 12), rel=1e-11)
    assert result.std < 1e-9
    audit = result.audit
    assert "can be swapped" in " ".join(audit["assumed"])
    assert (audit["n_points"] >= 300, audit["n_contradictions"]) == (True, 0)
    assert 3 / 3000 < audit["unseen_probability"] < 0.03
    assert audit["unseen_tail_probability"] < audit["unseen_probability"] / 10


@pytest.mark.slow
def test_an_exact_fit_leaves_the_budget_to_the_audit():
    def f(x):
        return x.sum(axis=1) + 50 * (abs(x[:, :2] - [0.31, 0.64]) < 0.025).all(axis=1)

    result, _ = observed(f, [UNIFORM] * 3, max_evaluations=20_000)
    assert covers(result, 1.5 + 50 * 0.05**2)


def test_a_ripple_that_vanishes_at_the_nodes():
    def f(x):
        return np.exp(x.sum(axis=1)) + (np.sin(2 * np.pi * x) ** 2).prod(axis=1) / 10

    assert covers(sd.integrate(f, [UNIFORM] * 2, rtol=1e-3), (np.e - 1) ** 2 + 1 / 40)


def test_a_rare_region_is_located_in_the_warning():
    def f(x):
        return x[:, 0] + 1e3 * (x[:, 1] > 3.4) * (x[:, 0] > 0)

    result, said = observed(f, {"load": NORMAL, "wind": NORMAL}, max_evaluations=200)
    assert "Raise max_evaluations" in said
    assert covers(result, 500 * special.ndtr(-3.4))


@pytest.mark.parametrize("budget", [10_000, pytest.param(10**6, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_three_peaks_on_the_diagonal(budget):
    def f(x):
        peaks = sum(np.exp(-1000 * ((x - c) ** 2).sum(axis=1)) for c in (0.25, 0.5, 0.75))
        return peaks * (1000 / np.pi) ** 2 / 3

    assert covers(observed(f, [UNIFORM] * 4, max_evaluations=budget)[0], 1)


@pytest.mark.slow
def test_a_whitened_regression_is_no_product():
    def f(x):
        s, squares = x[:, 10] / np.sqrt(120), (x[:, :10] ** 2).sum(axis=1)
        return np.exp(-60 * s - np.exp(-2 * s) * (60 + squares) / 2 + (x**2).sum(axis=1) / 2)

    result, said = observed(f, [NORMAL] * 11, rtol=1e-3, max_evaluations=20_000)
    assert covers(result, special.gamma(25) * 30.0**-25 * np.sqrt(15 / np.pi))
    assert result.status == "max_evaluations"
    assert "multiply" not in result.rule.diagnostics["method"]
    assert "tolerance" in said


@pytest.mark.slow
def test_watsons_integral_with_poles_at_corners():
    result, _ = observed(lambda x: 1 / (1 - np.cos(x).prod(axis=1)), [stats.uniform(0, np.pi)] * 3)
    assert covers(result, special.gamma(0.25) ** 4 / (4 * np.pi**3))


def test_a_far_tail_among_many_inputs():
    with pytest.warns(sd.AccuracyWarning, match="rare event"):
        result = sd.integrate(
            lambda x: x.sum(axis=1) / np.sqrt(50) > 4, [NORMAL] * 50, max_evaluations=4096
        )
    assert covers(result, special.ndtr(-4))


def test_far_strikes_of_an_asian_call():
    strikes, times = np.array([50, 100, 200, 5000]), np.arange(1, 65) / 64

    def calls(x):
        mean = 100 * np.exp((0.03 * times + 0.025 * np.cumsum(x, axis=1)).mean(axis=1))
        return np.maximum(mean[:, None] - strikes, 0)

    centre, width = np.log(100) + 0.03 * times.mean(), 0.2 * np.sqrt(65 * 129 / 6) / 64
    depth = (centre - np.log(strikes)) / width
    truth = np.exp(centre + width**2 / 2) * special.ndtr(depth + width)
    result, said = observed(calls, [NORMAL] * 64, max_evaluations=8192)
    assert covers(result, truth - strikes * special.ndtr(depth))
    assert (result.std > 0).all()
    assert result.std[1] < 3e-3
    assert "'[3]' were zero at every point" in said


def test_an_unreached_output_is_named():
    def f(x):
        return {"stress": np.exp(x[:, 0]), "crack": 1.0 * (x[:, 0] > 2)}

    with pytest.warns(sd.AccuracyWarning, match="outputs 'crack' were zero"):
        result = sd.integrate(f, [UNIFORM], max_evaluations=100)
    assert 0 < result["crack"].std < 0.1


def test_a_series_that_starts_at_zero_is_not_doubted():
    times = np.linspace(0, 1, 9)
    result = sd.integrate(lambda x: np.sin(x * times), [UNIFORM], max_evaluations=100)
    assert result.std[0] < 1e-100
