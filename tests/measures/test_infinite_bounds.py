"""Lebesgue measure on lines, half-lines and their products."""

import numpy as np
import pytest

import symdist as sd

INF = np.inf


@pytest.mark.parametrize(
    ("f", "lower", "upper", "truth"),
    [
        (lambda x: np.exp(-(x**2)), -INF, INF, np.sqrt(np.pi)),
        (lambda x: 1 / (1 + x**2), -INF, INF, np.pi),
        (lambda x: x**-2, 1, INF, 1),
        (lambda x: x**-1.5, 1, INF, 2),
        (lambda x: x**3 * np.exp(x), -INF, 0, -6),
        (lambda x: np.exp(-x) / np.sqrt(x), 0, INF, np.sqrt(np.pi)),
        (lambda x: np.exp(-x.prod(axis=1, keepdims=True)), [0, 1], [INF, 3], np.log(3)),
    ],
)
def test_closed_forms(f, lower, upper, truth):
    result = sd.integrate(lambda x: f(x)[:, 0], sd.Uniform(lower, upper, normalized=False))
    low, high = result.interval()
    assert result.status == "converged"
    assert low <= truth <= high


def test_under_a_given_design():
    line = sd.Uniform(1, INF, normalized=False)
    design = sd.sparse_grid(1, 4, "genz-keister")
    low, high = sd.integrate(lambda x: x[:, 0] ** -2, line, design=design).interval()
    assert low <= 1 <= high < low + 0.1


def test_an_integral_that_does_not_exist_is_warned_of():
    with pytest.warns(sd.AccuracyWarning, match="seems not to exist"):
        sd.integrate(lambda x: 1 / x[:, 0], sd.Uniform(1, INF, normalized=False))


def test_a_probability_needs_finite_bounds():
    with pytest.raises(ValueError, match="from 0.0 to inf.*normalized=False"):
        sd.Uniform(0, INF)
