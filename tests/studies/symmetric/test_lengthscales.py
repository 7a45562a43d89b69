"""A length-scale for each input, and designs of smaller orbits, against a solve on all points."""

import itertools
import pickle

import numpy as np
import pytest
from oracles import covers, dense_weights, kernel_matrix, moment
from scipy import integrate, special, stats

import symdist as sd
from symdist._designs.small_orbits import GIVEN, SmallOrbits
from symdist._points.pieces import Piece
from symdist._points.sets import Listed, SignOrbits
from symdist._points.steps import Step
from symdist.kernels import Custom, Gaussian, Matern, ProductMatern, Separable

MEASURES = {"normal": sd.Normal(3), "uniform": sd.Uniform(-1, 1, dim=3)}
GRID = sd.Design([[0], [0.4], [0.9], [0.8, 0.8], [0.95, 0.35], [0.55, 0.55, 0.55], [0.9, 0.6, 0.2]])
CUBE, RATES = sd.Uniform(0, 1, dim=4), np.array([0.1, 1, 3, 10])
DECAY_KERNEL = Gaussian([10, 1, 0.3, 0.1])
DECAY_TRUTH = special.exprel(-RATES).prod()


def decay(x):
    return np.exp(-x @ RATES)


def mixed_design():
    """Orbits of some signs around a point off the centre, and single points."""
    places = np.array([[-1, -1], [0, -1], [1, -1], [2, -1], [0, 1], [1, 2], [0, 2], [2, -1]])
    symbols = np.array([[0, 0], [0, 0], [1, 0], [0, 0], [0, 1], [1, 2], [1, 0], [2, 0]])
    nodes, paired = np.array([0.5, 0.9, -0.7]), np.array([True, True, False])
    signs = SignOrbits(np.array([0, 0, 0.2]), nodes, paired, places, symbols)
    singles = Listed(np.random.default_rng(0).uniform(-1, 1, (70, 3)))
    pieces = [Piece(0, signs, 0, signs.sizes.sum().item()), Piece(0, singles, 0, 70)]
    return SmallOrbits([Step(GIVEN, pieces)], np.append(signs.sizes, 70), 3)


def gaussian_axis(kind, x, length):
    """The integral of one coordinate's Gaussian kernel at x, and over x too."""
    if kind == "normal":
        at_x = stats.norm.pdf(x, scale=np.hypot(1, length)) * np.sqrt(2 * np.pi) * length
        return at_x, length / np.hypot(length, 2**0.5)
    inside = special.ndtr((1 - x) / length) - special.ndtr((-1 - x) / length)
    z = 2**0.5 / length
    both = np.sqrt(np.pi) * special.erf(z) / z + np.expm1(-z * z) / z**2
    return inside * np.sqrt(np.pi / 2) * length, both


def kernel_integrals(kernel, kind, points):
    """(n + 1,): the kernel's integral at each point, and over both arguments, by quadrature."""
    lengths = np.broadcast_to(kernel.lengthscale, 3)

    def axes(stretch):
        pairs = (gaussian_axis(kind, points[:, d], lengths[d] * stretch) for d in range(3))
        return np.array([np.append(*pair) for pair in pairs])

    if isinstance(kernel, Gaussian):
        return axes(1.0).prod(axis=0)
    chi = stats.nakagami(kernel.nu)
    if isinstance(kernel, ProductMatern):
        each = integrate.quad_vec(lambda s: chi.pdf(s) * axes(s), 0, 12, epsrel=1e-13)[0]
        return each.prod(axis=0)
    return integrate.quad_vec(lambda s: chi.pdf(s) * axes(s).prod(axis=0), 0, 12, epsrel=1e-13)[0]


def dense_system(kernel, kind, points):
    lengths = np.broadcast_to(kernel.lengthscale, 3)
    unit = Gaussian(1) if isinstance(kernel, Gaussian) else type(kernel)(kernel.nu, 1)
    integrals = kernel_integrals(kernel, kind, points)
    return kernel_matrix(unit, points / lengths, points / lengths), integrals[:-1], integrals[-1]


def kernels(lengths):
    return [
        Gaussian(lengths),
        Matern(1.5, lengths),
        Matern(1.2, lengths),
        ProductMatern(2.5, lengths),
    ]


@pytest.mark.parametrize("kind", MEASURES)
@pytest.mark.parametrize(
    "kernel", kernels([0.5, 0.25, 0.5]) + kernels([0.2, 0.6, 0.35])[::3], ids=str
)
def test_a_given_design_matches_the_dense_solve(kernel, kind):
    points = GRID.points()
    gram, means, prior = dense_system(kernel, kind, points)
    for degree in (None, 0, 4):
        rule = sd.make_rule(MEASURES[kind], GRID, kernel, degree=degree)
        expected = dense_weights(gram, means, points, kind, degree)
        assert rule.design.points().tolist() == points.tolist()
        np.testing.assert_allclose(np.repeat(rule.weights, rule.design.sizes), expected, atol=1e-9)
        variance = prior - 2 * expected @ means + expected @ gram @ expected
        assert rule.variance == pytest.approx(variance, rel=1e-9)


def tied_weights(gram, means, points, kind, degree, sizes):
    """The best weights that are equal within each run of points."""
    tie = np.repeat(np.eye(len(sizes)), sizes, axis=0)
    powers = [p for p in itertools.product(range(4), repeat=3) if sum(p) <= (degree or -1)]
    basis = np.reshape([np.prod(points**p, axis=1) for p in powers], (-1, len(points))) @ tie
    system = np.block([[tie.T @ gram @ tie, basis.T], [basis, np.zeros((len(basis),) * 2)]])
    right = np.append(tie.T @ means, [moment(kind, p) for p in powers])
    return np.linalg.solve(system, right)[: len(sizes)]


@pytest.mark.parametrize("kind", MEASURES)
@pytest.mark.parametrize("kernel", kernels([0.3, 0.2, 0.3]) + [Matern(0.5, 0.7)], ids=str)
def test_sign_orbits_and_single_points_match_the_dense_solve(kernel, kind):
    design = mixed_design()
    gram, means, _ = dense_system(kernel, kind, design.points())
    for degree in (None, 1, 3):
        rule = sd.make_rule(MEASURES[kind], design, kernel, degree=degree)
        assert rule.design.sizes == design.sizes[:-1] + (1,) * 70
        expected = tied_weights(gram, means, design.points(), kind, degree, rule.design.sizes)
        np.testing.assert_allclose(rule.weights, expected, atol=1e-9)


@pytest.mark.parametrize(
    "design", [mixed_design(), sd.greedy_design(sd.Normal(3), Gaussian([1, 2, 1]), 60)]
)
def test_a_custom_kernel_gives_the_built_in_rule(design):
    custom = Custom(
        lambda x, y: kernel_matrix(Gaussian(0.4), x, y),
        lambda x: gaussian_axis("normal", x, 0.4)[0].prod(axis=1),
        gaussian_axis("normal", 0, 0.4)[1] ** 3,
    )
    own, built_in = (
        sd.make_rule(sd.Normal(3), design, k, degree=2) for k in (custom, Gaussian(0.4))
    )
    np.testing.assert_allclose(own.weights, built_in.weights, atol=1e-10)


@pytest.mark.parametrize("kernel", [Gaussian(), Matern(), ProductMatern(None, [2, 3, 2])], ids=str)
def test_parameters_are_fitted_on_smaller_orbits(kernel):
    result = sd.integrate(
        lambda x: np.exp(x @ [0.5, 0.2, 0.4]),
        MEASURES["uniform"],
        design=mixed_design(),
        kernel=kernel,
    )
    assert covers(result, np.prod(np.sinh([0.5, 0.2, 0.4]) / [0.5, 0.2, 0.4]))
    assert result.std < 0.01


@pytest.mark.parametrize("kernel", [Gaussian, lambda length: ProductMatern(5.5, length)])
def test_equal_lengthscales_give_the_symmetric_rule_in_extended_precision(kernel):
    design = sd.Design([[0], [0.5], [1], [0.5, 0.5], [1, 0.5], [1, 1]])
    box = sd.Uniform(-1, 1, dim=2)
    whole = sd.make_rule(box, design, kernel(30))
    for lengths in ([30, 30], [30, 30 + 1e-11]):
        rule = sd.make_rule(box, design, kernel(lengths))
        assert rule.diagnostics["precision_bits"] > 53
        assert rule.variance == pytest.approx(whole.variance, rel=1e-6, abs=0)


@pytest.mark.slow
def test_a_result_is_its_rule_applied_to_the_values():
    def f(x):
        return np.c_[decay(x), np.exp(1j * x[:, 0])]

    kernel, box = Matern(2.5, [3, 1, 1, 0.5]), sd.Uniform(0, 2, dim=4, normalized=False)
    for design in (sd.sparse_grid(4, 3), None):
        result = sd.integrate(f, box, design=design, kernel=kernel, max_evaluations=300)
        rule = result.rule
        by_rule = np.repeat(rule.weights, rule.design.sizes) @ f(rule.design.points() + 1)
        np.testing.assert_allclose(result.estimate, by_rule, rtol=1e-11)
        assert rule.design.n_points == result.n_evaluations <= 300
        assert rule.diagnostics["method"].startswith("Symmetry within 3 blocks")
        again = sd.integrate(f, box, rule=pickle.loads(pickle.dumps(rule)))
        np.testing.assert_allclose(again.estimate, by_rule, rtol=1e-9)


@pytest.mark.parametrize("budget", [1, 10, 200])
def test_growth_keeps_to_its_budget(budget, counted):
    result = sd.integrate(counted.wrap(decay), CUBE, kernel=DECAY_KERNEL, max_evaluations=budget)
    points = counted.points()
    assert budget / 2 <= len(points) == len(set(points)) == result.n_evaluations <= budget


@pytest.mark.parametrize(("budget", "error"), [(200, 2e-3), (3000, 2e-5)])
def test_inputs_of_unequal_importance(budget, error):
    result = sd.integrate(decay, CUBE, kernel=DECAY_KERNEL, max_evaluations=budget)
    assert result.estimate == pytest.approx(DECAY_TRUTH, abs=error)
    assert covers(result, DECAY_TRUTH)


@pytest.mark.slow
def test_growth_meets_a_tolerance_and_a_degree():
    result = sd.integrate(decay, CUBE, kernel=Gaussian([10, 3, 1, 0.5]), rtol=1e-3)
    assert result.status == "converged"
    assert result.estimate == pytest.approx(DECAY_TRUTH, rel=1e-3)
    result = sd.integrate(
        lambda x: (x[:, 0] * x[:, 2]) ** 2 + x[:, 1] ** 4,
        sd.Normal(3),
        kernel=Matern(2.5, [1, 1, 2]),
        degree=4,
        max_evaluations=80,
    )
    assert result.estimate == pytest.approx(4, rel=1e-11)


def test_only_the_orbits_with_failed_points_are_dropped():
    def f(x):
        return np.where(x[:, 0] > 0.93, np.nan, np.exp(x[:, 1]))

    with pytest.warns(sd.AccuracyWarning, match="dropped"):
        result = sd.integrate(
            f, MEASURES["uniform"], design=GRID, kernel=Gaussian([2, 1, 1]), on_failure="drop"
        )
    points = GRID.points()
    assert result.rule.design.points().tolist() == points[abs(points[:, 0]) < 0.93].tolist()
    assert covers(result, np.sinh(1))


def test_a_reweighted_measure():
    measure = sd.Reweighted(stats.multivariate_normal([0.3, 0], 0.8), sd.Normal(2))
    result = sd.integrate(
        lambda x: x[:, 0], measure, kernel=Gaussian([1.5, 2]), max_evaluations=300
    )
    assert result.estimate == pytest.approx(0.3, abs=1e-4)


@pytest.mark.parametrize(
    ("measure", "options", "message"),
    [
        (sd.Sphere(3), {"kernel": Gaussian([1, 2, 3])}, "on a sphere it must be one number"),
        (sd.Ball(3), {"kernel": Matern(1.5, [1, 2, 3]), "design": GRID}, "on a ball"),
        (sd.Normal(3), {"kernel": Gaussian([1, 2])}, "2 values, but the measure has 3"),
        (sd.Normal(2), {"kernel": Gaussian([1, 2]), "design": GRID}, "design has 3 dimensions"),
        (sd.Uniform(0, 1, dim=1), {"kernel": Gaussian([1]), "design": sd.Design([[2]])}, "outside"),
        (sd.Normal(3), {"kernel": Gaussian([1, 2, 3]), "design": GRID, "degree": 12}, "at most"),
        (sd.Normal(3), {"kernel": Gaussian(1), "design": mixed_design(), "degree": 9}, "at most"),
        (
            sd.Normal(3),
            {"kernel": Gaussian(1), "design": mixed_design(), "max_memory": 2e4},
            "memory",
        ),
        (
            sd.Normal(3),
            {"kernel": Gaussian([1, 2, 3]), "degree": 8, "max_evaluations": 50},
            "takes",
        ),
    ],
)
def test_what_cannot_work_is_refused_before_any_evaluation(measure, options, message):
    with pytest.raises(ValueError, match=message):
        sd.integrate(pytest.fail, measure, **options)


def test_separable_needs_full_symmetry():
    with pytest.raises(ValueError, match="needs full symmetry.*length-scale for each input"):
        sd.make_rule(sd.Normal(3), GRID, Separable(np.eye(2), Gaussian([1, 2, 3])))


@pytest.mark.parametrize("lengths", [[], [1, -1], [1, None], [[1, 2]], "12", [1, np.inf]])
def test_bad_lengthscales_are_named(lengths):
    with pytest.raises(ValueError, match="lengthscale"):
        Gaussian(lengths)
