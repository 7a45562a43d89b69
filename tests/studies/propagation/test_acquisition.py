"""Accuracies that the chosen points reach, and as many plain Sobol points do not."""

import numpy as np
from oracles import assert_holds

import symdist as sd


def test_chosen_points_resolve_a_steep_corner():
    square = sd.Uniform(0, 1, dim=2)
    result = sd.propagate(lambda x: np.exp(3 * x.sum(axis=1)), square, max_evaluations=60)
    std = np.sqrt((np.expm1(6) / 6) ** 2 - (np.expm1(3) / 3) ** 4)
    assert abs(result.std.estimate / std - 1) < 1.5e-6
    assert_holds(result.std, std, 3e-6 * std)


def test_chosen_points_reach_the_tails_of_normal_inputs():
    result = sd.propagate(
        lambda x: np.exp(x[:, 0]) + np.sin(2 * x[:, 1]), sd.Normal(2), max_evaluations=50
    )
    std = np.sqrt(np.e**2 - np.e + (1 - np.exp(-8)) / 2)
    assert abs(result.std.estimate / std - 1) < 1e-5
    assert_holds(result.std, std, 4e-4 * std)
