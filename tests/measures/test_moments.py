"""Distributions by their mean and standard deviation, and their truncation."""

import json
import pickle

import numpy as np
import pytest
from scipy import stats

import symdist as sd
from symdist._measures.recorded import measure_from, recipe_of
from symdist._measures.standard import as_measure

PLAIN = "norm lognorm uniform gamma invgamma invgauss pareto weibull_min invweibull gumbel_r"
OTHERS = [("t", {"df": 5}), ("beta", {"lower": -20, "upper": 200}), ("lognorm", {"loc": 9})]


@pytest.mark.parametrize("std", [0.3, 45])
@pytest.mark.parametrize(
    ("name", "more"), [(n, {}) for n in f"{PLAIN} logistic laplace expon triang".split()] + OTHERS
)
def test_scipy_finds_the_moments_that_were_asked_for(name, more, std):
    made = sd.distribution(name, mean=30, std=std, **more)
    assert made.dist.name == name
    assert [made.mean(), made.std()] == pytest.approx([30, std], rel=1e-8)


def test_what_one_moment_or_the_bounds_alone_settle():
    assert sd.distribution("expon", mean=4).cdf(4) == pytest.approx(1 - np.exp(-1))
    assert sd.distribution("uniform", lower=2, upper=5).support() == (2, 5)


@pytest.mark.parametrize(("a", "b"), [(-1, 2), (9, np.inf), (-np.inf, -12), (0.5, 0.6)])
def test_truncation_agrees_with_truncnorm(a, b):
    made = sd.distribution("norm", mean=2e5, std=3, lower=2e5 + 3 * a, upper=2e5 + 3 * b)
    made, truth = pickle.loads(pickle.dumps(made)), stats.truncnorm(a, b, 2e5, 3)
    levels = np.array([1e-4, 0.2, 0.9])
    x = truth.ppf(levels)
    for method, at in [("ppf", levels), ("isf", levels)]:
        assert getattr(made, method)(at) == pytest.approx(getattr(truth, method)(at), abs=1e-8)
    for method in ("cdf", "sf", "pdf", "logpdf"):
        assert getattr(made, method)(x) == pytest.approx(getattr(truth, method)(x))
    assert np.subtract(made.stats(), truth.stats()) == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "given", "cause"),
    [
        ("lognorm", {"mean": -1, "std": 1}, "values lie above 0"),
        ("beta", {"mean": 0.5, "std": 0.5}, "std below 0.5"),
        ("beta", {"mean": 5, "std": 1}, "between its ends"),
        ("norm", {"mean": 0, "std": 0}, "above zero"),
        ("norm", {"mean": 0}, "lacks std"),
        ("norm", {"mean": "1", "std": 1}, "finite number"),
        ("norm", {"mean": 0, "std": 1, "lower": 2, "upper": 1}, "below upper"),
        ("norm", {"mean": 0, "std": 1, "lower": 100}, "no probability"),
        ("gamma", {"mean": 1, "std": 1, "upper": -1}, "no probability"),
        ("cauchy", {"mean": 0, "std": 1}, "finite mean"),
        ("t", {"mean": 0, "std": 1}, "lacks df"),
        ("poisson", {"mean": 1}, "discrete"),
        ("lognormal", {"mean": 1, "std": 1}, "lognorm'"),
    ],
)
def test_an_impossible_one_is_refused_with_the_cause(name, given, cause):
    with pytest.raises(ValueError, match=cause):
        sd.distribution(name, **given)


def test_a_truncated_input_is_integrated_stored_and_made_again(tmp_path):
    inputs = {"a": sd.distribution("norm", mean=0, std=2, lower=0)}
    store = tmp_path / "run.zarr"
    result = sd.integrate(lambda x: x[:, 0], inputs, max_evaluations=100, store=store)
    assert result.estimate == pytest.approx(2 * np.sqrt(2 / np.pi), rel=1e-4)
    assert sd.load_evaluations(store)["points"].min() > 0
    measure = as_measure(inputs)
    again = measure_from(json.loads(json.dumps(recipe_of(measure), allow_nan=False)))
    assert again.describe() == measure.describe()
    assert repr(again) == "a ~ norm(mean=0, std=2, lower=0)"
