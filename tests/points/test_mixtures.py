"""A mixture's density is SciPy's, and its points follow it."""

import json

import numpy as np
import pytest
from scipy import stats

from symdist._points.mixtures import Drawn, Mixture

CENTRES, SHARES = np.array([[1.0, -2.0], [-0.5, 0.5]]), np.array([0.3, 0.7])
FACTORS = np.array([[[0.5, 0], [0.4, 0.2]], [[1.5, 0], [-1, 0.7]]])
MIXTURE = Mixture(CENTRES, FACTORS, SHARES, 0.25)


@pytest.mark.parametrize(
    ("factors", "heavy"), [(FACTORS, 0), (FACTORS, 0.25), (np.array([0.5, 2.0]), 0)]
)
def test_the_density(factors, heavy):
    points, density = 2 * np.random.default_rng(0).normal(size=(30, 2)), 0
    for centre, factor, share in zip(CENTRES, factors, SHARES, strict=True):
        shape = factor @ factor.T if factor.ndim else factor**2 * np.eye(2)
        density += share * (1 - heavy) * stats.multivariate_normal(centre, shape).pdf(points)
        density += share * heavy / 2 * stats.multivariate_t(centre, shape, df=4).pdf(points)
        lower = np.linalg.cholesky(shape)
        apart = stats.t(4).pdf(np.linalg.solve(lower, (points - centre).T)).prod(axis=0)
        density += share * heavy / 2 * apart / np.linalg.det(lower)
    expected = np.log(density) - stats.norm.logpdf(points).sum(axis=1)
    assert Mixture(CENTRES, factors, SHARES, heavy).log_ratio(points) == pytest.approx(expected)


def test_a_projection_of_the_points_has_its_distribution():
    direction = np.array([1.0, 0.0])  # Along which both kinds of tail are a Student-t.
    centres, scales = CENTRES @ direction, np.linalg.norm(direction @ FACTORS, axis=1)

    def cdf(x):
        standard = (x[:, None] - centres) / scales
        return (0.75 * stats.norm.cdf(standard) + 0.25 * stats.t.cdf(standard, 4)) @ SHARES

    assert stats.kstest(MIXTURE.scores(3, 0, 2**15) @ direction, cdf).statistic < 0.003


@pytest.mark.parametrize("kind", ["normal", "uniform"])
def test_a_point_has_the_same_bits_in_any_range_and_from_its_description(kind):
    drawn = Drawn(kind, MIXTURE, 5)
    again = Drawn.from_description(json.loads(json.dumps(drawn.describe())))
    parts = [again.points(start, stop) for start, stop in [(0, 1), (1, 38), (38, 100)]]
    assert np.array_equal(np.vstack(parts), drawn.points(0, 100))
