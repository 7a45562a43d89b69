"""Outputs and inputs that look simpler than they are: the interval holds, or a warning says why."""

import re
import warnings

import numpy as np
import pytest
from oracles import Recorder, assert_holds
from scipy import stats

import symdist as sd
from symdist._results.figure import Chance

UNIFORM = stats.uniform()
slow = pytest.mark.slow


def product(x):
    return x.prod(axis=1)


def holds(figure, truth):
    low, high = figure.interval()
    return bool(np.all((low <= truth) & (truth <= high)))


@slow
def test_far_quantiles_of_a_skewed_output_agree_with_its_probabilities():
    result = sd.propagate(product, [stats.lognorm(0.15)] * 6, max_evaluations=60)
    law, levels = stats.lognorm(0.15 * 6**0.5), [0.99, 0.999, 0.9999]
    assert_holds(result.quantile(levels), law.ppf(levels), 0.02)
    assert_holds(result.probability(above=law.isf(1e-4)), 1e-4, 3e-5)
    assert_holds(result.probability(above=50), 0, 1e-4)
    assert "logarithm" in result.audit["assumed"][1]


@slow
@pytest.mark.parametrize("sign", [1, -1])
def test_an_output_of_one_sign_keeps_it(sign, store):
    inputs = [stats.lognorm(1)] * 3
    result = sd.propagate(lambda x: sign * product(x), inputs, max_evaluations=100, store=store)
    assert_holds(result.mean, sign * np.exp(1.5), 1e-3)
    assert_holds(result.std, stats.lognorm(3**0.5).std(), 0.05)
    assert_holds(result.first_order, (np.e - 1) / (np.e**3 - 1), 0.01)
    assert_holds(result.total_order, (np.e**3 - np.e**2) / (np.e**3 - 1), 0.01)
    assert result.probability(**{"below" if sign > 0 else "above": 0}).estimate == 0
    assert sd.load(store).quantile(0.999).interval() == result.quantile(0.999).interval()
    tables = result.to_xarray()
    effect = tables["effect"].values[0, :, :, 0]
    assert effect == pytest.approx(sign * np.e * tables["effect_at"].values, rel=0.1)


def test_a_small_probability_prints_its_digits():
    assert repr(Chance(3.8e-6, 1e-4)).startswith("3.8e-06 ± ")


def test_a_transform_that_leaves_interactions(small_nets):
    result = sd.propagate(lambda x: np.exp(3 * product(x)), [UNIFORM] * 2, max_evaluations=30)
    nodes, weights = np.polynomial.legendre.leggauss(30)
    values, weights = np.exp(3 * np.outer(nodes + 1, nodes + 1) / 4), weights / 2
    mean = weights @ values @ weights
    variance = weights @ (values - mean) ** 2 @ weights
    assert_holds(result.std, variance**0.5, 0.01)
    assert_holds(result.first_order, weights @ (values @ weights - mean) ** 2 / variance, 0.01)


def two_mechanisms(capacity):
    def f(x):
        return np.maximum(x[:, 0] / x[:, 1], (x[:, 2] * x[:, 3] / capacity) ** 3)

    inputs = [stats.norm(0.6, 0.08), stats.lognorm(0.05), stats.gumbel_r(0.25, 0.06)]
    return f, [*inputs, stats.lognorm(0.15)]


@slow
def test_a_second_mechanism_is_found():
    f, inputs = two_mechanisms(0.75)
    values = f(np.column_stack([d.rvs(10**6, random_state=i) for i, d in enumerate(inputs)]))
    with warnings.catch_warnings(action="ignore", category=sd.AccuracyWarning):
        result = sd.propagate(f, inputs)
    assert_holds(result.std, values.std(), 0.1)
    assert_holds(result.probability(above=1), np.mean(values > 1), 0.02)


def test_a_second_mechanism_on_few_points_is_named_and_leaves_a_sane_width():
    with pytest.warns(sd.AccuracyWarning, match="second mechanism"):
        result = sd.propagate(*two_mechanisms(0.65), max_evaluations=60)
    assert 1e-3 < result.mean.error < 0.1


def test_an_exact_fit_spends_its_budget_on_the_audit():
    result = sd.propagate(lambda x: x[:, 0] + x[:, 1], sd.Normal(2), max_evaluations=600)
    assert result.n_evaluations == 600
    assert result.audit["n_points"] > 500
    assert result.audit["n_contradictions"] == 0
    assert result.audit["unseen_tail_probability"] < 1e-3


@slow
def test_a_tolerance_waits_for_the_audit():
    def f(x):
        return x[:, 0] + 50 * np.maximum(x[:, 1] - 2.9, 0)

    with pytest.warns(sd.AccuracyWarning):
        result = sd.propagate(f, sd.Normal(3), atol=1e-4, max_evaluations=250)
    assert result.status != "converged"
    assert result.audit["n_contradictions"] > 0


def test_a_model_may_fail_at_the_audits_widened_points():
    f = Recorder(lambda x: np.where(x[:, 0] > 3.5, np.nan, x[:, 0] + x[:, 1]))
    with pytest.warns(sd.AccuracyWarning, match="x0 is high"):
        result = sd.propagate(f, sd.Normal(2), max_evaluations=200, retries=0)
    assert_holds(result.std, 2**0.5, 1e-6)


@pytest.mark.parametrize("chance", [0.01, 1e-5])
def test_a_rare_value_is_tried(chance):
    inputs = [stats.bernoulli(chance), stats.norm(3, 1)]
    result = sd.propagate(lambda x: (1 + 999 * x[:, 0]) * x[:, 1], inputs, max_evaluations=60)
    mean, square = 3 * (1 + 999 * chance), 10 * (1 + (1e6 - 1) * chance)
    assert [result.mean.estimate, result.std.estimate] == pytest.approx(
        [mean, (square - mean**2) ** 0.5], rel=1e-4
    )


@pytest.mark.parametrize("law", [stats.randint(0, 10**6), stats.geom(1e-5)])
def test_a_wide_discrete_input(law):
    result = sd.propagate(lambda x: x[:, 0], [law], max_evaluations=60)
    assert_holds(result.mean, law.mean(), 100)
    assert_holds(result.std, law.std(), 100)


def test_an_outlier_among_measured_rows():
    rows = np.random.default_rng(0).random((5000, 2))
    rows[77, 1] = 1e5
    result = sd.propagate(
        lambda x: x.sum(axis=1), [sd.Empirical(rows), UNIFORM], max_evaluations=60
    )
    assert result.mean.estimate == pytest.approx(rows.sum(axis=1).mean() + 0.5, rel=1e-6)
    assert result.std.estimate == pytest.approx((rows.sum(axis=1).var() + 1 / 12) ** 0.5, rel=1e-6)


def test_a_small_table_is_summed():
    table = np.random.default_rng(0).normal(size=(5, 3, 2))
    inputs = [stats.randint(0, size) for size in table.shape]
    result = sd.propagate(lambda x: table[tuple(x.astype(int).T)], inputs, max_evaluations=100)
    assert result.n_evaluations == 30
    assert_holds(result.std, table.std(), 1e-12)
    assert_holds(result.first_order[0], table.mean(axis=(1, 2)).var() / table.var(), 1e-12)
    assert_holds(result.total_order[1], table.var(axis=1).mean() / table.var(), 1e-12)
    assert result.quantile(0.99).interval() == (table.max(), table.max())
    assert result.probability(above=0).estimate == pytest.approx(np.mean(table > 0))


@slow
def test_a_seed_among_the_inputs():
    def f(x):
        noise = [np.random.default_rng(int(seed)).normal() for seed in x[:, 2]]
        return x[:, 0] + 2 * x[:, 1] + 0.5 * np.array(noise)

    with pytest.warns(sd.AccuracyWarning, match="a random seed|seems random"):
        result = sd.propagate(f, [UNIFORM, UNIFORM, stats.randint(0, 2**31)], max_evaluations=200)
    assert holds(result.first_order, [0.125, 0.5, 0.375])


@slow
def test_crashes_are_located_and_not_sought():
    def f(x):
        return np.where(x[:, 0] > 0.8 * x[:, 1], np.nan, x[:, 2] / (1 - x[:, 0] / x[:, 1]))

    inputs = {"P": stats.gumbel_r(400, 60), "C": stats.lognorm(0.1, scale=900)}
    inputs["e"] = stats.lognorm(0.2, scale=10)
    with pytest.warns(sd.AccuracyWarning) as caught:
        result = sd.propagate(f, inputs, max_evaluations=300, on_failure="drop", retries=0)
    said = " ".join(str(warning.message) for warning in caught)
    assert "where P is high and C is low" in said
    percent = float(re.search(r"roughly ([\d.]+)%", said)[1])
    assert 0.86 / 2 < percent < 0.86 * 2
    assert len(result.failures) < 30


@pytest.mark.parametrize(
    ("narrowed", "named"),
    [(lambda x: x * [1, 0.5], "range of x1,"), (lambda x: x[:, [0, 0]], "x0 against x1")],
)
def test_known_runs_in_a_part_of_the_range(narrowed, named):
    x = narrowed(np.random.default_rng(0).random((40, 2)))
    with pytest.warns(sd.AccuracyWarning, match=named):
        result = sd.propagate(None, [UNIFORM] * 2, known=(x, x[:, 0]))
    assert result.mean.error > 0.1


def test_known_runs_that_lack_a_rare_value():
    x = np.random.default_rng(0).random((20, 2)) * [0, 1]
    with pytest.warns(sd.AccuracyWarning, match="range of x0, with a probability of 0.01,"):
        sd.propagate(None, [stats.bernoulli(0.01), UNIFORM], known=(x, x[:, 1]))


def test_a_mistyped_value_is_named():
    x = np.random.default_rng(0).random((50, 3))
    values = 5 + 3 * x[:, 0] + np.sin(3 * x[:, 1])
    values[17] *= 10
    with pytest.warns(sd.AccuracyWarning, match="row 17 "):
        sd.propagate(None, [UNIFORM] * 3, known=(x, values))


@slow
@pytest.mark.parametrize("offset", [0, 2])
@pytest.mark.parametrize("scale", [2.0**-996, 2.0**700])
def test_the_scale_of_the_output_does_not_matter(scale, offset, small_nets):
    def figures(unit):
        def f(x):
            return unit * (np.exp(x[:, 0] + np.sin(2 * x[:, 1])) - offset)

        result = sd.propagate(f, [UNIFORM] * 2, max_evaluations=20)
        result.to_xarray()
        found = result.mean, result.std, result.quantile(0.9)
        return np.array([[each.estimate / unit, each.error / unit] for each in found])

    assert figures(scale) == pytest.approx(figures(1.0), rel=1e-2)


@slow
@pytest.mark.parametrize("budget", [70, 80, 90])
def test_ishigamis_function_on_few_points(budget):
    def f(x):
        return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2

    std = (49 / 8 + np.pi**4 / 50 + np.pi**8 / 1800 + 1 / 2) ** 0.5
    for seed in range(3):
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = sd.propagate(
                f, sd.Uniform(-np.pi, np.pi, dim=3), max_evaluations=budget, seed=seed
            )
        assert caught or holds(result.std, std)
