"""Failure probabilities and far quantiles against closed forms."""

import warnings

import numpy as np
import pytest
from scipy import special, stats

import symdist as sd

NORMAL = stats.norm()
PLANE = [NORMAL] * 2
slow = pytest.mark.slow


def tail(index):
    return special.ndtr(-np.asarray(index))


def assert_near(figure, truth, share):
    """The level is high, since another processor's rounding may lead to other points."""
    low, high = figure.interval(0.9999)
    assert np.all((low <= truth) & (truth <= high))
    np.testing.assert_allclose(figure.estimate, truth, rtol=share)


def slanted(x):
    return 0.6 * x[:, 0] + 0.8 * x[:, 1]


def test_a_lognormal_load_and_resistance():
    inputs = {"load": stats.lognorm(0.3, scale=2), "resistance": stats.lognorm(0.4, scale=20)}
    result = sd.reliability(lambda x: x[:, 1] / x[:, 0], inputs, below=1, max_evaluations=64)
    index = np.log(10) / 0.5
    assert_near(result.probability, tail(index), 0.02)
    assert_near(result.index, index, 0.002)
    meeting = 2 * np.exp(0.3 * 0.6 * index)
    np.testing.assert_allclose(result.design_points, [[meeting, meeting]], rtol=0.01)
    assert float(result.importance["load"]) == pytest.approx(0.36, abs=0.01)


def test_a_mode_that_the_centre_does_not_show():
    def f(x):
        return np.maximum(0.2 * (x[:, 0] - 4.2), 2 * (-x[:, 1] - 4))

    result = sd.reliability(f, PLANE, above=0, max_evaluations=120)
    assert_near(result.probability, tail(4) + tail(4.2), 0.05)
    np.testing.assert_allclose(result.design_points[:2], [[0, -4], [4.2, 0]], atol=0.3)


def test_several_limits_at_once():
    def f(x):
        return {"stress": np.exp(x[:, 0]), "gap": x[:, 1], "mass": x[:, 0] ** 2}

    limits = {"above": {"stress": np.exp(4), "gap": 4.5}, "below": {"gap": -4.2}}
    result = sd.reliability(f, PLANE, **limits, max_evaluations=80)
    assert_near(result.probability, tail([4, 4.2, 4.5]).sum(), 0.03)
    assert len(result.design_points) == 3


@pytest.mark.slow
def test_an_output_that_only_says_pass_or_fail():
    with warnings.catch_warnings(action="ignore", category=sd.AccuracyWarning):
        result = sd.reliability(lambda x: slanted(x) > 3.5, PLANE, above=0.5, max_evaluations=250)
    assert_near(result.probability, tail(3.5), 0.5)


@pytest.mark.slow
def test_crashes_count_as_failures():
    def f(x):
        return np.where(x[:, 1] > 3, np.nan, x[:, 0])

    with warnings.catch_warnings(action="ignore", category=sd.AccuracyWarning):
        result = sd.reliability(f, PLANE, above=3.2, on_failure="exceeds", max_evaluations=250)
    assert_near(result.probability, 1 - (1 - tail(3)) * (1 - tail(3.2)), 0.35)
    with pytest.raises(sd.IntegrandError, match="not finite"):
        sd.reliability(lambda x: f(x[:, [0, 0]]), PLANE, above=3.2, max_evaluations=100)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_far_quantile_and_its_shortfall(sign):
    level, score = (0.9999 if sign > 0 else 0.0001), -special.ndtri(1e-4)
    result = sd.reliability(
        lambda x: sign * np.exp(slanted(x)), PLANE, quantile=level, max_evaluations=64
    )
    assert_near(result.limit, sign * np.exp(score), 0.01)
    assert_near(result.shortfall, sign * np.exp(0.5) * tail(score - 1) / 1e-4, 0.01)


@pytest.mark.parametrize("f", [lambda x: np.tanh(slanted(x)) / 9, lambda x: 0 * x[:, 0]])
def test_no_failure_gives_a_bound(f):
    with pytest.warns(sd.AccuracyWarning, match="No failure was found"):
        result = sd.reliability(f, PLANE, above=1, max_evaluations=60)
    low, high = result.probability.interval()
    assert low == result.probability.estimate == 0 < high < 1e-6


def test_a_likely_failure_needs_no_warning():
    result = sd.reliability(slanted, PLANE, above=-1, max_evaluations=60)
    assert_near(result.probability, tail(-1), 0.01)


def test_the_quantile_of_a_constant():
    with warnings.catch_warnings(action="ignore", category=sd.AccuracyWarning):
        result = sd.reliability(lambda x: 7 + 0 * x[:, 0], PLANE, quantile=0.99, max_evaluations=40)
    assert float(result.limit) == pytest.approx(7)


def test_the_quantile_of_a_count():
    count = stats.poisson(3)
    with warnings.catch_warnings(action="ignore", category=sd.AccuracyWarning):
        result = sd.reliability(lambda x: x[:, 0], [count], quantile=0.999, max_evaluations=80)
    assert_near(result.limit, count.ppf(0.999), 0.12)


def test_a_tolerance_is_relative_to_the_probability():
    result = sd.reliability(slanted, PLANE, above=5.5, rtol=0.05)
    low, high = result.probability.interval()
    assert (result.status, result.n_evaluations < 150) == ("converged", True)
    assert high / low < 1.11
    assert_near(result.probability, tail(5.5), 0.03)


def test_a_design_parameter_shares_one_surrogate():
    sizes = np.array([3.0, 4.0, 5.0])
    result = sd.reliability(
        lambda x, t: slanted(x) / t, PLANE, above=1, over={"t": sizes}, max_evaluations=80
    )
    assert_near(result.probability, tail(sizes), 0.05)


@pytest.mark.parametrize(
    ("inputs", "limit", "truth"),
    [
        ([stats.uniform()] * 2, 1.99, 5e-5),
        ([stats.expon()], 15, np.exp(-15)),
        (sd.Normal(cov=[[1, 0.5], [0.5, 1]]), 7, tail(7 / np.sqrt(3))),
        ([stats.bernoulli(0.3), NORMAL], 4.5, 0.3 * tail(3.5) + 0.7 * tail(4.5)),
    ],
    ids=["bounded", "one", "correlated", "discrete"],
)
def test_kinds_of_input(inputs, limit, truth):
    result = sd.reliability(lambda x: x.sum(axis=1), inputs, above=limit, max_evaluations=120)
    assert_near(result.probability, truth, 0.2)


@slow
def test_a_hundred_inputs():
    slopes = 1 / np.arange(1, 101)
    limit = np.exp(4.5 * np.linalg.norm(slopes))
    result = sd.reliability(
        lambda x: np.exp(x @ slopes), [NORMAL] * 100, above=limit, max_evaluations=200
    )
    assert_near(result.probability, tail(4.5), 0.05)


def test_known_values_are_no_fair_sample():
    points = np.random.default_rng(0).normal(2.5, 1, (60, 2))
    with pytest.warns(sd.AccuracyWarning, match="surrogate alone"):
        result = sd.reliability(None, PLANE, above=4, known=(points, slanted(points)))
    assert_near(result.probability, tail(4), 0.03)


@pytest.mark.slow
def test_a_store_serves_other_limits_and_studies(store, counted):
    f, options = counted.wrap(slanted), {"store": store, "max_evaluations": 40}
    sd.propagate(f, PLANE, **options)
    results = [sd.reliability(f, PLANE, above=limit, **options) for limit in (4, 5, 4)]
    saved = sd.load_evaluations(store).points.values
    assert len(np.unique(saved, axis=0)) == len(saved) == 120
    for result, limit in zip(results, (4, 5, 4), strict=True):
        assert_near(result.probability, tail(limit), 0.03)
    stored = sd.reliability(f, PLANE, above=5, store=store, max_evaluations=0)
    assert_near(stored.probability, tail(5), 0.03)


def test_a_family_resumes_to_the_same_bits(store):
    options = {"above": 1, "over": {"t": [3.0, 4.0]}, "max_evaluations": 50, "store": store}
    first, again = (sd.reliability(lambda x, t: slanted(x) / t, PLANE, **options) for _ in "ab")
    assert first.probability.estimate.tobytes() == again.probability.estimate.tobytes()
    assert sd.load_evaluations(store).sizes["point"] == 50


@pytest.mark.parametrize("budget", [1, 3, 12])
def test_a_tiny_budget_ends_in_a_warning(budget):
    with pytest.warns(sd.AccuracyWarning, match="max_evaluations"):
        result = sd.reliability(
            lambda x: np.sin(3 * x[:, 0]) + x[:, 1], PLANE, above=4, max_evaluations=budget
        )
    assert result.n_evaluations == budget


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no limit"),
        ({"quantile": 1}, "between 0 and 1, but is 1"),
        ({"above": np.nan}, "finite number"),
        ({"above": 1, "quantile": 0.99}, "Leave one of them out"),
        ({"above": 1, "below": 2}, "every run would fail"),
        ({"above": {"strain": 1}}, "strain"),
        ({"above": 1}, "names none"),
        ({"above": 1, "on_failure": "exceed"}, "exceeds"),
    ],
)
def test_bad_input_is_refused_at_once(options, message):
    calls = []

    def f(x):
        calls.extend(x)
        return {"stress": x[:, 0], "gap": x[:, 1]}

    with pytest.raises(ValueError, match=message):
        sd.reliability(f, PLANE, **options)
    assert len(calls) <= 1
