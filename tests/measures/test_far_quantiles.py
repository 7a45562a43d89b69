"""Far out, SciPy's inverses fail for some distributions whose other functions hold."""

import numpy as np
import pytest
from scipy import special, stats

import symdist as sd
from symdist._measures.standard import as_measure

SCORES = np.linspace(-12, 12, 49)


@pytest.mark.parametrize("copies", [1, 2], ids=["alone", "in a family"])
@pytest.mark.parametrize(
    "distribution",
    [stats.invgauss(0.2), stats.invgauss(0.02), stats.wald(), stats.halfnorm(), stats.f(5, 9)],
    ids=lambda frozen: f"{frozen.dist.name}{frozen.args}",
)
def test_a_quantile_has_its_probability_beyond_it(distribution, copies):
    x = as_measure([distribution] * copies).to_user(np.outer(SCORES, np.ones(copies)))[:, 0]
    beyond = np.where(SCORES > 0, distribution.sf(x), distribution.cdf(x))
    assert (np.diff(x) > 0).all()
    upper = SCORES >= -7
    assert beyond[upper] == pytest.approx(special.ndtr(-abs(SCORES[upper])), rel=0.1, abs=0)


def test_the_quantiles_of_a_beta_follow_its_pole():
    # Near zero, the distribution function of beta(1/2, 3) is 15/8 sqrt(x).
    scores = np.linspace(-12, -5, 29)
    x = as_measure(stats.beta(0.5, 3)).to_user(scores[:, None])[:, 0]
    assert 15 / 8 * np.sqrt(x) == pytest.approx(special.ndtr(scores), rel=1e-3, abs=0)


@pytest.mark.parametrize("mu", [0.05, 0.2, 0.4])
def test_moments_of_an_inverse_gaussian(mu):
    result = sd.integrate(lambda x: x[:, 0] ** 2, stats.invgauss(mu), max_evaluations=600)
    assert result.estimate == pytest.approx(mu**2 + mu**3, rel=1e-9)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy is older than 1.16")
def test_a_discrete_input_of_the_new_style_takes_only_its_own_values():
    measure = as_measure(stats.Binomial(n=3, p=0.5))
    x = measure.to_user(np.linspace(-0.999, 0.999, 200)[:, None])
    assert set(x.ravel().tolist()) == {0, 1, 2, 3}
