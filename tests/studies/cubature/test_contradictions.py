import numpy as np
import pytest
from scipy import special

from symdist._points.widened import Widened
from symdist._studies.audit import scales_of
from symdist._studies.cubature.models.contradictions import weighted_mass


@pytest.mark.parametrize("dim", [1, 3, 200])
def test_widened_points_measure_a_tail_that_plain_ones_miss(dim):
    scores = Widened("normal", dim, 0).points(0, 4096)
    beyond = scores.sum(axis=1, keepdims=True) / np.sqrt(dim) > 3.5
    mass = weighted_mass(1.0 * beyond, scores, scales_of(0, 4096))
    assert 0.5 < mass[0] / special.ndtr(-3.5) < 5


def test_widened_points_measure_a_central_region():
    scores = Widened("normal", 2, 0).points(0, 4096)
    inside = (abs(scores) < 0.2).all(axis=1, keepdims=True)
    mass = weighted_mass(1.0 * inside, scores, scales_of(0, 4096))
    assert mass[0] == pytest.approx(special.erf(0.2 / np.sqrt(2)) ** 2, rel=0.2)
