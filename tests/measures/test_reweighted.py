"""What `Reweighted` says of its reference, in the automatic mode and under a kernel."""

import numpy as np
import pytest
from oracles import covers
from scipy import stats

import symdist as sd
from symdist.kernels import Spectral


def standard(x):
    return stats.norm.logpdf(x).sum(axis=1)


@pytest.mark.parametrize("kernel", [None, Spectral()], ids=str)
def test_a_run_whose_final_interval_misses_the_tolerance_has_not_converged(kernel, store):
    measure = sd.Reweighted(lambda x: np.log(1.1) + standard(x), sd.Normal(2))
    with pytest.warns(sd.AccuracyWarning) as caught:
        result = sd.integrate(
            lambda x: 1 + x[:, 0] ** 2, measure, kernel=kernel, rtol=1e-3, store=store
        )
    assert covers(result, 2)
    assert result.status == sd.load(store).status == "max_orbits"
    assert any("normalised" in str(each.message) for each in caught)
    assert not any("tolerance was met" in str(each.message) for each in caught)


def shifted(dim, shift):
    return sd.Reweighted(standard, sd.Normal(dim, mean=[shift] + [0] * (dim - 1)))


@pytest.mark.parametrize(("dim", "limit"), [(1, 3), (2, 4.5), (6, 6)])
def test_a_reference_that_is_aimed_at_a_rare_event_is_a_good_one(dim, limit):
    result = sd.integrate(lambda x: x[:, 0] > limit, shifted(dim, limit), max_evaluations=1000)
    truth = stats.norm.sf(limit)
    assert covers(result, truth)
    assert result.std < 0.05 * truth


@pytest.mark.parametrize("kernel", [None, Spectral()], ids=str)
def test_so_is_one_that_is_aimed_at_a_tilted_integrand(kernel):
    result = sd.integrate(
        lambda x: np.exp(6 * x[:, 0]) * (2 + np.sin(x[:, 1])),
        shifted(2, 6),
        kernel=kernel,
        max_evaluations=200,
    )
    assert result.estimate == pytest.approx(2 * np.exp(18), rel=1e-6)
    assert result.std < 0.05 * result.estimate


@pytest.mark.parametrize("budget", [30, 300])
@pytest.mark.parametrize("f", [np.square, np.cos, lambda u: np.exp(-(u**2))])
def test_the_same_reference_is_poor_for_an_integrand_that_lies_elsewhere(f, budget):
    with pytest.warns(sd.AccuracyWarning) as caught:
        sd.integrate(lambda x: f(x[:, 0]), shifted(2, 6), max_evaluations=budget)
    assert any("reference is poor" in str(each.message) for each in caught)


def test_a_mass_that_is_known_only_roughly_does_not_widen_an_integral_that_is_known_well():
    measure = sd.Reweighted(stats.multivariate_normal(np.full(20, 0.4)), sd.Normal(20))
    result = sd.integrate(lambda x: 1 + x[:, 0] ** 2, measure, max_evaluations=3000)
    assert covers(result, 2.16)
    assert result.std < 1e-3
