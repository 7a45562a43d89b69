"""Inputs of the kinds that break integration libraries."""

import numpy as np
import pytest
from oracles import covers
from scipy import stats

import symdist as sd
from symdist.kernels import Gaussian

SQUARE = sd.Uniform(0, 1, dim=2)


@pytest.mark.parametrize(
    ("normalized", "truth"), [(False, 1.32368206871), (True, 1.32368206871 / 6)]
)
def test_a_box_with_unequal_sides(normalized, truth):
    box = sd.Uniform([-3, 0], [3, 1], normalized=normalized)
    result = sd.integrate(lambda x: np.exp(-(x**2).sum(axis=1)), box)
    assert result.estimate == pytest.approx(truth, rel=1e-9)


def test_inputs_of_unequal_importance():
    result = sd.integrate(lambda x: np.exp(-x @ [0.1, 1, 3, 10]), sd.Uniform(0, 1, dim=4))
    assert result.estimate == pytest.approx(0.0190522423247, rel=1e-9)
    assert Gaussian([10, 1, 0.3, 0.1]).lengthscale == (10, 1, 0.3, 0.1)


def test_correlated_normals():
    measure = sd.Normal(mean=[1, 2], cov=[[1, 0.6], [0.6, 1]])
    result = sd.integrate(lambda x: np.c_[x.prod(axis=1), np.exp(x.mean(axis=1))], measure)
    np.testing.assert_allclose(result.estimate, [2.6, 6.68589444228], rtol=1e-9)


def test_a_lognormal_input():
    variance = np.log(1 + (270 / 500) ** 2)
    lognormal = stats.lognorm(variance**0.5, scale=500 * np.exp(-variance / 2))
    result = sd.integrate(lambda x: np.c_[x, x**2], [lognormal])
    np.testing.assert_allclose(result.estimate, [500, 322_900], rtol=1e-9)


def test_39_dimensions():
    def f(x):
        return np.exp(x.mean(axis=1))

    result = sd.integrate(f, sd.Normal(39))
    assert result.estimate == pytest.approx(np.exp(1 / 78), rel=1e-8)
    with pytest.raises(ValueError, match="549,755,813,888 points.*raise max_evaluations"):
        sd.integrate(f, sd.Normal(39), design=sd.Design([[1] * 39]), kernel=Gaussian(6))


def test_a_nearly_flat_kernel():
    design = sd.Design(np.linspace(-3, 3, 21)[:, None])
    result = sd.integrate(
        lambda x: np.cos(x[:, 0]), sd.Normal(1), design=design, kernel=Gaussian(5)
    )
    assert result.estimate == pytest.approx(0.606530659713, abs=1e-11)
    assert result.rule.variance > 0
    assert covers(result, np.exp(-0.5))


def test_a_removable_singularity_at_a_node():
    def sinc(x):
        with np.errstate(invalid="ignore"):
            return np.sin(x[:, 0]) / x[:, 0]

    line = sd.Uniform(-1, 1, normalized=False)
    with pytest.raises(sd.IntegrandError, match=r"x = \[0.0\].*nan"):
        sd.integrate(sinc, line, design=sd.sparse_grid(1, 4))
    for design in (sd.sparse_grid(1, 4, origin=False), None):
        assert sd.integrate(sinc, line, design=design).estimate == pytest.approx(
            1.89216614073, rel=1e-10
        )


def test_a_singularity_on_the_boundary():
    result = sd.integrate(lambda x: np.log(x[:, 0]), sd.Uniform(0, 1))
    assert result.estimate == pytest.approx(-1, abs=1e-4)
    assert covers(result, -1)


def test_a_relative_tolerance_on_an_integral_of_zero():
    with pytest.warns(sd.AccuracyWarning, match="needs atol"):
        result = sd.integrate(lambda x: np.sin(x[:, 0]), sd.Uniform(-1, 1), rtol=1e-6)
    assert (result.status, result.estimate) == ("precision", 0)
    assert result.n_evaluations < 200


def test_a_tolerance_beyond_single_precision():
    with pytest.warns(sd.AccuracyWarning, match="rounding"):
        result = sd.integrate(
            lambda x: np.exp(x.sum(axis=1)).astype(np.float32), SQUARE, rtol=1e-12
        )
    assert result.status == "precision"
    assert result.n_evaluations < 500
    assert covers(result, (np.e - 1) ** 2)


def test_a_negative_integral():
    assert sd.integrate(lambda x: -1 - x[:, 0], sd.Uniform(0, 1)).estimate == pytest.approx(
        -1.5, rel=1e-14
    )


@pytest.mark.parametrize("f", [lambda x: x[0] + 2 * x[1], lambda x: np.sum(x * [1, 2])])
@pytest.mark.parametrize("batch_size", [None, 2, 3])
def test_a_function_of_one_point(f, batch_size):
    with pytest.raises(sd.IntegrandError, match="vectorized=False"):
        sd.integrate(f, SQUARE, batch_size=batch_size)
    result = sd.integrate(f, SQUARE, batch_size=batch_size, vectorized=False)
    assert result.estimate == pytest.approx(1.5, rel=1e-13)


def in_place(x):
    x *= 3
    return x[:, 0]


REUSED = np.empty(10**5)


def into_one_buffer(x):
    return np.multiply(x[:, 0], 3, out=REUSED[: len(x)])


@pytest.mark.parametrize(
    ("f", "truth"),
    [
        (lambda x: x[:, :1] ** 2, [1 / 3]),
        (lambda x: [a * b for a, b in x], 1 / 4),
        (lambda x: np.full(len(x), 2**62), 2.0**62),
        (lambda x: np.exp(1j * x[:, 0]), np.expm1(1j) / 1j),
        (lambda x: np.real_if_close(1 + 1j * (x[:, 0] - 0.5) ** 2), 1 + 1j / 12),
        (in_place, 1.5),
        (into_one_buffer, 1.5),
    ],
)
def test_kinds_of_return_value(f, truth):
    result = sd.integrate(f, SQUARE, batch_size=7)
    assert np.shape(result.estimate) == np.shape(result.std) == np.shape(truth)
    np.testing.assert_allclose(result.estimate, truth, rtol=1e-10)


@pytest.mark.slow
def test_309_136_outputs():
    sums = np.add.outer(np.arange(556), np.arange(556))
    result = sd.integrate(lambda x: sums * x[:, 0, None, None] ** 2, SQUARE)
    np.testing.assert_allclose(result.estimate, sums / 3, rtol=1e-12)
    assert result.covariance is None


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sd.Uniform([0, 2], [1, 1]), "lower must be below upper, but on axis 1"),
        (lambda: sd.Uniform(0, np.inf), "upper must be finite"),
        (lambda: sd.Normal(2, cov=[1, -1]), "cov must be positive"),
        (lambda: sd.Normal(cov=[[1, 2], [2, 1]]), "cov must be positive semi-definite"),
        (lambda: sd.Normal(3, mean=[1, 2]), "mean gives 2, dim gives 3"),
        (lambda: sd.integrate(np.sin, {"E": stats.norm(1, -2)}), "'E'.*scale"),
        (lambda: sd.integrate(np.sin, SQUARE, rtol=-1), "rtol must be"),
        (lambda: sd.integrate(np.sin, SQUARE, max_evaluations=0.5), "max_evaluations must be"),
        (lambda: sd.integrate(lambda x: None, SQUARE), "returned None"),
        (lambda: sd.integrate(lambda x: x.T, SQUARE), r"shape \(2, 1\)"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
