"""Families against closed forms: smooth ones, kinks, and members that break the pattern."""

import numpy as np
import pytest
from oracles import share_held
from scipy import stats

import symdist as sd

LINE, TIMES = sd.Uniform(0, 1), np.linspace(0.1, 2, 60)


def decay(x, t):
    return np.exp(-t * x[:, 0])


def mean_decay(t):
    return -np.expm1(-t) / t


@pytest.fixture(scope="module")
def smooth():
    return sd.integrate(decay, LINE, over={"t": TIMES}, max_evaluations=400)


def test_most_members_of_a_smooth_family_need_no_run(smooth):
    assert smooth.estimate == pytest.approx(mean_decay(TIMES), rel=1e-7)
    assert share_held(smooth, mean_decay(TIMES)) >= 0.9
    counts = smooth.to_xarray().evaluations
    assert counts.sum() == smooth.n_evaluations <= 400
    assert (counts <= 2).sum() >= 40


def test_other_values_of_the_parameter(smooth):
    between = np.array([0.111, 0.77, 1.999])
    found = smooth.at(t=between)
    assert found.estimate == pytest.approx(mean_decay(between), rel=1e-7)
    assert share_held(found, mean_decay(between)) == 1
    assert smooth.at(t=TIMES[5]).interval() == tuple(end[5] for end in smooth.interval())
    assert smooth.at(t=2.5).std > 100 * found.std.max()
    assert smooth.at(t=50).std == np.inf


def test_more_members_than_evaluations():
    times = np.linspace(0.1, 2, 20_000)
    result = sd.integrate(decay, LINE, over={"t": times}, max_evaluations=300)
    assert result.estimate == pytest.approx(mean_decay(times), rel=1e-5)
    assert share_held(result, mean_decay(times)) >= 0.9


def test_an_option_at_many_strikes():
    def call(x, strike):
        return np.maximum(x.sum(axis=1) / 2 - strike, 0)

    strikes = np.linspace(-1, 1, 50)
    result = sd.integrate(call, sd.Normal(4), over={"strike": strikes}, max_evaluations=2500)
    truth = stats.norm.pdf(strikes) - strikes * stats.norm.sf(strikes)
    assert abs(result.estimate - truth).max() < 3e-3
    assert share_held(result, truth) >= 0.85


@pytest.mark.slow
def test_an_outlier_and_a_jump_are_noticed():
    def extra(t):
        return 1e-4 * (t == TIMES[14]) + 0.5 * (t > 1.2)

    result = sd.integrate(
        lambda x, t: decay(x, t) + extra(t), LINE, over={"t": TIMES}, max_evaluations=700
    )
    assert result.estimate == pytest.approx(mean_decay(TIMES) + extra(TIMES), abs=1e-6)
    assert "59 follow 2 patterns" in result.rule.diagnostics["method"]
    at_the_jump = np.array([1.199, 1.201])
    assert share_held(result.at(t=at_the_jump), mean_decay(at_the_jump) + [0, 0.5]) == 1
    assert result.at(t=TIMES[14] + 1e-3).std > 1e-4


def test_unrelated_members_lose_nothing():
    rates, shifts = np.random.default_rng(0).uniform(0.5, 9, (2, 14))

    def f(x, k):
        return decay(x, rates[k]) * shifts[k]

    result = sd.integrate(f, LINE, over={"k": range(14)}, max_evaluations=14 * 24)
    alone = [sd.integrate(f, LINE, args=k, max_evaluations=24).estimate for k in range(14)]
    truth = mean_decay(rates) * shifts
    assert np.linalg.norm(result.estimate - truth) <= 2 * np.linalg.norm(alone - truth) + 1e-13
    assert result.at(k=6.5).std > 0.1


def test_unrelated_members_with_too_few_points_get_wide_intervals():
    means = np.random.default_rng(1).normal(size=200)
    with pytest.warns(sd.AccuracyWarning, match="200 members follow no pattern"):
        result = sd.integrate(
            lambda x, k: means[k] + x[:, 0],
            sd.Normal(1),
            over={"k": range(200)},
            max_evaluations=800,
        )
    assert share_held(result, means) >= 0.9


def test_a_tolerance_holds_for_every_member():
    result = sd.integrate(decay, LINE, over={"t": TIMES}, rtol=1e-7)
    assert result.status == "converged"
    assert result.n_evaluations < 3000
    assert (result.interval()[1] / result.estimate - 1 <= 1e-7).all()
    assert result.estimate == pytest.approx(mean_decay(TIMES), rel=1e-7)


def test_a_member_that_fails_is_named_or_dropped():
    def f(x, t):
        return decay(x, t) * (np.nan if t == TIMES[3] else 1)

    options = {"over": {"t": TIMES[:20]}, "max_evaluations": 250}
    with pytest.raises(sd.IntegrandError, match=f"with t={TIMES[3]:.15g}: the value is not finite"):
        sd.integrate(f, LINE, **options)
    with pytest.warns(sd.AccuracyWarning) as caught:
        result = sd.integrate(f, LINE, **options, on_failure="drop")
    assert np.delete(result.estimate - mean_decay(TIMES[:20]), 3) == pytest.approx(0, abs=1e-6)
    assert np.isnan(result.estimate[3])
    assert "no estimate at t=0.19661," in str(caught[0].message)


def test_what_the_members_cannot_show_is_not_claimed():
    over = {"t": np.linspace(0.5, 1, 12), "s": [-1, 1]}
    result = sd.integrate(
        lambda x, t, s: t * (1 + s**2) * x[:, 0], LINE, over=over, max_evaluations=300
    )
    assert share_held(result.at(t=0.7, s=0), 0.35) == 1
    assert result.at(t=0.7, s=1).std < 1e-3
    assert result.at(t=1e300, s=1).std == np.inf
