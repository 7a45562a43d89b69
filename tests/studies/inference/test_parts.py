"""The likelihood with an unknown error, and the climb, against quadrature and closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats

from symdist._measures.standard import as_measure
from symdist._studies.inference.acquisition.climb import Climb
from symdist._studies.inference.measurements import Measurements
from symdist._studies.inference.models.likelihood import Likelihood, NormalErrors, UnknownErrors
from symdist._studies.inference.models.runs import Germs, Runs
from symdist._surrogates.inputs import Inputs


@pytest.mark.parametrize("prior", [stats.lognorm(1, scale=0.3), stats.uniform(0.05, 2)])
@pytest.mark.parametrize("count", [1, 40])
def test_an_unknown_error_is_integrated_out(prior, count):
    residuals = 0.4 * np.random.default_rng(0).normal(size=(1, count))
    likelihood = UnknownErrors(Measurements(np.zeros(count), np.ones(count), as_measure([prior])))

    def mass_below(end):
        def joint(std):
            return stats.norm.pdf(residuals, 0, std).prod() * prior.pdf(std)

        return integrate.quad(joint, prior.ppf(1e-9), end, points=[0.3], epsabs=0, epsrel=1e-7)[0]

    total = mass_below(prior.isf(1e-9))
    assert likelihood.log(residuals) == pytest.approx(np.log(total), abs=1e-5)
    [std] = likelihood.stds_at(likelihood.std_scores(residuals, np.array([0.8]))[0])
    assert mass_below(std) / total == pytest.approx(0.8, abs=0.002)


@pytest.mark.parametrize("has_residuals", [False, True])
def test_a_climb_finds_the_mode_and_the_mass_of_a_narrow_normal(has_residuals):
    rng, dim = np.random.default_rng(1), 4
    matrix = rng.normal(size=(6, dim)) * [300, 30, 3, 1]
    data = matrix @ rng.normal(size=dim)
    normal = NormalErrors(Measurements(data, np.ones(6)))

    def add(scores):
        outputs = scores @ matrix.T
        logs = stats.norm.logpdf(outputs, data).sum(axis=1, keepdims=True)
        return runs.add(scores, outputs if has_residuals else logs)

    germs = Germs(Inputs(as_measure([stats.norm()] * dim)))
    empty = np.zeros((0, dim)), np.zeros((0, 6 if has_residuals else 1)), np.zeros(0)
    runs = Runs(germs, normal if has_residuals else Likelihood(), *empty)
    climb = Climb.starting_at(runs, add(np.ones((1, dim)))[0])
    while not climb.has_ended:
        assert len(runs) < 200
        climb = climb.told(runs, add(climb.next_points(runs, 1, len(runs))), climb.move)
    precision = np.eye(dim) + matrix.T @ matrix
    miss = climb.scores - np.linalg.solve(precision, matrix.T @ data)
    evidence = stats.multivariate_normal(cov=np.eye(6) + matrix @ matrix.T).logpdf(data)
    assert miss @ precision @ miss < 0.5
    assert climb.log_mass == pytest.approx(evidence, abs=0.3)
