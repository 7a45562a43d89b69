"""Groups, second-order indices, Shapley effects and pooled indices, against closed forms."""

import itertools
import json
import math
import shutil

import numpy as np
import pytest
from oracles import ROOT
from scipy import stats

import symdist as sd
from symdist._studies.propagation.models.paths import Law, along
from symdist._studies.propagation.summary import summary

NORMALS = {name: stats.norm() for name in "abc"}
CORRELATION = np.array([[1, 0.7, 0.2], [0.7, 1, -0.3], [0.2, -0.3, 1]])
SLOPES = np.array([1.0, 0.0, 2.0])


def polynomial(x):
    """Its terms have the variances 1, 4, 9 and 1."""
    a, b, c = x.T
    return a + 2 * b + 3 * a * c + a * b * c


def shapley_of(closed, dim):
    """By the definition, from the variance that each set of inputs explains."""
    found = np.zeros(dim)
    for order in itertools.permutations(range(dim)):
        found[list(order)] += np.diff([0, *(closed(list(order[: k + 1])) for k in range(dim))])
    return found / math.factorial(dim) / closed(list(range(dim)))


def explained(cov, slopes):
    return lambda u: (cov @ slopes)[u] @ np.linalg.pinv(cov[np.ix_(u, u)]) @ (cov @ slopes)[u]


def assert_near(found, truth, width):
    low, high = found.interval(0.999)
    assert np.all((low - 1e-9 <= truth) & (truth <= high + 1e-9)), (found.estimate, truth)
    assert np.max(found.error) < width


def test_pairs_and_shapley_effects_of_a_polynomial():
    result = sd.propagate(polynomial, NORMALS, max_evaluations=60)
    assert_near(result.second_order, np.array([[0, 0, 9], [0, 0, 0], [9, 0, 0]]) / 15, 1e-3)
    assert result.second_order["c", "a"].estimate == np.asarray(result.second_order)[0, 2]
    assert_near(result.shapley, (np.array([5.5, 4, 4.5]) + 1 / 3) / 15, 1e-3)


def test_other_groups_on_a_store_cost_nothing_and_are_kept(store, counted):
    f = counted.wrap(polynomial)
    sd.propagate(f, NORMALS, max_evaluations=60, store=store)
    count = len(counted.points())
    result = sd.propagate(f, NORMALS, max_evaluations=60, store=store, groups={"g": ["c", "a"]})
    assert len(counted.points()) == count
    for each in (result, sd.load(store)):
        assert each.total_order.inputs == each.shapley.inputs == ("g", "b")
        assert_near(each.first_order, np.array([10, 4]) / 15, 1e-3)
        assert_near(each.total_order, np.array([11, 5]) / 15, 1e-3)
        assert_near(each.second_order["g", "b"], 1 / 15, 1e-3)
        assert_near(each.shapley["g"], 10.5 / 15, 1e-3)
    rows = {(n.name, n.input): n.values[0] for n in summary(sd.load(store)).numbers()}
    assert rows["second-order index", "g with b"] == result.second_order["g", "b"].estimate
    assert json.loads(sd.load(store).to_xarray().attrs["fit"])["groups"] == {"g": [0, 2]}


def test_an_output_whose_logarithm_is_fitted():
    slopes = np.array([0.8, 0.5, 0.3])
    result = sd.propagate(lambda x: np.exp(x @ slopes), NORMALS, max_evaluations=40)
    own, whole = np.expm1(slopes**2), np.expm1(slopes @ slopes)
    assert_near(result.second_order, (np.outer(own, own) - np.diag(own**2)) / whole, 1e-3)
    assert_near(result.shapley, shapley_of(lambda u: np.expm1(sum(slopes[u] ** 2)), 3), 1e-3)
    assert result.shapley.estimate.sum() == pytest.approx(1)


def test_a_table_is_summed():
    coins = {name: stats.bernoulli(0.5) for name in "abc"}
    result = sd.propagate(lambda x: polynomial(2 * x - 1), coins, groups={"g": ["a", "c"]})
    assert_near(result.first_order, np.array([10, 4]) / 15, 1e-12)
    assert_near(result.second_order["g", "b"], 1 / 15, 1e-12)
    assert_near(result.shapley, np.array([10.5, 4.5]) / 15, 1e-12)


@pytest.mark.parametrize(
    ("inputs", "cov"),
    [
        (sd.Correlated(NORMALS, CORRELATION), CORRELATION),
        (sd.Normal(cov=4 * CORRELATION), CORRELATION),
        (sd.Normal(cov=[[1, 1, 0], [1, 1, 0], [0, 0, 1]]), [[1, 1, 0], [1, 1, 0], [0, 0, 1]]),
    ],
)
def test_dependent_inputs_are_ranked_one_by_one(inputs, cov):
    result = sd.propagate(lambda x: x @ SLOPES, inputs, max_evaluations=30)
    assert_near(result.shapley, shapley_of(explained(np.array(cov), SLOPES), 3), 0.005)
    assert result.shapley.estimate.sum() == pytest.approx(1)


def test_paths_follow_the_conditional_distributions_of_a_mixture():
    """Var E[y | x] by quadrature, against the covariance of y along the paths."""
    shares, centres = np.array([0.3, 0.7]), np.array([[-1.0, 2.0], [1.0, 0.0]])
    factors = np.array([[[0.5, 0], [0.6, 0.4]], [[1.0, 0], [-0.3, 0.8]]])
    x = np.linspace(-8, 8, 2001)[:, None]
    masses = shares * stats.norm.pdf(x, centres[:, 0], factors[:, 0, 0]) * (x[1] - x[0])
    means = centres[:, 1] + factors[:, 1, 0] / factors[:, 0, 0] * (x - centres[:, 0])
    truth = np.sum((masses * means).sum(axis=1) ** 2 / masses.sum(axis=1))
    a, b, extra = np.random.default_rng(0).normal(size=(3, 100_000, 2))
    law = Law([0, 1], shares, centres, factors, lambda latent: latent)
    _, given_x, at_a = along(np.tile([0, 1], (len(a), 1)), a, b, [law], extra)
    assert given_x[:, 0] == pytest.approx(at_a[:, 0])
    assert np.mean(given_x[:, 1] * at_a[:, 1]) == pytest.approx(truth, abs=0.03)


def test_rows_of_data_have_a_shapley_effect_only_as_a_group():
    rows = sd.Empirical(np.random.default_rng(0).normal(size=(12, 2)))
    with pytest.raises(ValueError, match="rows of measured data"):
        _ = sd.propagate(lambda x: x.sum(axis=1), rows).shapley
    result = sd.propagate(lambda x: x.sum(axis=1), rows, groups={"g": [0, 1]})
    assert result.shapley["g"].estimate == pytest.approx(1)


def test_pooled_indices_are_weighted_by_variance():
    def f(x):
        a, b, c = x.T
        return {"series": np.column_stack([a, 2 * b + a * b, 0 * a]), "other": 10 * c}

    result = sd.propagate(f, NORMALS, max_evaluations=40)
    assert_near(result["series"].pooled.first_order, np.array([1, 4, 0]) / 6, 1e-3)
    assert_near(result["series"].pooled.total_order, np.array([2, 5, 0]) / 6, 1e-3)
    assert_near(result.pooled.total_order["c"], 100 / 106, 1e-3)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"g": ["a", "b", "d"]}, "Unknown input in the group 'g'"),
        ({"g": ["c"], "h": ["c"]}, "in both the groups"),
        ({"c": ["a", "b"]}, "name of an input"),
        ({"g": ["a", "c"]}, "has 'a' but not 'b'"),
        ({"g": []}, "is empty"),
        ({"g": [3]}, "position from 0 to 2"),
        (["a"], "Give a dict"),
    ],
)
def test_bad_groups_are_refused_before_any_run(groups, message):
    inputs = sd.Correlated(NORMALS, [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]])
    with pytest.raises((ValueError, TypeError), match=message):
        sd.propagate(lambda x: 1 / 0, inputs, groups=groups)


def test_a_store_from_before_these_figures_gives_them(tmp_path):
    shutil.copytree(ROOT / "tests/stores/spread.zarr", tmp_path / "old.zarr")
    result = sd.load(tmp_path / "old.zarr", propagation=True)
    assert "shapley" not in result.to_xarray()
    shares = result.shapley.estimate
    assert np.all(result.first_order.estimate - 1e-3 <= shares)
    assert np.all(shares <= result.total_order.estimate + 1e-3)
    assert shares.sum(axis=0) == pytest.approx(1)


@pytest.mark.slow
def test_the_parameters_of_a_posterior_are_ranked_one_by_one():
    precision = np.linalg.inv(CORRELATION)
    posterior = sd.infer(lambda x: -np.sum(x @ precision * x, axis=1) / 2, NORMALS)
    result = sd.propagate(lambda x: x @ SLOPES, posterior, max_evaluations=40)
    truth = shapley_of(explained(np.linalg.inv(precision + np.eye(3)), SLOPES), 3)
    assert result.shapley.estimate == pytest.approx(truth, abs=0.01)


@pytest.mark.slow
def test_the_columns_of_a_kernel_density_estimate_are_ranked_one_by_one():
    """Its kernels are so wide that it is all but normal."""
    data = np.random.default_rng(0).multivariate_normal(np.zeros(3), CORRELATION, 20).T
    result = sd.propagate(lambda x: x @ SLOPES, stats.gaussian_kde(data, 5), max_evaluations=40)
    truth = shapley_of(explained(np.cov(data), SLOPES), 3)
    assert result.shapley.estimate == pytest.approx(truth, abs=0.01)
