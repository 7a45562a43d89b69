import numpy as np
import pytest
from scipy import stats

from symdist._points.nets import Net, unit_points
from symdist._studies.cubature.acquisition.rotation import rotated_net


@pytest.mark.parametrize("start", [0, 1024, 3072])
def test_every_aligned_block_has_one_point_in_each_elementary_box(start):
    points = unit_points(5, 7, start, start + 1024)
    for column in points.T:
        assert len(np.unique(np.floor(1024 * column))) == 1024
    for digits in range(11):
        cells = np.floor(points[:, :2] * [2**digits, 2 ** (10 - digits)])
        assert len(np.unique(cells, axis=0)) == 1024


def test_the_net_is_a_scramble_of_sobols():
    """A scramble keeps how many points share each pair of leading digits."""
    ours, plain = unit_points(9, 3, 0, 64), stats.qmc.Sobol(9, scramble=False).random(64)
    for pair in ([2, 7], [4, 8], [5, 6]):
        counts = [np.unique(np.floor(8 * p[:, pair]), axis=0).shape for p in (ours, plain)]
        assert counts[0] == counts[1]


@pytest.mark.parametrize("kind", ["normal", "uniform"])
def test_a_points_bits_do_not_depend_on_its_range(kind):
    directions = np.linalg.qr(np.random.default_rng(0).normal(size=(37, 3)))[0].T
    net = rotated_net(kind, 5, np.arange(37)[::-1], directions)
    edges = [0, 1, 4, 255, 257, 700]
    parts = [net.points(*pair) for pair in zip(edges, edges[1:], strict=False)]
    np.testing.assert_array_equal(np.vstack(parts), net.points(0, 700))
    assert Net.from_description(net.describe()) == net


def test_a_rotated_net_runs_along_its_directions_and_keeps_the_measure():
    directions = np.linalg.qr(np.random.default_rng(1).normal(size=(6, 2)))[0].T
    points = rotated_net("normal", 2, np.array([3, 0, 5, 1, 2, 4]), directions).points(0, 4096)
    leading = stats.norm.ppf(unit_points(6, 2, 0, 4096)[:, :2])
    np.testing.assert_allclose(abs(points @ directions.T), abs(leading), atol=1e-5)
    np.testing.assert_allclose(np.cov(points.T), np.eye(6), atol=0.01)
