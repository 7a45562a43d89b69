"""The process against dense solves with a kernel that is written out here."""

import numpy as np
import pytest

from symdist._surrogates.variance_components import Hyperparameters, Places, Process, classifier

RNG = np.random.default_rng(0)
POINTS, NEW, VALUES = RNG.normal(size=(25, 2)), RNG.normal(size=(6, 2)), RNG.normal(size=(25, 3))
SHAPES, LENGTHS = np.column_stack([np.ones(25), RNG.random(25)]), np.array([0.7, 2.0])
HYPER = Hyperparameters(np.array([2, 3, 0.5, 1.5, 0.01, 0.1]), 2, np.log(LENGTHS))
PROCESS = Process(Places(POINTS, POINTS), VALUES, SHAPES, HYPER)
NOISE = SHAPES @ [0.01, 0.1]


def kernel(left, right):
    s, squares = left @ right.T / 2, (((left[:, None] - right) / LENGTHS) ** 2).sum(axis=2)
    return 2 + 3 * s + 0.5 * s**2 + 1.5 * np.exp(-squares / 2)


def conditioned(rows, new):
    cross, gram = kernel(new, POINTS[rows]), kernel(POINTS[rows], POINTS[rows])
    gain = np.linalg.solve(gram + np.diag(NOISE[rows]), cross.T).T
    return gain @ VALUES[rows], np.diag(kernel(new, new) - gain @ cross.T)


def test_the_mean_and_the_deviations():
    means, variances = conditioned(np.arange(25), NEW)
    assert PROCESS.mean(Places(NEW, NEW)) == pytest.approx(means, abs=1e-7)
    assert PROCESS.deviations(Places(NEW, NEW)) ** 2 == pytest.approx(variances + 0.01)


@pytest.mark.parametrize("row", [0, 11, 24])
def test_leaving_out_is_refitting(row):
    [mean], [variance] = conditioned(np.delete(np.arange(25), row), POINTS[[row]])
    assert PROCESS.left_out()[row] == pytest.approx(mean, abs=1e-7)
    assert PROCESS.left_out_deviations()[row] ** 2 == pytest.approx(variance + NOISE[row])


def test_tuning_finds_the_noise_and_the_coefficients_of_a_quadratic():
    rng, gradient, hessian = np.random.default_rng(1), [1, -2], np.array([[3, 1], [1, -2]])
    points = rng.normal(size=(200, 2))
    values = points @ gradient + (points @ hessian * points).sum(axis=1) / 2
    values += 0.01 * rng.normal(size=200)
    hyper = Hyperparameters(np.ones(5), 2, np.zeros(0))
    process = Process(Places(points, points[:, :0]), values[:, None], np.ones((200, 1)), hyper)
    process = process.tuned(16)
    assert process.hyper.variances[-1] == pytest.approx(1e-4, rel=0.3)
    assert process.taylor()[0][:, 0] == pytest.approx(gradient, abs=0.005)
    assert process.taylor()[1] == pytest.approx(hessian, abs=0.005)


def test_the_classifier_finds_a_plane():
    points, new = np.random.default_rng(2).normal(size=(2, 200, 2))
    new = new[abs(new.sum(axis=1) - 0.5) > 0.2]
    odds = classifier(points, points.sum(axis=1) > 0.5).mean(Places(new, new))[:, 0]
    assert np.array_equal(odds > 0, new.sum(axis=1) > 0.5)
