import numpy as np
import pytest
from oracles import covers
from scipy import special, stats

import symdist as sd
from symdist._measures.standard import as_measure


@pytest.mark.parametrize(
    ("inputs", "kind"),
    [
        ([stats.uniform(2, 3), stats.truncnorm(-1, 1), stats.loguniform(1, 4)], "uniform"),
        ([stats.beta(2, 5), stats.triang(0.3)], "normal"),
        ([stats.gamma(3, scale=2), stats.uniform(), stats.gumbel_r(1, 2)], "normal"),
    ],
)
def test_independent_inputs_have_their_means(inputs, kind):
    assert as_measure(inputs).reference.kind == kind
    result = sd.integrate(lambda x: x, inputs, atol=1e-3)
    assert covers(result, [each.mean() for each in inputs])


@pytest.mark.parametrize(
    "distribution",
    [stats.norm(), stats.expon(), stats.t(4), stats.maxwell(), stats.rice(1.0)],
    ids=lambda d: d.dist.name,
)
def test_both_tails_are_finite_and_accurate(distribution):
    low, high = as_measure([distribution]).to_user(np.array([[-7.0], [7.0]]))[:, 0]
    assert distribution.cdf(low) == pytest.approx(special.ndtr(-7), rel=1e-6, abs=0)
    assert distribution.sf(high) == pytest.approx(special.ndtr(-7), rel=1e-3, abs=0)
    assert np.isfinite(as_measure([distribution]).to_user(np.array([[-9.0], [9.0]]))).all()


def test_a_dict_names_the_columns():
    result = sd.integrate(lambda x: x, {"b": stats.norm(5), "a": stats.norm(7)}, rtol=1e-3)
    assert result.to_xarray().input.values.tolist() == ["b", "a"]
    np.testing.assert_allclose(result.estimate, [5, 7])


def test_a_singular_covariance():
    result = sd.integrate(lambda x: x.prod(axis=1), sd.Normal(cov=[[1, 2], [2, 4]]))
    assert result.estimate == pytest.approx(2, rel=1e-12)


def test_the_ends_of_a_box_are_not_overshot():
    ends = as_measure(sd.Uniform(0.1, 0.7)).to_user(np.array([[-1.0], [1.0]]))
    assert ends[:, 0].tolist() == [0.1, 0.7]


TARGET = stats.multivariate_normal([3, -20], [[1, 0.5], [0.5, 4]])


@pytest.mark.parametrize(
    "make",
    [
        lambda: sd.Reweighted(TARGET),
        lambda: sd.Reweighted(TARGET.logpdf, dim=2),
        lambda: sd.Reweighted(TARGET, sd.Normal(mean=[2.7, -20], cov=[1.5, 5])),
    ],
)
def test_reweighting(make):
    result = sd.integrate(lambda x: x.prod(axis=1), make(), rtol=1e-7)
    assert result.estimate == pytest.approx(-59.5, rel=1e-7)


def test_the_integrand_is_not_called_outside_the_targets_support():
    result = sd.integrate(lambda x: np.log(x[:, 0]), sd.Reweighted(stats.gamma(9.0)), rtol=1e-4)
    assert result.estimate == pytest.approx(special.digamma(9), rel=1e-4)


def test_a_poor_reference_warns():
    with pytest.warns(sd.AccuracyWarning, match="reference is poor"):
        sd.integrate(
            lambda x: x[:, 0],
            sd.Reweighted(TARGET, sd.Normal(mean=[0, -15], cov=0.3)),
            design=sd.sparse_grid(2, 4, "gauss-hermite"),
        )
