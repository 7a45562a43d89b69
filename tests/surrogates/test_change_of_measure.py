"""The kriging surrogate and the mixture, against finite differences and closed forms."""

import numpy as np
import pytest
from scipy import special

from symdist._surrogates.isotropic import mixture_around, refitted, weighted_points
from symdist._surrogates.kriging import Sample, fit_kriging


def test_kriging_learns_a_ridge_and_its_gradient():
    rng, direction = np.random.default_rng(0), np.ones(6) / np.sqrt(6)
    points, tests = rng.normal(size=(80, 6)), rng.normal(size=(50, 6))
    sample, process = Sample(points, np.sin(points @ direction), np.ones((80, 1))), None
    for _ in range(4):
        process = fit_kriging(sample, process)
    assert np.median(abs(process.mean(tests) - np.sin(tests @ direction))) < 0.01
    step = 1e-3 * rng.normal(size=6)
    changes = (process.mean(tests + step) - process.mean(tests - step)) / 2
    np.testing.assert_allclose(process.gradients(tests) @ step, changes, atol=1e-6)


@pytest.mark.parametrize("dim", [1, 3, 60])
def test_a_mixture_finds_the_shares_of_two_tails(dim):
    centres = np.outer([3.0, -3.0], np.eye(dim)[-1])
    mixture = mixture_around(centres, np.ones(2))
    for seed in (0, 10, 20):
        sample = weighted_points(mixture, 8192, seed)
        inside = (sample.scores[:, -1] > 4) | (sample.scores[:, -1] < -4.5)
        mixture = refitted(mixture, sample.scores, sample.weights * inside)
    masses = special.ndtr([-4, -4.5])
    assert sample.weights @ inside == pytest.approx(masses.sum(), rel=0.03)
    assert mixture.shares == pytest.approx(masses / masses.sum(), abs=0.02)
    # The moves are shrunk, so the centres may stop short of the tails' means.
    moved = (abs(mixture.centres[:, -1]) - 3) / (np.array([4.226, 4.704]) - 3)
    assert ((moved > 0.7) & (moved < 1.1)).all()
