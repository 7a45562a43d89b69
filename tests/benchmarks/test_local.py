"""The answers of the poles, kinks and peaks, against quadrature of the integrands themselves."""

import numpy as np
import pytest
from local import TUNING, baselines
from scipy.integrate import dblquad
from scipy.stats import qmc

CASES = {problem.name: problem for problem in TUNING}


@pytest.mark.parametrize(
    "name",
    ["end-log-1", "resonance-1", "call-1", "inner-pole-2", "ridge-2", "peak-3"],
)
def test_a_closed_form_agrees_with_subdivision(name):
    if CASES[name].dim > 1:
        pytest.importorskip("scipy", "1.15", reason="It has no cubature before 1.15.")
    estimate, _ = baselines.scipy_rule(CASES[name])
    assert estimate == pytest.approx(CASES[name].exact, rel=1e-5)


@pytest.mark.parametrize("name", ["faces-5", "product-of-kinks-6", "coupled-kinks-4"])
def test_a_reduction_agrees_with_sobol_points(name):
    problem = CASES[name]
    # x = u^2 removes the inverse roots at the faces.
    u = qmc.Sobol(problem.dim, seed=0).random(2**16)
    estimate = np.mean(problem.f(u**2) * np.prod(2 * u, axis=1))
    assert estimate == pytest.approx(problem.exact, rel=1e-2)


def test_the_face_singularity_agrees_with_iterated_quadrature():
    problem = CASES["face-root-2"]
    estimate, _ = dblquad(lambda x, y: problem.f(np.array([[x, y]]))[0], 0, 2, 0, 1)
    assert estimate == pytest.approx(problem.exact, rel=1e-7)
