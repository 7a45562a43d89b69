import numpy as np
import pytest
from oracles import covers, kernel_matrix
from scipy import special, stats

import symdist as sd
from symdist._results.text import with_error
from symdist.kernels import Gaussian, Matern, ProductMatern, Separable, Spectral

CUBE = sd.Uniform(0, 1, dim=3)
TRUTH = (np.e - 1) ** 3


def smooth(x):
    return np.exp(x.sum(axis=1))


def test_intervals_are_calibrated_on_draws_from_the_kernel():
    """Each column is a draw at the points, jointly with its integral, at its own amplitude."""
    design, rng = sd.sparse_grid(2, 3, "gauss-hermite"), np.random.default_rng(0)
    points = design.points()
    means = np.exp(-(points**2).sum(axis=1, keepdims=True) / 4) / 2
    joint = np.block(
        [[kernel_matrix(Gaussian(1), points, points), means], [means.T, np.array([[1 / 3]])]]
    )
    draws = (
        np.linalg.cholesky(joint)
        @ rng.standard_normal((len(joint), 20_000))
        * rng.lognormal(0, 9, 20_000)
    )
    row = {tuple(point): i for i, point in enumerate(points)}
    result = sd.integrate(
        lambda x: draws[row[tuple(x)]],
        sd.Normal(2),
        design=design,
        kernel=Gaussian(1),
        vectorized=False,
    )
    for level in (0.5, 0.95):
        low, high = result.interval(level)
        assert np.mean((low < draws[-1]) & (draws[-1] < high)) == pytest.approx(level, abs=0.012)


@pytest.mark.parametrize(
    "kernel", [None, Gaussian(), Matern(2.5), ProductMatern(), Spectral(decay=0.3)], ids=str
)
@pytest.mark.parametrize(
    "design", [sd.sparse_grid(3, 4, "gauss-patterson"), None], ids=["given", "grown"]
)
def test_fitted_kernels(kernel, design):
    result = sd.integrate(smooth, CUBE, design=design, kernel=kernel, max_evaluations=400)
    assert covers(result, TRUTH)
    assert result.std < 1e-2
    assert None not in vars(result.rule.kernel).values()


def test_the_fitted_lengthscale_follows_the_integrand():
    design = sd.Design(np.linspace(0, 1, 30)[:, None])
    slow, fast = (
        sd.integrate(
            lambda x, w=w: np.cos(w * x) + np.cos(w * x / 2),
            sd.Uniform(-1, 1),
            design=design,
            kernel=Gaussian(),
        ).rule.kernel.lengthscale
        for w in (6, 24)
    )
    assert 2 < slow / fast < 8


def test_a_separable_kernel_is_fitted_too():
    functions = {"one": smooth, "two": lambda x: 2 * smooth(x) + x[:, 0]}
    designs = [sd.sparse_grid(3, level, "gauss-patterson") for level in (4, 2)]
    result = sd.integrate(
        functions, CUBE, design=designs, kernel=Separable([[1, 0.9], [0.9, 1]], Gaussian())
    )
    assert covers(result, [TRUTH, 2 * TRUTH + 0.5])
    assert result.to_xarray().estimate.sel(output="two") == result.estimate[1]


@pytest.mark.parametrize("kernel", [None, Gaussian(), Gaussian(1.0)], ids=str)
def test_too_few_orbits_give_an_infinite_interval(kernel):
    result = sd.integrate(smooth, CUBE, design=sd.sparse_grid(3, 1), kernel=kernel, degree=0)
    assert result.interval() == (-np.inf, np.inf)
    assert "too few orbits" in str(result)


def test_nothing_but_zeros_gives_an_infinite_interval():
    with pytest.warns(sd.AccuracyWarning, match="zero at every point"):
        result = sd.integrate(lambda x: x[:, 0] > 30, sd.Normal(4), max_evaluations=300)
    assert result.std == np.inf


@pytest.mark.parametrize("kernel", [None, Gaussian(3.0)], ids=str)
def test_values_that_are_rounded_or_noisy(kernel):
    def printed(x):
        return [float(f"{value:.6g}") for value in np.exp(x.mean(axis=1))]

    def noisy(x):
        return np.exp(x.mean(axis=1)) + rng.normal(0, 1e-4, len(x))

    box, design, rng = sd.Uniform(-1, 1, dim=5), sd.sparse_grid(5, 4), np.random.default_rng(0)
    for f, stated in [(printed, {"digits": 6}), (noisy, {"noise": 1e-4})]:
        result = sd.integrate(f, box, design=design, kernel=kernel, degree=4, **stated)
        assert covers(result, (5 * np.sinh(0.2)) ** 5)
        assert result.std < 1e-3


def test_each_output_has_its_own_scale():
    def stds(scale):  # Each column is compared with itself: BLAS rounds by position.
        result = sd.integrate(lambda x: np.outer(smooth(x), [1, scale]), CUBE, max_evaluations=200)
        return result.std / [1, scale]

    np.testing.assert_allclose([stds(2.0**-600), stds(2.0**510)], [stds(1)] * 2, rtol=1e-9)


def test_a_rough_output_beside_a_smooth_one():
    result = sd.integrate(
        lambda x: np.c_[smooth(x), abs(x[:, 0] - 0.3)], CUBE, max_evaluations=1000
    )
    assert covers(result, [TRUTH, 0.29])
    assert result.std.max() < 0.02


@pytest.mark.parametrize(
    ("measure", "f", "truth"),
    [
        (sd.Sphere(2), lambda x: np.exp(x[:, 0]), special.i0(1)),
        (sd.Sphere(3), lambda x: np.exp(x @ [1, 2, 2]), np.sinh(3) / 3),
        (sd.Sphere(30), lambda x: np.exp(x[:, 0]), special.hyp0f1(15, 0.25)),
        (sd.Ball(3), lambda x: np.exp(x[:, 0]), 3 / np.e),
        (sd.Normal(1000), lambda x: np.exp(x.mean(axis=1)), np.exp(1 / 2000)),
        (sd.Normal(4), lambda x: np.maximum(x.mean(axis=1), 0), (8 * np.pi) ** -0.5),
    ],
    ids=["circle", "sphere", "sphere 30", "ball", "normal 1000", "kink"],
)
def test_a_design_grows_on_every_measure(measure, f, truth):
    result = sd.integrate(f, measure, max_evaluations=12_000)
    assert covers(result, truth)
    assert result.std < 0.05 * truth


@pytest.mark.parametrize("budget", [1, 6, 50, 777])
def test_growth_keeps_to_its_budget_and_the_interior(budget, counted):
    result = sd.integrate(
        counted.wrap(lambda x: abs(x - 0.3).sum(axis=1)), CUBE, max_evaluations=budget
    )
    points = counted.points()
    assert len(points) == len(set(points)) == result.n_evaluations <= budget
    assert result.rule.design.generators.max() < 1
    assert result.status == "max_evaluations"
    assert result.history[-1][:2] == (len(points), result.estimate)


def test_tolerances_stop_growth_and_a_miss_warns():
    loose, tight = (sd.integrate(smooth, CUBE, rtol=rtol) for rtol in (1e-3, 1e-11))
    assert loose.status == tight.status == "converged"
    assert loose.n_evaluations < tight.n_evaluations
    assert abs(tight.estimate / TRUTH - 1) < 1e-11
    with pytest.warns(sd.AccuracyWarning, match="missed.*budget"):
        sd.integrate(lambda x: 1 / (1 + x @ [1, 2, 3]), CUBE, atol=1e-11, max_evaluations=60)


def test_a_grown_design_supports_the_degree():
    result = sd.integrate(
        lambda x: (x**2).prod(axis=1), sd.Normal(3), degree=6, max_evaluations=150
    )
    assert result.estimate == pytest.approx(1, rel=1e-11)


def test_a_step_in_two_dimensions_uses_the_whole_budget():
    result = sd.integrate(lambda x: x.sum(axis=1) < 0.4, sd.Normal(2), max_evaluations=30_000)
    assert covers(result, stats.norm.cdf(0.4 / 2**0.5))
    assert result.n_evaluations > 25_000
    assert result.std < 1e-3


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.8099166, 1.234e-4, "0.80992 ± 0.00012"),
        (-1234.567, 9.96, "-1235 ± 10"),
        (6.02214e23, 3.1e19, "6.02214e+23 ± 3.1e+19"),
        (1.5, np.inf, "1.5 ± inf"),
        (1 / 3, 2e-9, "0.3333333333 ± 2.0e-09"),
    ],
)
def test_digits_follow_the_error(value, error, text):
    assert with_error(value, error) == text
