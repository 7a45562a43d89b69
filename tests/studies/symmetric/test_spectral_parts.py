import math

import numpy as np
import pytest
from numpy.polynomial import hermite_e, legendre

import symdist as sd
from symdist._designs.small_orbits import SmallOrbits, steps_of
from symdist._solving.exactness import sum_to_one
from symdist._solving.feature_solver import FeatureSystem, solve_low_rank
from symdist._studies.symmetric.models import spectral
from symdist.kernels import Spectral

DEGREES = np.arange(1, 61)


def kernel_matrix(points, kernel, normal):
    """From the definition, with NumPy's polynomials."""
    variances = kernel.interaction * kernel.decay**DEGREES / DEGREES**kernel.smoothness
    norms = [float(math.factorial(n)) if normal else 1 / (2 * n + 1) for n in DEGREES]
    matrix = 1
    for x in points.T:
        table = (hermite_e.hermevander if normal else legendre.legvander)(x, DEGREES[-1])[:, 1:]
        matrix = matrix * (1 + (table * variances / norms) @ table.T)
    return matrix


@pytest.mark.parametrize("normal", [True, False])
@pytest.mark.parametrize("low_rank", [False, True])
def test_the_weights_are_those_of_the_whole_matrix(normal, low_rank, monkeypatch):
    measure, kernel = sd.Normal(2) if normal else sd.Uniform(-1, 1, dim=2), Spectral(0.7, 0.5, 1)
    if low_rank:
        monkeypatch.setattr(spectral, "_MOST_DENSE", 0)
    scattered = sd.integrate(lambda x: abs(x[:, 0] - 0.2), measure, max_evaluations=10).rule.design
    design = scattered | sd.Design([[0.9, 0.4]])
    matrix = kernel_matrix(design.points(), kernel, normal)
    rule = sd.make_rule(measure, design, kernel)
    weights = np.repeat(rule.weights, rule.design.sizes)
    assert rule.variance == pytest.approx(
        1 - 2 * weights.sum() + weights @ matrix @ weights, rel=1e-5
    )
    # Runs of sign changes share a weight.
    runs = np.repeat(np.eye(len(rule.weights)), rule.design.sizes, axis=0)
    best = np.linalg.solve(runs.T @ matrix @ runs, runs.sum(axis=0))
    np.testing.assert_allclose(rule.weights, best, atol=1e-5)


def test_whole_orbits_get_the_weights_of_full_symmetry():
    grid, kernel = sd.sparse_grid(3, 2, "gauss-patterson"), Spectral(0.7, 0.3, 1)
    apart = SmallOrbits(steps_of(grid), np.ones(grid.n_points, dtype=int), 3)
    rules = [sd.make_rule(sd.Uniform(0, 1, dim=3), design, kernel) for design in (grid, apart)]
    np.testing.assert_allclose(*(np.repeat(r.weights, r.design.sizes) for r in rules), atol=1e-6)


def test_the_low_rank_solver_agrees_with_lagrange_multipliers():
    rng = np.random.default_rng(0)
    features, target, rough = rng.normal(size=(5, 30)), rng.normal(size=5), rng.uniform(1, 2, 30)
    solution = solve_low_rank(FeatureSystem(features, target, sum_to_one(30)), rough, 0 * rough)
    ones = np.ones((30, 1))
    inverse = np.linalg.inv(
        np.block([[features.T @ features + np.diag(rough**2), ones], [ones.T, 0]])
    )
    np.testing.assert_allclose(solution.weights[:, 0], inverse[:30] @ [*target @ features, 1])
    white = solution.whiten(np.eye(30))
    assert len(white) == len(solution.pivots) == 29
    np.testing.assert_allclose(white.T @ white, inverse[:30, :30], atol=1e-13)
