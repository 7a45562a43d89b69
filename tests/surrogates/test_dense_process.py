import numpy as np
import pytest
from scipy.optimize import approx_fprime

from symdist._measures.marginals import Marginal
from symdist._surrogates import dense_process

MARGINAL = Marginal("uniform", "uniform")


@pytest.fixture
def setting():
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (25, 4))
    basis = np.array([MARGINAL.polynomials(x, 6).T for x in points.T[:3]])
    prior = dense_process._prior(np.array([1, 0.5, 0.2]))
    theta = prior[0] + 0.3 * rng.normal(size=prior.shape[1])
    return dense_process._Kernel(basis, points[:, 3:]), np.exp(points.sum(axis=1)), theta, prior


def test_the_gradient_is_that_of_the_objective(setting):
    kernel, values, theta, prior = setting

    def objective(at):
        return dense_process._negative_log_posterior(at, kernel, values, 0.0, prior)

    slopes = approx_fprime(theta, lambda at: objective(at)[0], 1e-6)
    np.testing.assert_allclose(objective(theta)[1], slopes, rtol=1e-3, atol=1e-3)


def test_the_weights_are_those_of_the_bordered_system(setting):
    """With the constant left in the kernel, whose mean is 1 everywhere."""
    kernel, values, theta, _ = setting
    product = dense_process._product(kernel.excesses(theta))
    _, weights, variance, _ = dense_process._restricted_solve(kernel.matrix(theta, product, 0.0))
    gram = (1 + kernel.excesses(theta)).prod(axis=0) + np.exp(theta[-2]) * kernel.linear
    gram += np.exp(theta[-1]) * np.eye(len(values))
    ones = np.ones((len(values), 1))
    solved = np.linalg.solve(np.block([[gram, ones], [ones.T, 0]]), np.ones(len(values) + 1))[:-1]
    np.testing.assert_allclose(weights, solved, rtol=1e-7)
    assert variance == pytest.approx(1 - 2 * solved.sum() + solved @ gram @ solved, rel=1e-7)
