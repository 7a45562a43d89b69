"""The references of the rare events, against sampling of the models themselves."""

import numpy as np
import pytest
import rare
from rare.baselines import estimate
from rare.learner import Process
from rare.problem import from_scores
from scipy import optimize, stats

CASES = {name: model for name, _, model in rare.TUNING + rare.ASIDE}
DRAWS = 20_000


@pytest.mark.parametrize("name", CASES)
def test_a_tail_agrees_with_plain_sampling(name):
    model = CASES[name]
    scores = np.random.default_rng(1).standard_normal((DRAWS, len(model.inputs)))
    limit = np.quantile(model.f(from_scores(model.inputs, scores)), 0.97)
    assert model.tail(limit, 1) == pytest.approx(0.03, abs=4 * np.sqrt(0.03 / DRAWS))


@pytest.mark.slow
def test_every_reference_is_settled():
    for problem in rare.tuning() + rare.aside():
        assert problem.doubt < 0.003 * problem.truth, problem.name


def tuning_problem(name):
    return next(model.at(name, p) for called, p, model in rare.TUNING if called == name)


@pytest.mark.parametrize("name", ["gentle bend", "wind on glass", "walk of 25"])
def test_a_far_tail_agrees_with_importance_sampling(name):
    problem = tuning_problem(name)
    assert estimate("FORM", problem, 2**16, 0) == pytest.approx(problem.truth, rel=0.05, abs=0)


def test_the_mode_that_subset_simulation_misses_is_in_the_reference():
    problem = tuning_problem("masked mode")
    first, second = stats.norm([2.9, -1.3], [0.3, 1.2]).sf(problem.limit)
    assert problem.truth == pytest.approx(first + second - first * second, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, _, _ in rare.TUNING if name != "masked mode"])
def test_a_far_tail_agrees_with_subset_simulation(name):
    problem = tuning_problem(name)
    assert estimate("subset", problem, 100_000, 0) == pytest.approx(problem.truth, rel=0.4, abs=0)


@pytest.mark.slow
def test_the_learner_finds_every_mode_of_a_series_system():
    problem = tuning_problem("series of three")
    assert estimate("learner", problem, 200, 0) == pytest.approx(problem.truth, rel=0.15, abs=0)


def test_the_learner_s_likelihood_has_the_gradient_that_it_states():
    points = np.random.default_rng(0).standard_normal((30, 3))
    values, logs = np.sin(points).prod(axis=1), np.array([0.2, -0.3, 0.5, -1, -2])
    differences = optimize.approx_fprime(logs, lambda x: Process(points, values, x).loss()[0], 1e-6)
    assert Process(points, values, logs).loss()[1] == pytest.approx(differences, abs=1e-3)
