"""Studies choose while earlier rounds run, and lose nothing by it."""

import random
import warnings

import numpy as np
import pytest
from oracles import assert_holds
from scipy import stats

import symdist as sd
from symdist._batches.backend import Backend
from symdist._run.rounds import Rounds
from symdist._studies.protocol import Limits, Stop
from symdist._surrogates.learner import Learner
from symdist.kernels import Gaussian

NORMAL, SLOTS = sd.Normal(dim=2), 12
COUNT = [stats.nbinom(2, 0.02)]
RUNS = {
    "propagation": (sd.propagate, NORMAL, {"max_evaluations": 120}),
    "family": (sd.integrate, NORMAL, {"max_evaluations": 600, "over": {"t": [0.5, 1.0, 1.5]}}),
    "enumeration": (sd.integrate, COUNT, {"max_evaluations": 6000, "rtol": 1e-12}),
    "growth": (sd.integrate, NORMAL, {"max_evaluations": 400, "kernel": Gaussian(2.0)}),
}
pytestmark = pytest.mark.usefixtures("small_nets")


class Model:
    def __init__(self, stop_after=np.inf):
        self.state = {"calls": [], "stop_after": stop_after}

    @property
    def calls(self):
        return self.state["calls"]

    def __call__(self, x, t=1.0):
        if len(self.calls) >= self.state["stop_after"]:
            raise KeyboardInterrupt
        self.calls.extend((t, *row) for row in x.tolist())
        return np.cos(t * x[:, 0]) + np.abs(x[:, -1] - 0.3) ** 3


class Shuffled(Backend):
    def __init__(self):
        super().__init__()
        self._random = random.Random(1)

    def window(self, slow):
        return 30

    def wait(self, futures):
        return [self._random.choice(list(futures))]


def run(name, f, **options):
    function, inputs, fixed = RUNS[name]
    options = fixed | {"min_round_size": SLOTS} | options
    with warnings.catch_warnings(action="ignore", category=sd.AccuracyWarning):
        return function(f, inputs, same_integrand="store" in options, **options)


def bits(result):
    if isinstance(result, sd.Propagation):
        return result.mean.estimate, result.mean.error, result.std.estimate, result.std.error
    return np.array([result.estimate, result.std]).tobytes(), result.n_evaluations


@pytest.mark.parametrize("name", RUNS)
def test_rounds_overlap_and_neither_timing_nor_a_resume_changes_a_bit(name, store, monkeypatch):
    ask, n_pending = Rounds.ask, []

    def said(answer):
        return answer.reason if isinstance(answer, Stop) else [step.size for step in answer]

    def watched(rounds, lag=0):
        pending = [step for steps in rounds.pending for step in steps]
        if pending:
            limits = Limits(rounds.study.request.budget, rounds.spent, lag)
            first, second = (rounds.study.ask(limits, pending) for _ in range(2))
            assert said(first) == said(second)
        steps = ask(rounds, lag)
        if rounds.study.request.min_round_size == SLOTS:
            n_pending.append(sum(any(step.size for step in each) for each in rounds.pending))
        return steps

    plain = Model()
    with monkeypatch.context() as patch:
        patch.setattr(Rounds, "ask", watched)
        result = run(name, plain)
    assert max(n_pending) > 1
    assert len(set(plain.calls)) == len(plain.calls) == result.n_evaluations

    monkeypatch.setattr("symdist._api.integrate.choose_backend", lambda *_: Shuffled())
    stopped, resumed = Model(stop_after=0.6 * len(plain.calls)), Model()
    size = len(plain.calls) // 30
    with pytest.raises(KeyboardInterrupt), monkeypatch.context() as patch:
        patch.setattr(Shuffled, "window", lambda *_: 1)
        run(name, stopped, store=store, batch_size=size)
    assert bits(run(name, resumed, store=store, batch_size=size)) == bits(result)
    assert sorted(stopped.calls + resumed.calls) == sorted(plain.calls)


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize("sizes", [(1, SLOTS), (SLOTS, 1)])
def test_a_store_of_other_rounds_is_continued(name, sizes, store):
    first, second = Model(stop_after=70), Model()
    with pytest.raises(KeyboardInterrupt):
        run(name, first, store=store, min_round_size=sizes[0], batch_size=8)
    result = run(name, second, store=store, min_round_size=sizes[1])
    assert set(first.calls).isdisjoint(second.calls)
    assert len(set(second.calls)) == len(second.calls) < result.n_evaluations


def test_a_propagation_does_not_run_on_far_beyond_its_tolerance(monkeypatch):
    options = {"rtol": 0.02, "max_evaluations": 5000}
    ahead = run("propagation", Model(), **options)
    monkeypatch.setattr("symdist._run.runner.lag_for", lambda slots: 0)
    waiting = run("propagation", Model(), **options)
    assert ahead.status == waiting.status == "converged"
    assert ahead.n_evaluations <= 1.3 * waiting.n_evaluations


def test_a_grown_design_is_audited_though_a_round_went_ahead(monkeypatch):
    monkeypatch.setattr("symdist._studies.symmetric.growth._HOPED_FALL", 1)
    monkeypatch.setattr("symdist._studies.symmetric.growth.Stage.looks_rough", lambda *_: True)
    result = run("growth", lambda x: np.cos(x[:, 0]), rtol=1e-6, max_evaluations=50_000)
    assert result.status == "converged"
    assert "that the model had not chosen" in str(result.to_xarray().attrs)


@pytest.mark.slow
@pytest.mark.parametrize("has_surprise", [False, True])
def test_the_last_fits_hold_no_contest_unless_they_are_surprised(has_surprise, store, monkeypatch):
    monkeypatch.setattr("symdist._surrogates.learner._FEWEST_TO_HURRY", 60)
    fit, fitted, counted = Learner._fit, [], Model()

    def noted(learner):
        fitted.append(len(learner.points))
        fit(learner)

    def f(x):
        counted(x)
        jump = 5 * (has_surprise and len(counted.calls) > 110)
        return 1 / (2 + np.sin(x[:, 0])) + np.abs(x[:, 1]) ** 3 + jump

    monkeypatch.setattr(Learner, "_fit", noted)
    options = {"store": store, "batch_size": 4}
    result = run("propagation", f, **options)
    assert (fitted[-1] == result.to_xarray().attrs["n_points"]) == has_surprise
    if not has_surprise:
        mean = stats.norm.expect(lambda z: 1 / (2 + np.sin(z)) + abs(z) ** 3)
        assert_holds(result.mean, mean, 0.05)
    assert bits(run("propagation", f, max_evaluations=0, **options)) == bits(result)
    points = np.array([[0.3, -1.0]])
    assert np.array_equal(sd.load(store).predict(points), result.predict(points))
