"""A `Posterior` gives the figures of a linear model, whose posterior is known."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
from made_posteriors import COVARIANCE, MATRIX, MEAN, line_findings, made_findings, normal_findings
from scipy import stats

import symdist as sd

STDS = np.sqrt(np.diag(COVARIANCE))


@pytest.fixture(scope="module")
def post():
    return sd.Posterior(line_findings())


def holds(figure, truth, width):
    low, high = figure.interval(0.999)
    assert np.shape(low) == np.shape(truth)
    return np.all((low <= truth) & (truth <= high) & (high - low < width))


def test_the_figures_hold_the_truth_in_order_and_by_name(post):
    assert holds(post.mean, MEAN, 0.1 * STDS)
    assert holds(post.std, STDS, 0.1 * STDS)
    assert holds(post.mean["b"], MEAN[1], 0.1 * STDS[1])
    assert float(post.std[-1]) == float(dict(post.std)["b"]) == post.std.estimate[1]
    levels = np.array([0.05, 0.5, 0.9])
    quantiles = stats.norm.ppf(levels[:, None], MEAN, STDS)
    assert holds(post.quantile(levels), quantiles, 0.5 * STDS)
    assert holds(post.quantile(levels)["a"], quantiles[:, 0], 0.5 * STDS[0])
    assert holds(post.quantile(0.9), quantiles[2], 0.5 * STDS)
    assert post.covariance == pytest.approx(COVARIANCE, rel=0.005)
    assert "log evidence: -3.2500 ± 0.0047" in repr(post)


def test_expectations_take_numbers_arrays_and_dicts(post):
    second = COVARIANCE + np.outer(MEAN, MEAN)
    assert holds(post.expect(lambda x: x[:, 0] > MEAN[0]), 0.5, 0.05)
    assert holds(post.expect(lambda x: x[:, None] * x[:, :, None]), second, 0.05)
    named = post.expect(lambda x: {"x": x, "ab": x[:, 0] * x[:, 1]})
    assert holds(named["x"], MEAN, 0.05)
    assert holds(named["ab"], second[0, 1], 0.05)


def test_nothing_is_drawn_or_asked_where_the_likelihood_is_zero():
    def log_density(z):
        return np.where(z[:, 0] > 0, stats.norm.logpdf(z[:, 0]), -np.inf)

    post = sd.Posterior(made_findings([stats.norm()], log_density, [0], [[1.3]]))
    assert holds(post.expect(lambda x: np.sqrt(x[:, 0])), stats.halfnorm.expect(np.sqrt), 0.05)
    draws = post.sample(20_000)[:, 0]
    assert draws.min() > 0
    assert stats.kstest(draws, "halfnorm").statistic < 0.005  # Independent draws: 0.006.
    assert stats.kstest(draws[:500], "halfnorm").statistic < 0.08
    assert np.array_equal(post.sample(9, seed=3), post.sample(9, seed=3))
    assert not np.array_equal(post.sample(9, seed=3), post.sample(9, seed=4))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda post: post.mean["aa"], "Did you mean 'a'"),
        (lambda post: post.quantile(95), "between 0 and 1"),
        (lambda post: post.sample(2.5), "whole number"),
        (lambda post: post.expect(3), "Give a function"),
        (lambda post: post.expect(lambda x: x[0]), r"write x\[:, 0\]"),
        (lambda post: post.expect(lambda x: None), "not real numbers"),
        (lambda post: post.expect(lambda x: {"q": x * np.nan}), r"output 'q' is nan at \["),
        (lambda post: post.predictions["y"], "return a dict"),
        (lambda post: sd.Posterior(replace(line_findings(), fit=None)).predictions, "calibrate"),
    ],
)
def test_a_mistake_is_explained(post, mistake, message):
    with pytest.raises((ValueError, TypeError, KeyError, AttributeError), match=message):
        mistake(post)


def test_predictions_have_the_shape_and_the_names_of_the_outputs(post):
    covariance = MATRIX @ COVARIANCE @ MATRIX.T
    assert holds(post.predictions.mean, (MATRIX @ MEAN).reshape(2, 4), 0.01)
    assert post.predictions.covariance == pytest.approx(covariance, abs=2e-5)
    assert post.predictions.quantile([0.1, 0.5, 0.9]).estimate.shape == (3, 2, 4)
    assert post.predictions.sample(5).shape == (5, 2, 4)
    named = sd.Posterior(line_findings(named=True)).predictions
    assert holds(named.mean, np.r_[MATRIX @ MEAN, MEAN @ [1, 2]], 0.02)
    assert holds(named.std["y"], np.sqrt(np.diag(covariance)), 0.01)
    assert holds(named["end"].mean, MEAN @ [1, 2], 0.02)
    assert named["end"].sample(5).shape == (5,)
    assert "y[7]: mean" in repr(named)


def test_it_is_pickled_whole(post):
    again = pickle.loads(pickle.dumps(post))
    assert repr(again) == repr(post)
    assert np.array_equal(again.predictions.sample(7), post.predictions.sample(7))


@pytest.mark.slow
def test_arviz_takes_its_dataset():
    import matplotlib

    matplotlib.use("agg")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # It announces its next release.
        import arviz as az
    priors = {"draw": stats.norm(2, 3), "m/s": stats.norm(), "fixed": 4.0}
    findings = normal_findings(priors, np.array([1, -1, 0]), np.diag([0.01, 0.04, 1]))
    dataset = sd.Posterior(findings).to_xarray()
    table = az.summary(dataset, round_to="none")
    assert list(table.index) == ["draw_", "m_s"]
    # Three standard errors of 4,000 draws.
    assert table["mean"].to_numpy() == pytest.approx([5, -1], abs=0.014)
    assert table["sd"].to_numpy() == pytest.approx([0.3, 0.2], rel=0.034)
    assert table["r_hat"].max() < 1.01
    convert = getattr(az, "convert_to_datatree", None) or az.convert_to_inference_data
    assert convert(dataset)["posterior"]["m_s"].shape == (4, 1000)
    if az.__version__.startswith("0."):
        assert len(az.plot_posterior(dataset)) == 2
    else:
        assert "m_s" in az.plot_dist(convert(dataset)).viz["plot"]
    matplotlib.pyplot.close("all")
