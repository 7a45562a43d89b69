"""A `Posterior` is a measure for the other studies, fresh or from a store."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from made_posteriors import (
    COVARIANCE,
    MEAN,
    banana_findings,
    line_findings,
    made_findings,
    normal_findings,
    normal_points,
    two_mode_findings,
)
from scipy import stats

import symdist as sd
from symdist._api.results import summary_of
from symdist._measures.standard import as_measure
from symdist._studies.inference.posterior import from_tables
from symdist._studies.inference.record import tables_of


def unnamed():
    """A gamma distribution that can be neither named nor pickled."""
    law = stats.gamma(2)
    methods = {
        f"_{name}": staticmethod(getattr(law, name)) for name in ("pdf", "cdf", "sf", "ppf", "isf")
    }
    return type("Unnamed", (stats.rv_continuous,), methods)(a=0, shapes="")()


def test_integrate_and_propagate_take_it_alone_or_beside_other_inputs():
    post = sd.Posterior(line_findings())
    result = sd.integrate(lambda x: np.exp(x.sum(axis=1)), post, rtol=1e-8)
    assert result.estimate == pytest.approx(np.exp(MEAN.sum() + COVARIANCE.sum() / 2), rel=1e-4)
    assert result.n_evaluations <= 1000  # Sampling would need 10¹⁴.
    inputs = {"load": stats.norm(0, 0.1), ("a", "b"): post}
    spread = sd.propagate(lambda x: x.sum(axis=1), inputs, max_evaluations=40)
    share = 0.01 / (0.01 + COVARIANCE.sum())
    assert spread.first_order["load"].estimate == pytest.approx(share, rel=0.005)


@pytest.mark.slow
def test_reliability_reaches_its_far_tail():
    limit = stats.norm.isf(1e-6, MEAN.sum(), np.sqrt(COVARIANCE.sum()))
    post = sd.Posterior(line_findings())
    found = sd.reliability(lambda x: x.sum(axis=1), post, above=limit, max_evaluations=80)
    assert found.probability.estimate == pytest.approx(1e-6, rel=0.1)
    assert found.importance.keys() == ("a", "b")


def skewed():
    """Gamma(5), which is far from normal in the scores of its prior."""
    log_density = stats.gamma(5, scale=0.1).logpdf
    findings = made_findings([stats.norm(0, 10)], lambda z: log_density(z[:, 0]), [0.6], [[0.4]])
    return sd.Posterior(findings)


def test_both_tails_of_a_skewed_posterior_are_followed():
    measure, tail = as_measure(skewed()), 1e-5
    low, high = measure.to_user(stats.norm.ppf([[tail], [1 - tail]]))[:, 0]
    ratios = np.array([stats.gamma.cdf(low, 5), stats.gamma.sf(high, 5)]) / tail
    assert abs(np.log2(ratios)).max() < 1
    assert measure.least_tail <= 10 * tail


@pytest.mark.parametrize("width", [1e-5, 0.02, 0.1])
def test_a_run_whose_weight_lies_on_few_points_is_still_stored_and_shown(width):
    density = stats.multivariate_normal(np.zeros(3), width**2).logpdf
    findings = made_findings([stats.norm()] * 3, density, np.zeros(3), np.eye(3), size=32)
    loaded = from_tables(tables_of(findings))
    assert summary_of(loaded).rows() == summary_of(sd.Posterior(findings)).rows()


@pytest.mark.slow
def test_reliability_warns_beyond_the_tails_that_are_followed():
    with pytest.warns(sd.AccuracyWarning, match="followed only down to tails"):
        sd.reliability(lambda x: x[:, 0], skewed(), above=26, max_evaluations=60)


def test_a_curved_ridge_is_followed():
    measure = as_measure(sd.Posterior(banana_findings()))
    u, v = measure.to_user(normal_points(4096, 2, 0)).T
    assert stats.kstest(u, "norm").statistic < 0.01
    assert stats.kstest(2 * v - u**2, "norm").statistic < 0.01
    assert not measure.doubts


def test_two_modes_keep_their_shares_and_rows_keep_their_bits():
    measure, scores = as_measure(sd.Posterior(two_mode_findings())), normal_points(4096, 2, 0)
    points = measure.to_user(scores)
    u, v = points.T
    assert (u < 0).mean() == pytest.approx(0.7, abs=0.003)
    assert [u[u < 0].std(), u[u > 0].std(), (v - u).std()] == pytest.approx([0.2, 0.4, 0.5], 0.02)
    assert np.array_equal([measure.to_user(row[None])[0] for row in scores[:20]], points[:20])
    assert measure.to_reference(measure.to_user(3 * scores)) == pytest.approx(3 * scores, abs=1e-6)


def test_a_shape_that_no_smooth_map_follows_is_warned_of():
    def stripes(z):
        return np.where(np.sin(60 * z[:, 0]) > 0, stats.norm.logpdf(z[:, 0]), -np.inf)

    post = sd.Posterior(made_findings([stats.norm()], stripes, [0], [[1.3]]))
    with pytest.warns(sd.AccuracyWarning, match="followed only roughly"):
        sd.integrate(lambda x: x[:, 0], post, max_evaluations=20)


PRIORS = {
    "box": lambda: sd.Uniform([0, 1], [1, 5]),
    "normal": lambda: sd.Normal(mean=[1, 2], cov=[[1, 0.5], [0.5, 2]]),
    "unnamed": lambda: sd.Correlated([unnamed(), stats.lognorm(1)], 0.5),
    "smoothed": lambda: stats.gaussian_kde(normal_points(16, 2, 0).T),
    "fixed": lambda: {"c": 2.0, "k": stats.expon()},
    "counts": lambda: [stats.poisson(300), stats.t(3)],
    "posterior": lambda: sd.Posterior(line_findings()),
}


@pytest.mark.parametrize("kind", PRIORS)
def test_any_priors_give_one_measure_fresh_loaded_or_pickled(kind):
    covariance = np.diag([1 if kind == "fixed" else 0.04, 1e-6])
    findings = normal_findings(PRIORS[kind](), np.array([0, -2.0]), covariance, size=128)
    post, scores = sd.Posterior(findings), normal_points(2048, 2, 0)
    fresh = as_measure(post)
    points, stds = fresh.to_user(scores), post.std.estimate
    assert (abs(points.mean(axis=0) - post.mean.estimate) <= 0.01 * stds).all()
    assert points.std(axis=0) == pytest.approx(stds, rel=0.01)
    assert fresh.to_user(fresh.to_reference(points)) == pytest.approx(points, rel=1e-3)
    for other in map(
        as_measure, (from_tables(tables_of(findings)), pickle.loads(pickle.dumps(post)))
    ):
        assert np.array_equal(other.to_user(scores), points)
        assert other.describe() == fresh.describe()


def test_a_store_knows_one_posterior_from_another(store, small_nets):
    def run(findings):
        return sd.propagate(
            lambda x: x[:, 0], sd.Posterior(findings), max_evaluations=20, store=store
        )

    assert repr(run(line_findings())) == repr(run(line_findings()))
    assert sd.load(store).predict(MEAN)[0] == pytest.approx(MEAN[0])
    with pytest.raises(sd.StoreError):
        run(line_findings(size=256))


def test_priors_that_cannot_be_kept_leave_the_result_whole():
    loaded = from_tables(tables_of(replace(line_findings(), priors=(as_measure(sd.Sphere(2)),))))
    assert loaded.mean.estimate == pytest.approx(MEAN, abs=1e-3)
    with pytest.raises(ValueError, match=r"Empirical\(posterior.sample"):
        sd.integrate(np.sin, loaded)
