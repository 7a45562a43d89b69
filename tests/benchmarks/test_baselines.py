"""The baselines are sound, so that beating them means something."""

import importlib
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
MIXED = [stats.uniform(0, 2), stats.norm(1, 0.5), stats.norm()]


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return importlib.import_module


@pytest.fixture
def run(load):
    grid = load("adaptive_grid")
    return lambda f, inputs, budget: grid.refine(f, list(map(grid.nested_axis, inputs)), budget)


def test_the_grid_integrates_a_polynomial_exactly(run):
    history = run(lambda x: x[:, 0] ** 7 * x[:, 1] ** 2 * (1 + x[:, 2] ** 6), MIXED, 1000)
    assert history.estimates[-1] == pytest.approx(16 * 1.25 * 16, rel=1e-13)


def test_the_grid_converges_to_a_closed_form(run):
    inputs = [stats.uniform(), stats.norm(), stats.lognorm(0.4)]
    history = run(lambda x: np.exp(x[:, 0] + 0.5 * x[:, 1]) * x[:, 2], inputs, 2000)
    assert history.estimates[-1] == pytest.approx(math.expm1(1) * math.exp(0.205), rel=1e-12)


@pytest.mark.parametrize("budget", [1, 4, 100, 1000])
def test_the_grid_counts_distinct_points_within_the_budget(run, budget):
    seen = []

    def f(x):
        seen.extend(map(tuple, x))
        return np.exp(x.mean(1))

    history = run(f, MIXED * 2, budget)
    assert len(seen) == len(set(seen)) == history.counts[-1]
    assert 0.7 * budget < len(seen) <= budget


def test_a_smaller_budget_gives_the_start_of_the_same_history(run):
    short, long = (run(lambda x: np.exp(x.mean(1)), MIXED, budget) for budget in (100, 400))
    assert np.array_equal(short.between(85, 100), long.between(85, 100))


def test_errors_are_cached_until_the_reference_changes(load, monkeypatch, tmp_path):
    baselines, calls = load("baselines"), []

    def f(x):
        calls.append(len(x))
        return x[:, 0] ** 2

    problem = baselines.Problem("square", "product", f, MIXED, True, solve=lambda: (4 / 3, 0))
    monkeypatch.setattr(baselines, "CACHE", tmp_path)
    monkeypatch.setattr(baselines, "reference", lambda problem: problem.solve())
    grid, sobol = baselines.errors(problem, 100)
    assert grid < 1e-14 < sobol < 1e-2
    assert calls[-16:] == [64] * 16
    calls.clear()
    assert baselines.errors(problem, 100) == (grid, sobol)
    assert not calls
    monkeypatch.setattr(baselines, "reference", lambda problem: (1.0, 0))
    assert baselines.errors(problem, 100)[0] == pytest.approx(1 / 3)


def test_the_sets_have_their_sizes_unique_names_and_references(load):
    problems = load("problems")
    tuning, aside = problems.tuning(), problems.kept_aside()
    assert (len(tuning), len(aside)) == (40, 20)
    assert len({problem.name for problem in tuning + aside}) == 60
    assert {problem.kind for problem in tuning} == {problem.kind for problem in aside}
    for problem in tuning + aside:
        value, doubt = problems.reference(problem)
        assert 2 <= len(problem.inputs) <= 300
        assert 0 < doubt < 1e-4 * abs(value)
