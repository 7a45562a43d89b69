"""Measured data, copulas, and entries of several inputs beside others."""

import numpy as np
import pytest
from scipy import stats

import symdist as sd
from symdist._measures.standard import as_measure

ROWS = np.array([[1.0, 2], [2, 1.5], [2, 5], [7, 6], [3, 3]])
LOGNORMALS = [stats.lognorm(0.5)] * 2
NORMAL, UNIFORM = stats.norm(), stats.uniform()
PAIR = sd.Correlated(LOGNORMALS, [[1, 0.6], [0.6, 1]])


def product(x):
    return x.prod(axis=1)


@pytest.mark.parametrize(
    ("measure", "truth"),
    [
        (PAIR, np.exp(0.4)),
        (sd.Correlated(LOGNORMALS, 1), np.exp(0.5)),
        (sd.Correlated(LOGNORMALS, -1), 1),
        (sd.Correlated([UNIFORM, UNIFORM], 0.5), 1 / 4 + np.arcsin(0.25) / (2 * np.pi)),
        ([UNIFORM, PAIR, 4], 2 * np.exp(0.4)),
        ([stats.multivariate_normal([1, 2], [[4, 0.6], [0.6, 1]]), UNIFORM], 1.3),
        ([sd.Normal(mean=[1, 2], cov=[1, 0]), sd.Uniform(0, 2, normalized=False)], 4),
        (sd.Empirical(ROWS), product(ROWS).mean()),
        ([UNIFORM, sd.Empirical(ROWS)], product(ROWS).mean() / 2),
        (
            sd.Correlated(
                [NORMAL, stats.bernoulli(0.01), NORMAL], [[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]]
            ),
            0.005,
        ),
    ],
)
def test_the_mean_of_a_product(measure, truth):
    result = sd.integrate(product, measure, max_evaluations=600)
    low, high = result.interval()
    assert result.estimate == pytest.approx(truth, rel=1e-7)
    assert low <= truth <= high


def test_a_discrete_input_in_a_copula_keeps_its_values():
    def f(x):
        assert set(x[:, 0].tolist()) <= {0, 1}
        return product(x)

    measure = sd.Correlated([stats.bernoulli(0.5), NORMAL], 0.6)
    low, high = sd.integrate(f, measure, max_evaluations=2000).interval()
    assert low < 0.6 / np.sqrt(2 * np.pi) < high < low + 0.02


def test_a_copula_works_under_a_given_design():
    result = sd.integrate(product, PAIR, design=sd.sparse_grid(2, 4, "genz-keister"))
    low, high = result.interval()
    assert low <= np.exp(0.4) <= high < low + 1e-3


def test_a_kernel_density_adds_its_variance():
    density = stats.gaussian_kde([1, 2, 2, 7], weights=[1, 1, 1, 2])
    result = sd.integrate(lambda x: x[:, 0] ** 2, density, max_evaluations=40)
    assert result.estimate == pytest.approx(107 / 5 + density.covariance[0, 0], rel=1e-12)


def test_the_quantiles_of_a_kernel_density_cross_its_gaps():
    density = stats.gaussian_kde([0, 0.1, 50, 1000], bw_method=0.001)
    scores = np.linspace(-9, 3, 61)
    x = as_measure(density).to_user(scores[:, None])
    below = stats.norm.cdf(x, density.dataset, np.sqrt(density.covariance[0, 0])).mean(axis=1)
    assert below == pytest.approx(stats.norm.cdf(scores), rel=1e-10, abs=0)


def test_a_kernel_density_of_rows_adds_its_covariance():
    density = stats.gaussian_kde(ROWS.T)
    low, high = sd.integrate(product, density, max_evaluations=1500).interval()
    assert low <= product(ROWS).mean() + density.covariance[0, 1] <= high < low + 0.5


def test_points_map_back_and_do_not_depend_on_one_another():
    halves = [sd.Uniform([0, -np.inf, -np.inf], [np.inf, 1, np.inf], normalized=False)]
    measure = as_measure([PAIR, stats.gaussian_kde(ROWS.T), *halves])
    scores = np.random.default_rng(0).normal(size=(40, 7))
    points = measure.to_user(scores)
    assert measure.to_reference(points) == pytest.approx(scores, abs=1e-9)
    assert (points == np.vstack([measure.to_user(row[None]) for row in scores])).all()


def test_the_names_of_entries_with_several_inputs():
    named = sd.Correlated({"a": NORMAL, "b": NORMAL}, 0.5)
    inputs = {("u", "v"): PAIR, "pair": PAIR, "own": named, "one": sd.Empirical({"c": [1, 2]})}
    assert as_measure(inputs).names == ("u", "v", "pair_0", "pair_1", "a", "b", "one")
    assert as_measure([1, named, PAIR]).names == ("x0", "a", "b", "x3", "x4")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sd.Correlated(LOGNORMALS, 1.2), "'x0' with 'x1' is 1.2"),
        (lambda: sd.Correlated(LOGNORMALS, [[4, 1], [1, 1]]), "is 4.0, but the diagonal"),
        (lambda: sd.Correlated(LOGNORMALS, [[1, 0.5], [0, 1]]), "0.5 above the diagonal and 0.0"),
        (lambda: sd.Correlated([NORMAL] * 3, -0.9), "eigenvalue -0.8"),
        (lambda: sd.Correlated(LOGNORMALS, np.eye(3)), r"shape \(3, 3\), but there are 2"),
        (lambda: sd.Correlated(LOGNORMALS, np.nan), "correlation"),
        (lambda: sd.Correlated([PAIR, NORMAL], 0.1), "of one input each"),
        (lambda: sd.Empirical([]), "empty"),
        (lambda: sd.Empirical([1, np.nan]), "nan in row 1,"),
        (lambda: sd.Empirical(np.ma.masked_equal([1, -99], -99)), "nan in row 1,"),
        (lambda: sd.Empirical({"a": [1, 2], "b": [3, None]}), "row 1, column 'b'"),
        (lambda: sd.Empirical({"a": [1, 2], "b": [3]}), "shapes"),
        (lambda: sd.Empirical(["steel", "oak"]), "use Choice"),
        (lambda: as_measure({"a": np.inf}), "'a' is inf"),
        (lambda: as_measure({("a", "b", "c"): PAIR}), "3 names, but its entry has 2"),
        (lambda: as_measure({("a", "b"): PAIR, "a": 1}), "2 inputs are called 'a'"),
    ],
)
def test_bad_inputs_are_refused_with_the_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()
