"""`propagate` runs on the machinery of `integrate`: resuming, failures, programs, known values."""

import numpy as np
import pytest

import symdist as sd

pytestmark = pytest.mark.usefixtures("small_nets")

SQUARE = sd.Uniform(0, 1, dim=2)
#: Those of `bilinear`.
MOMENTS = pytest.approx([5 / 4, (79 / 144) ** 0.5], rel=1e-3)


def bilinear(x):
    return x[:, 0] * (2 + x[:, 1])


def wavy(x):
    return np.sin(3 * x[:, 0]) + x[:, 1]


def failing(x):
    return np.where(x[:, 0] > 0.9, np.nan, bilinear(x))


def moments(result):
    return [result.mean.estimate, result.std.estimate]


def bits(result):
    return [*moments(result), result.mean.error, result.std.error]


def test_a_stopped_run_resumes_to_the_same_bits(store, counted):
    def stopping(x):
        if len(counted.points()) > 23 and not (store.parent / "go").exists():
            raise KeyboardInterrupt
        return counted.wrap(wavy)(x)

    options = {"max_evaluations": 30, "batch_size": 2}
    with pytest.raises(KeyboardInterrupt):
        sd.propagate(stopping, SQUARE, **options, store=store)
    with pytest.raises(sd.StoreError, match="has not finished"):
        sd.load(store)
    (store.parent / "go").touch()
    resumed = sd.propagate(stopping, SQUARE, **options, store=store)
    assert bits(resumed) == bits(sd.propagate(wavy, SQUARE, **options))
    assert len(counted.points()) == len(set(counted.points())) == resumed.n_evaluations == 30


def test_another_budget_reuses_the_store(store, counted):
    for budget, paid in [(20, 20), (30, 30), (25, 30)]:
        result = sd.propagate(counted.wrap(wavy), SQUARE, max_evaluations=budget, store=store)
        assert result.n_evaluations == budget
        assert len(counted.points()) == len(set(counted.points())) == paid


def test_failures_raise_and_only_they_are_tried_again(store, counted):
    options = {"max_evaluations": 20, "store": store, "retries": 0}
    with pytest.raises(sd.IntegrandError) as caught:
        sd.propagate(failing, SQUARE, **options)
    result = sd.propagate(counted.wrap(bilinear), SQUARE, **options, same_integrand=True)
    assert sorted(counted.points()) == sorted(str(list(f.point)) for f in caught.value.failures)
    assert (moments(result), result.failures) == (MOMENTS, ())


def test_dropped_failures_are_listed_and_cost_no_other_value(store):
    with pytest.warns(sd.AccuracyWarning, match="points failed and were left out"):
        result = sd.propagate(failing, SQUARE, max_evaluations=20, on_failure="drop", store=store)
    assert moments(result) == MOMENTS
    assert min(failure.point[0] for failure in result.failures) > 0.9
    assert sd.load(store).failures == result.failures
    with pytest.warns(sd.AccuracyWarning, match=f"{len(result.failures)} points .* have no value"):
        assert bits(sd.propagate(failing, SQUARE, max_evaluations=0, store=store)) == bits(result)


def test_known_values_need_no_function():
    x = np.random.default_rng(0).random((20, 2))
    result = sd.propagate(None, SQUARE, known=(x, {"z": bilinear(x), "a": x[:, 1]}))
    assert (result.names, result.n_evaluations) == (("z", "a"), 0)
    assert moments(result["z"]) == MOMENTS


def test_known_values_join_new_ones_and_cost_no_budget(counted):
    x = np.random.default_rng(0).random((17, 2))
    result = sd.propagate(counted.wrap(bilinear), SQUARE, known=(x, bilinear(x)), max_evaluations=3)
    assert len(counted.points()) == result.n_evaluations == 3
    assert moments(result) == MOMENTS


def test_a_program_is_propagated():
    program = sd.Command(["sh", "-c", "echo $2", "sh", "{x0}", "{x1}"])
    result = sd.propagate(program, SQUARE, max_evaluations=20)
    assert result.total_order.estimate == pytest.approx([0, 1], abs=1e-3)
    assert moments(result) == pytest.approx([1 / 2, 12**-0.5], rel=1e-3)
