"""The references of the inference benchmark, against plain sums in the parameters' own units."""

from dataclasses import replace

import numpy as np
import pytest
from posteriors import ASIDE, TUNING, baselines
from scipy import special, stats

PROBLEMS = {problem.name: problem for problem in TUNING + ASIDE}


def assert_agrees(problem, x, log_volumes, tolerance):
    logs = problem.log_likelihood(x) + log_volumes
    logs += sum(prior.logpdf(column) for prior, column in zip(problem.priors, x.T, strict=True))
    weights = special.softmax(logs)
    log_evidence, means, stds = problem.reference()
    assert special.logsumexp(logs) == pytest.approx(log_evidence, abs=tolerance)
    assert (weights @ x - means) / stds == pytest.approx(0, abs=tolerance)
    assert np.sqrt(weights @ (x - means) ** 2) == pytest.approx(stds, rel=tolerance)


@pytest.mark.parametrize(
    ("name", "low", "high", "nodes"),
    [
        ("cooling-1", [0.7], [1], 2000),
        ("enzyme-3", [5, 0.5, 0.1], [19, 9, 1.3], 70),
        ("labels-3", [-6] * 3, [6] * 3, 44),
        ("modes-4", [-4.3, -3.8, -4.4, -2.9], [5.3, 4.5, 3.7, 3.1], 36),
    ],
)
def test_a_reference_agrees_with_the_midpoint_rule(name, low, high, nodes):
    edges, steps = np.linspace(low, high, nodes, endpoint=False, retstep=True)
    x = np.stack(np.meshgrid(*(edges + steps / 2).T), axis=-1).reshape(-1, len(low))
    assert_agrees(PROBLEMS[name], x, np.log(steps).sum(), 2e-3)


@pytest.mark.parametrize("name", ["narrow-4", "cut-4", "bound-5"])
def test_a_reference_agrees_with_a_sum_over_a_wide_cloud(name):
    problem = PROBLEMS[name]
    _, means, stds = problem.reference()
    cloud = stats.logistic(means, 0.8 * stds)
    x = cloud.ppf(stats.qmc.Sobol(len(means), bits=52, seed=0).random_base2(18))
    assert_agrees(problem, x, -cloud.logpdf(x).sum(axis=1) - np.log(len(x)), 0.03)


def test_every_problem_has_a_reference_of_its_size():
    for name, problem in PROBLEMS.items():
        assert len(problem.reference().means) == len(problem.priors) == int(name.split("-")[1])


def test_the_laplace_baseline_finds_a_round_posterior_within_its_budget():
    problem, counts = PROBLEMS["logistic-8"], []

    def counted(x):
        counts.append(len(x))
        return problem.log_likelihood(x)

    log_evidence, means = baselines.laplace(replace(problem, log_likelihood=counted), 5000)
    truth = problem.reference()
    assert sum(counts) <= 5000
    assert log_evidence == pytest.approx(truth.log_evidence, abs=0.02)
    assert (means - truth.means) / truth.stds == pytest.approx(0, abs=0.05)
