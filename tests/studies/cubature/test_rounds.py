"""Rounds on workers, in stores, and at size."""

import mpmath
import numpy as np
import pytest
from oracles import covers
from scipy import stats

import symdist as sd
from symdist._studies.cubature import study

INPUTS = [stats.norm(), stats.triang(0.3), stats.norm(1, 2), stats.uniform(), stats.norm()]


def smooth(x):
    return 1 / (3 + np.sin((x * [0.5, 0.4, 0.1, 0.2, 0.05]).sum(axis=1)))


def rough(x):
    return np.maximum((x * [0.5, 0.4, 0.1, 0.2, 0.3]).sum(axis=1) - 0.4, 0)


def bits(result):
    return result.estimate.tobytes(), result.std.tobytes(), result.n_evaluations


@pytest.mark.parametrize("f", [smooth, rough])
@pytest.mark.slow
def test_rounds_have_the_least_size_and_workers_change_no_bit(f, client):
    options = {"max_evaluations": 3000, "min_round_size": 200}
    result = sd.integrate(f, INPUTS, **options)
    sizes = np.diff([0, *(step.n_evaluations for step in result.history)])
    spent = np.cumsum(sizes)
    assert sizes[spent < 2800].min() >= 200
    assert bits(sd.integrate(f, INPUTS, **options, client=client, batch_size=77)) == bits(result)


@pytest.mark.parametrize("f", [smooth, rough])
@pytest.mark.slow
def test_a_stopped_run_resumes_to_the_same_bits(f, store, counted):
    def stopping(x):
        if len(counted.points()) > 500 and not (store.parent / "go").exists():
            raise KeyboardInterrupt
        return counted.wrap(f)(x)

    options = {"max_evaluations": 1500, "store": store, "batch_size": 50}
    with pytest.raises(KeyboardInterrupt):
        sd.integrate(stopping, INPUTS, **options)
    (store.parent / "go").touch()
    result = sd.integrate(stopping, INPUTS, **options)
    assert bits(result) == bits(sd.integrate(f, INPUTS, max_evaluations=1500))
    larger = sd.integrate(stopping, INPUTS, **options | {"max_evaluations": 3000})
    assert len(counted.points()) == len(set(counted.points())) == larger.n_evaluations
    assert larger.std < result.std
    saved = sd.load_evaluations(store)
    assert sorted(map(str, saved.points.values.tolist())) == sorted(counted.points())


def test_a_damaged_plan_is_made_again(store, counted):
    f = counted.wrap(rough)
    first = sd.integrate(f, INPUTS, max_evaluations=400, store=store)
    for chunk in (store / "checkpoint/steps").glob("*/c/0"):
        chunk.write_bytes(b"")
    assert bits(sd.integrate(f, INPUTS, max_evaluations=400, store=store)) == bits(first)
    assert len(counted.points()) == sd.load_evaluations(store).sizes["point"] == 400


def test_points_of_a_distribution_that_has_no_name_are_stored(store, counted):
    inputs = [stats.rv_histogram(([1, 3, 2], [0, 1, 2, 3])), stats.norm()]
    result = sd.integrate(counted.wrap(lambda x: x.sum(1)), inputs, max_evaluations=60, store=store)
    assert covers(result, 5 / 3)
    saved = sd.load_evaluations(store).points.values.tolist()
    assert sorted(map(str, saved)) == sorted(counted.points())


def test_growth_has_no_ceiling():
    result = sd.integrate(lambda x: abs(x.sum(axis=1)), sd.Normal(4), max_evaluations=1_500_000)
    assert result.n_evaluations > 1_450_000
    assert covers(result, (8 / np.pi) ** 0.5)
    assert result.std < 1e-6


@pytest.mark.slow
def test_rounds_that_memory_keeps_small_still_use_the_budget(monkeypatch):
    monkeypatch.setattr(study, "_ROUND_NUMBERS", 8 * 100)
    result = sd.integrate(lambda x: abs(x.sum(axis=1)), sd.Normal(4), max_evaluations=20_000)
    assert result.n_evaluations > 19_500
    assert covers(result, (8 / np.pi) ** 0.5)
    assert result.std < 1e-3


def test_values_that_turn_complex_late():
    def f(x):
        return np.emath.sqrt(3.5 + x[:, 0]) + abs(x[:, 1])

    def root_beyond(edge):
        return float(mpmath.quad(lambda t: t**0.5 * mpmath.npdf(t + edge), [0, 4, 20]))

    result = sd.integrate(f, sd.Normal(2), max_evaluations=20_000)
    half_width = result.history[-1].half_width
    assert abs(result.estimate.real - root_beyond(-3.5) - (2 / np.pi) ** 0.5) < half_width < 1e-9
    assert abs(result.estimate.imag - root_beyond(3.5)) < half_width


def test_workers_change_no_bit_of_the_spread(client):
    inputs, options = sd.Uniform(0, 1, dim=2), {"max_evaluations": 30}
    results = [
        sd.propagate(lambda x: np.sin(3 * x[:, 0]) + x[:, 1], inputs, **options, **where)
        for where in ({"client": client, "batch_size": 3}, {})
    ]
    on_workers, alone = ((r.mean.interval(), r.std.interval()) for r in results)
    assert on_workers == alone
