"""What `max_memory`, `max_evaluations` and the other options of a run promise."""

import tracemalloc

import numpy as np
import pytest

import symdist as sd
from symdist._batches.evaluator import Evaluator

BOX = sd.Uniform(0, 1, 3)


def kinked(x, t=1):
    return t * abs(x.sum(axis=1) - 1.3)


def test_max_memory_lowers_the_budget_and_holds():
    sd.integrate(kinked, BOX, max_evaluations=100)  # Libraries load.
    tracemalloc.start()
    try:
        with pytest.warns(sd.AccuracyWarning, match=r"max_memory \(15.0 MB\) allowed only"):
            result = sd.integrate(kinked, BOX, max_evaluations=1000, max_memory=15e6)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 300 < result.n_evaluations < 1000
    assert peak < 15e6


def test_max_memory_limits_the_orbits_of_a_grown_design():
    free, held = (
        sd.integrate(kinked, BOX, degree=1, max_evaluations=600, max_memory=limit).rule
        for limit in (None, 5e4)
    )
    assert 240 * held.design.n_orbits**2 <= 5e4 < 240 * free.design.n_orbits**2


def test_max_memory_is_silent_if_the_tolerance_is_met():
    result = sd.integrate(kinked, BOX, rtol=0.02, max_evaluations=10**12, max_memory=1e8)
    assert result.status == "converged"


@pytest.mark.parametrize(
    ("study", "options"),
    [
        (sd.integrate, {}),
        (sd.integrate, {"over": {"t": [1, 2]}}),
        (sd.integrate, {"degree": 1}),
        (sd.propagate, {}),
    ],
)
def test_too_little_memory_is_refused_at_once(counted, study, options):
    with pytest.raises(MemoryError, match="raise max_memory"):
        study(lambda x, t=1: counted.wrap(kinked)(x), BOX, max_memory=100, **options)
    assert counted.points() == []


@pytest.mark.parametrize("retries", [0, 2])
def test_only_retries_come_on_top_of_the_budget(retries):
    calls = []

    def f(x):
        calls.append(tuple(x))
        return np.nan if x[0] > 0.9 else np.exp(x.sum())

    options = {"vectorized": False, "on_failure": "drop", "retries": retries}
    with pytest.warns(sd.AccuracyWarning):
        result = sd.integrate(f, BOX, max_evaluations=60, **options)
    assert result.failures
    assert result.n_evaluations <= 60
    assert len(calls) == result.n_evaluations + retries * len(result.failures)


@pytest.mark.parametrize("budget", [1e19, 10**400])
def test_a_family_takes_a_vast_budget(budget):
    over = {"t": [1, 2, 3]}
    result = sd.integrate(
        lambda x, t: t * x[:, 0], BOX, over=over, rtol=1e-3, max_evaluations=budget
    )
    np.testing.assert_allclose(result.estimate, [0.5, 1, 1.5], rtol=1e-3)


def test_the_listed_failures_do_not_depend_on_the_order_of_the_batches(monkeypatch):
    def failures():
        with pytest.raises(sd.IntegrandError) as caught:
            sd.integrate(
                lambda x, t: np.where(x[:, 0] > 0.5, np.nan, t),
                BOX,
                over={"t": np.arange(30.0)},
                max_evaluations=3000,
                batch_size=2,
            )
        return caught.value.failures

    monkeypatch.setattr("symdist._batches.batch.MAX_LISTED_FAILURES", 40)
    forwards, order = failures(), Evaluator.order
    monkeypatch.setattr(Evaluator, "order", lambda self, pieces: order(self, pieces[::-1]))
    assert len(forwards) == 40
    assert failures() == forwards


@pytest.mark.parametrize("slip", ["kernal", "degrees", "rules", "zzz"])
def test_propagate_offers_only_what_it_takes(slip):
    with pytest.raises(TypeError, match="max_evaluations") as caught:
        sd.propagate(kinked, BOX, **{slip: 1})
    offered = str(caught.value).replace(slip, "")
    assert not any(name in offered for name in ("kernel", "degree", "rule"))
