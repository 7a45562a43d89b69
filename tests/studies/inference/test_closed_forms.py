"""`infer` and `calibrate`, from end to end, on problems whose posteriors are known."""

import numpy as np
import pytest
from scipy import stats

import symdist as sd

slow = pytest.mark.slow
NORMAL, UNIFORM = stats.norm(), stats.uniform()
TIMES = np.linspace(0, 2, 12)
MATRIX = np.vander(TIMES, 3, increasing=True)
DATA = MATRIX @ [0.3, -0.5, 0.8] + 0.1 * np.random.default_rng(0).normal(size=12)


def peak(x, centre=0.5, width=0.2):
    return stats.norm.logpdf(x, centre, width).sum(axis=-1)


def model(x):
    return x @ MATRIX.T


def linear(matrix, data, std, prior=None):
    """The log evidence, mean and covariance, for a normal prior about 0."""
    prior = np.eye(matrix.shape[1]) if prior is None else prior
    of_data = matrix @ prior @ matrix.T + std**2 * np.eye(len(data))
    gain = np.linalg.solve(of_data, matrix @ prior).T
    evidence = stats.multivariate_normal(cov=of_data).logpdf(data)
    return evidence, gain @ data, prior - gain @ matrix @ prior


def of_peak(dim, centre=0.5, width=0.2):
    return linear(np.eye(dim), np.full(dim, centre), width)


def assert_holds(figure, truth, width):
    low, high = figure.interval(0.999)
    assert np.all((low <= truth) & (truth <= high)), (figure, truth)
    assert np.all(high - low < width), figure


def assert_is(post, evidence, mean, covariance, width=0.1):
    stds = np.sqrt(np.diag(covariance))
    assert_holds(post.log_evidence, evidence, width)
    assert_holds(post.mean, mean, width * stds)
    assert_holds(post.std, stds, width * stds)


def test_every_figure_of_a_likelihood_of_one_point():
    post = sd.infer(peak, {"a": NORMAL, "b": NORMAL}, vectorized=False)
    _, mean, covariance = truth = of_peak(2)
    exact = stats.norm(mean[1], covariance[1, 1] ** 0.5)
    assert post.status == "converged"
    assert_is(post, *truth)
    assert_holds(post.quantile(0.1)["b"], exact.ppf(0.1), 0.02)
    assert_holds(post.expect(lambda x: x[:, 1] ** 2), exact.moment(2), 0.01)
    assert post.covariance == pytest.approx(covariance, abs=4e-4)
    assert stats.kstest(post.sample(2000)[:, 1], exact.cdf).statistic < 0.05


def test_predictions_hold_for_gaps_and_for_a_curved_output_that_was_not_measured():
    is_kept = np.arange(12) % 3 > 0
    post = sd.calibrate(
        lambda x: {"line": model(x), "curve": np.exp(4 * x[:, 0])},
        [NORMAL] * 3,
        data={"line": np.where(is_kept, DATA, np.nan)},
        data_std=0.1,
    )
    _, mean, covariance = truth = linear(MATRIX[is_kept], DATA[is_kept], 0.1)
    assert_is(post, *truth)
    assert post.n_evaluations < 150
    stds = np.sqrt(np.diag(MATRIX @ covariance @ MATRIX.T))
    curve = stats.lognorm(4 * covariance[0, 0] ** 0.5, scale=np.exp(4 * mean[0]))
    assert_holds(post.predictions.mean["line"], MATRIX @ mean, 0.1 * stds)
    assert_holds(post.predictions.std["line"], stds, 0.1 * stds)
    assert_holds(post.predictions.mean["curve"], curve.mean(), 0.1 * curve.std())
    assert_holds(post.predictions.std["curve"], curve.std(), 0.1 * curve.std())


def test_an_unknown_error_is_a_last_parameter():
    prior = stats.lognorm(1, scale=0.1)
    post = sd.calibrate(model, [NORMAL] * 3, data=DATA, data_std=prior)
    stds = prior.ppf((np.arange(500) + 0.5) / 500)
    evidences = np.exp([linear(MATRIX, DATA, std)[0] for std in stds])
    assert_holds(post.log_evidence, np.log(evidences.mean()), 0.05)
    assert_holds(post.mean["data_std"], evidences @ stds / evidences.sum(), 0.002)
    with pytest.raises(ValueError, match="old and the new data together"):
        sd.calibrate(model, post, data=DATA, data_std=prior)


def test_known_runs_far_below_the_mode_suffice_for_a_linear_model():
    points = np.random.default_rng(0).normal(size=(40, 3))
    options = {"known": (points, model(points)), "max_evaluations": 0}
    post = sd.calibrate(model, [NORMAL] * 3, data=DATA, data_std=0.1, **options)
    assert_is(post, *linear(MATRIX, DATA, 0.1))


def test_known_runs_that_leave_a_curved_model_open_are_warned_of():
    def curved(x):
        return model(np.sin(2 * x))

    points = np.random.default_rng(0).normal(size=(25, 3))
    options = {"known": (points, curved(points)), "max_evaluations": 0}
    with pytest.warns(sd.AccuracyWarning) as caught:
        sd.calibrate(curved, [NORMAL] * 3, data=DATA, data_std=0.1, **options)
    assert any("No run was drawn" in str(each.message) for each in caught)


def test_a_misfit_is_warned_of():
    with pytest.warns(sd.AccuracyWarning, match="cannot fit the data"):
        sd.calibrate(model, [NORMAL] * 3, data=DATA + np.sin(6 * TIMES), data_std=0.1)


def test_only_a_parameter_that_nothing_informs_is_named():
    """b is informed through its correlation with a, though its own score is not."""
    prior = np.array([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]])
    priors = sd.Correlated(dict.fromkeys("abc", NORMAL), prior)
    with pytest.warns(sd.AccuracyWarning, match="do not inform 'c': "):
        post = sd.calibrate(lambda x: x[:, 0], priors, data=0.1, data_std=0.1)
    assert_is(post, *linear(np.eye(1, 3), [0.1], 0.1, prior))


@pytest.mark.parametrize(("centre", "offset"), [(0.5, -1e6), (12.0, 1e4)])
def test_neither_the_scale_nor_a_far_tail_matters(centre, offset):
    post = sd.infer(lambda x: peak(x, centre) + offset, [NORMAL] * 2, max_evaluations=100)
    evidence, *moments = of_peak(2, centre)
    assert_is(post, evidence + offset, *moments)


def test_a_mode_beyond_reach_is_warned_of_and_its_repeated_points_are_no_failures():
    with pytest.warns(sd.AccuracyWarning) as caught:
        post = sd.infer(lambda x: peak(x, 50, 0.1), [NORMAL] * 2, max_evaluations=200)
    assert any("standard deviations out in a prior" in str(each.message) for each in caught)
    assert not post.failures


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda x: x[:, 0] * np.nan, "not finite: nan"),
        (lambda x: x[:, 0] - np.inf, "nowhere to start"),
        (lambda x: x, "returns 2 numbers"),
    ],
)
def test_a_useless_likelihood_is_explained(f, message):
    with pytest.raises(sd.IntegrandError, match=message):
        sd.infer(f, [NORMAL] * 2)


@pytest.mark.parametrize("dim", [1, pytest.param(10, marks=slow)])
def test_a_posterior_a_thousand_times_narrower_than_the_prior(dim):
    post = sd.infer(lambda x: peak(x, 0.37, 3e-4), [UNIFORM] * dim)
    assert_is(post, 0, 0.37, 3e-4**2 * np.eye(dim))


@slow
def test_a_tight_tolerance_wastes_no_runs_on_an_exact_surrogate():
    post = sd.infer(peak, [NORMAL] * 2, atol=0.003)
    assert post.status == "converged" and post.n_evaluations < 1000
    assert_is(post, *of_peak(2), width=0.015)


@slow
def test_an_indicator():
    def log_likelihood(x):
        return np.where((abs(x - 0.4) < 0.25).all(axis=1), 0, -np.inf)

    post = sd.infer(log_likelihood, [UNIFORM] * 2, max_evaluations=1000)
    assert_is(post, np.log(0.25), 0.4, np.eye(2) / 48, width=0.5)


@slow
def test_failed_runs_may_be_dropped():
    def log_likelihood(x):
        return np.where(x[:, 0] < -0.5, np.nan, peak(x))

    with pytest.warns(sd.AccuracyWarning, match="none of them within the posterior"):
        post = sd.infer(log_likelihood, [NORMAL] * 2, on_failure="drop", max_evaluations=300)
    assert_is(post, *of_peak(2))


@slow
def test_other_data_reuse_the_runs_of_a_store(store):
    first = sd.calibrate(model, [NORMAL] * 3, data=DATA, data_std=0.1, store=store)
    post = sd.calibrate(model, [NORMAL] * 3, data=DATA + 0.05, data_std=0.2, store=store)
    assert post.n_evaluations < 0.7 * first.n_evaluations
    assert_is(post, *linear(MATRIX, DATA + 0.05, 0.2))
    assert np.array_equal(sd.load(store).predictions.mean.estimate, post.predictions.mean.estimate)


@slow
@pytest.mark.parametrize("size", [8, 64])
def test_workers_give_the_same_bits(size, client):
    options = {"min_round_size": size, "max_evaluations": 300}
    alone, shared = (
        sd.infer(lambda x: -((x - 0.5) ** 4).sum(axis=1), [NORMAL] * 2, **options, **more)
        for more in ({}, {"client": client})
    )
    assert float(alone.log_evidence) == float(shared.log_evidence)
    assert np.array_equal(alone.mean.estimate, shared.mean.estimate)


@slow
def test_a_posterior_as_priors_takes_in_further_data():
    first = sd.infer(peak, [NORMAL] * 2, max_evaluations=200)
    second = sd.infer(peak, first, max_evaluations=200)
    evidence, *moments = linear(np.vstack([np.eye(2)] * 2), np.full(4, 0.5), 0.2)
    assert float(first.log_evidence) + float(second.log_evidence) == pytest.approx(
        evidence, abs=0.01
    )
    assert second.mean.estimate == pytest.approx(moments[0], abs=0.002)
