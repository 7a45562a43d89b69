"""Kernel means and prior variances against quadrature of the kernels' textbook formulas."""

import itertools

import numpy as np
import pytest
from oracles import kernel_matrix, matern, orbit
from scipy import integrate, special, stats

import symdist as sd
from symdist._measures.reference import Reference
from symdist._numerics.arithmetic import DOUBLE, precision
from symdist.kernels import Gaussian, Matern, ProductMatern, SphereDistance
from symdist.kernels._base import Formulas

ISOTROPIC = [Gaussian(0.7), Gaussian(0.05), Matern(0.5, 1.3), Matern(2.2, 0.6)]


def quad(f, low, high, **options):
    return integrate.quad(f, low, high, epsabs=1e-14, epsrel=1e-11, limit=200, **options)[0]


def profile(kernel, dim):
    return lambda t: kernel_matrix(kernel, np.zeros((1, dim)), t * np.eye(1, dim))[0, 0]


def integrals(kernel, kind, point, num=DOUBLE):
    reference, orbits = Reference(kind, len(point)), sd.Design([point])._orbits
    return float(Formulas(kernel, reference).mean(orbits, num)[0]), float(
        Formulas(kernel, reference).prior_variance(num)
    )


def distance_densities(kind, dim, r):
    """Of |x - y| for |x| = r, and for x random too."""
    if kind == "normal":
        return lambda t: 2 * t * stats.ncx2.pdf(t * t, dim, r * r), stats.chi(dim, scale=2**0.5).pdf
    if kind == "sphere":
        return [lambda t: t / 2 * stats.beta.pdf(t * t / 4, (dim - 1) / 2, (dim - 1) / 2)] * 2

    def inside(t):  # The share of the sphere of radius t around x that lies in the ball.
        cosine = np.clip((1 - r * r - t * t) / (2 * r * t), -1, 1)
        return dim * t ** (dim - 1) * stats.beta.cdf((1 + cosine) / 2, (dim - 1) / 2, (dim - 1) / 2)

    return (
        inside,
        lambda t: dim * t ** (dim - 1) * special.betainc((dim + 1) / 2, 0.5, 1 - t * t / 4),
    )


@pytest.mark.parametrize(
    ("kernel", "kind", "dim"),
    [
        *itertools.product(ISOTROPIC, ["normal", "sphere", "ball"], [3, 8]),
        *itertools.product([SphereDistance()], ["sphere"], [3, 4, 9]),
    ],
    ids=str,
)
def test_isotropic_kernels_on_round_measures(kernel, kind, dim):
    r, k = 1.0 if kind == "sphere" else 0.8, profile(kernel, dim)
    end = 20 if kind == "normal" else 2
    expected = [
        quad(lambda t, p=p: k(t) * p(t), 0, end, points=[0.2, 1.8])
        for p in distance_densities(kind, dim, r)
    ]
    point = r * np.array([0.6, 0.8] + [0] * (dim - 2))
    np.testing.assert_allclose(integrals(kernel, kind, point), expected, rtol=1e-9)


@pytest.mark.parametrize("kernel", [*ISOTROPIC, SphereDistance()], ids=str)
def test_the_circle(kernel):
    expected = quad(lambda a: profile(kernel, 2)(2 * np.sin(a / 2)), 0, np.pi) / np.pi
    np.testing.assert_allclose(integrals(kernel, "sphere", [0.6, 0.8]), expected, rtol=1e-10)


@pytest.mark.parametrize("kernel", ISOTROPIC, ids=str)
def test_isotropic_kernels_on_the_square(kernel):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    nodes, weights = ((nodes + 1) / 2) ** 2, weights * (nodes + 1) / 2  # Crowded at the kink.

    def corner(a, b, density):
        gaps = np.array(list(itertools.product(a * nodes, b * nodes)))
        values = kernel_matrix(kernel, np.zeros((1, 2)), gaps)[0] * density(gaps)
        return a * b * np.outer(weights, weights).ravel() @ values

    mean = sum(corner(a, b, lambda g: 1 / 4) for a in (0.1, 1.9) for b in (0.7, 1.3))
    variance = corner(2, 2, lambda gaps: (1 - gaps / 2).prod(axis=1))
    np.testing.assert_allclose(
        integrals(kernel, "uniform", [0.9, 0.3]), [mean, variance], rtol=1e-10
    )


@pytest.mark.parametrize("kernel", ISOTROPIC, ids=str)
def test_the_ball_of_one_dimension_is_the_interval(kernel):
    np.testing.assert_allclose(
        integrals(kernel, "ball", [0.4]), integrals(kernel, "uniform", [0.4]), rtol=1e-12
    )


@pytest.mark.parametrize(
    ("nu", "kind"), list(itertools.product([0.5, 1.5, 3.7], ["normal", "uniform"]))
)
def test_product_matern(nu, kind):
    normal = kind == "normal"
    y, gap = (
        (stats.norm(), stats.norm(0, 2**0.5))
        if normal
        else (stats.uniform(-1, 2), stats.triang(0.5, -2, 4))
    )

    def mean(x, distribution):
        ends = np.clip(distribution.support(), -15, 15)
        return quad(lambda t: matern(nu, abs(t - x) / 0.9) * distribution.pdf(t), *ends, points=[x])

    expected = mean(0.7, y) * mean(0, y) ** 2, mean(0, gap) ** 3
    np.testing.assert_allclose(
        integrals(ProductMatern(nu, 0.9), kind, [0.7, 0, 0]), expected, rtol=1e-10
    )


@pytest.mark.parametrize("kind", ["normal", "uniform", "sphere", "ball"])
def test_extended_precision_agrees_with_double(kind):
    with precision(256) as num:
        extended = integrals(Gaussian(0.8), kind, [0.6, 0.8, 0], num)
    np.testing.assert_allclose(extended, integrals(Gaussian(0.8), kind, [0.6, 0.8, 0]), rtol=1e-14)


@pytest.mark.parametrize(
    "kernel", [*ISOTROPIC, Gaussian(1e-3), ProductMatern(1.5, 0.8), SphereDistance()], ids=str
)
def test_orbit_means_are_means_over_the_points(kernel):
    rows = np.array(
        [
            [1, 0, 0, 0, 0],
            [1, 1, 0, 0, 0],
            [3, 2, 2, 0, 0],
            [1] * 5,
            [5, 4, 3, 3, 1],
            [4, 3, 2, 1, 0],
        ]
    )
    design = sd.Design(rows / np.linalg.norm(rows, axis=1, keepdims=True))
    orbits, x = design._orbits, design.generators
    expected = np.array([kernel_matrix(kernel, x, orbit(g)).mean(axis=1) for g in x]).T
    for part in (range(6), [4, 1]):
        found = Formulas(kernel, Reference("sphere", 5)).gram(orbits.take(part), orbits, DOUBLE)
        np.testing.assert_allclose(found, expected[list(part)], rtol=1e-12, atol=1e-16)
