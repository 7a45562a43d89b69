"""Cases whose intervals are too narrow without one of the family's three error factors."""

import numpy as np
import pytest
from oracles import share_held

import symdist as sd


def coverage(result, truth, level):
    low, high = result.interval(level)
    return np.mean((low <= truth) & (truth <= high))


@pytest.mark.parametrize(
    ("f", "dim", "mean"),
    [(lambda x: x.max(axis=1), 3, 3 / 4), (lambda x: abs(x[:, 0] - x[:, 1]), 2, 1 / 3)],
    ids=["maximum", "distance"],
)
def test_intervals_hold_when_all_the_runs_err_together(f, dim, mean):
    # Every run has the same relative error.
    scales, cube = np.linspace(1, 1.2, 12), sd.Uniform(0, 1, dim=dim)
    result = sd.integrate(lambda x, t: t * f(x), cube, over={"t": scales}, max_evaluations=1000)
    assert coverage(result, scales * mean, 0.9) == 1
    assert np.all(result.std < 0.1 * mean)


def test_intervals_hold_between_anchors_that_barely_resolve_a_front():
    def f(x, t):
        return 2 * x[:, 0] * np.tanh(4 * t)

    times = np.linspace(-1, 1, 200)
    result = sd.integrate(f, sd.Uniform(0, 1), over={"t": times}, max_evaluations=300)
    assert share_held(result, np.tanh(4 * times)) >= 0.95
    assert np.median(result.std) < 1e-3


def test_intervals_from_neighbours_allow_for_skewed_integrals():
    # Most members get no point, and a normal prediction interval would be too narrow for them.
    means = np.random.default_rng(0).exponential(size=20_000)

    def f(x, k):
        return means[k] + 0.01 * x[:, 0]

    with pytest.warns(sd.AccuracyWarning, match="members follow no pattern"):
        result = sd.integrate(f, sd.Normal(1), over={"k": range(20_000)}, max_evaluations=4000)
    assert coverage(result, means, 0.99) >= 0.99
    assert np.median(result.std) < 2 * means.std()
