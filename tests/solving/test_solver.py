import itertools

import mpmath
import numpy as np
import pytest
from oracles import dense_weights, kernel_matrix, moment, monomials, reference
from scipy.spatial.distance import cdist
from scipy.special import eval_hermitenorm, factorial

import symdist as sd
from symdist._designs.design import orbits_of
from symdist._measures.standard import as_measure
from symdist.kernels import Gaussian, Matern, Separable, Spectral, SphereDistance
from symdist.kernels._base import Formulas

BOX = sd.Uniform(-1, 1, dim=3)
UNIT = [[1, 0, 0], [0.6, 0.8, 0], [3**-0.5] * 3, [2 / 3, 2 / 3, 1 / 3]]
SETTINGS = {
    "normal": (sd.Normal(3), sd.sparse_grid(3, 3, "gauss-hermite")),
    "uniform": (BOX, sd.sparse_grid(3, 3)),
    "sphere": (sd.Sphere(3), sd.Design(UNIT)),
    "ball": (sd.Ball(3), sd.Design([[0], [0.4], *(0.8 * np.array(UNIT))])),
}


@pytest.mark.parametrize(
    "case", reference("bump")["cases"], ids=lambda case: f"level {case['level']}"
)
def test_bump(case, workflows):
    from bump import bump

    design = sd.sparse_grid(11, case["level"])
    result = sd.integrate(bump, sd.Uniform(-1, 1, dim=11), design=design, kernel=Gaussian(0.8))
    assert (design.n_orbits, result.n_evaluations) == (case["n_orbits"], case["n_points"])
    assert result.estimate == pytest.approx(case["estimate"], rel=1e-9)
    assert result.rule.variance == pytest.approx(case["variance"], rel=0.01, abs=0)


@pytest.mark.parametrize(
    "case", reference("bond")["cases"], ids=lambda c: f"{c['lengthscale']:.0f} {c['degree']}"
)
def test_bond(case, workflows):
    from bond import discount, price

    design, kernel = (
        sd.sparse_grid(case["dim"], 2, "gauss-hermite", False),
        Gaussian(case["lengthscale"]),
    )
    result = sd.integrate(
        discount, sd.Normal(case["dim"]), design=design, kernel=kernel, degree=case["degree"]
    )
    assert price(case["steps"]) == pytest.approx(case["price"], rel=1e-13)
    assert result.estimate == pytest.approx(case["estimate"], rel=1e-9)
    assert result.rule.variance == pytest.approx(case["variance"], rel=0.01, abs=0)


@pytest.mark.parametrize("case", reference("multi_output")["cases"], ids=lambda c: str(c["degree"]))
@pytest.mark.parametrize("large", [1500, 2])
def test_many_outputs(case, large, monkeypatch):
    for module in ("cholesky", "gram_solver"):  # The path of large systems, on a small one.
        monkeypatch.setattr(f"symdist._solving.{module}.LARGE", large)
    given = reference("multi_output")
    functions = [lambda x, d=d: np.exp(0.1 * d * x[:, 0] - 0.2 * x[:, 1]) for d in (1, 2, 3)]
    result = sd.integrate(
        functions,
        sd.Normal(2),
        design=[sd.Design(g) for g in given["generators"]],
        kernel=Separable(given["B"], Gaussian(1.1)),
        degree=case["degree"],
    )
    np.testing.assert_allclose(result.estimate, case["estimate"], rtol=1e-10)
    np.testing.assert_allclose(result.rule.variance, case["covariance"], rtol=1e-8)
    scale = result.std[0] ** 2 / case["covariance"][0][0]
    np.testing.assert_allclose(result.covariance, scale * np.array(case["covariance"]), rtol=1e-8)


def test_a_large_singular_system_falls_back_on_pivoting(monkeypatch):
    for module in ("cholesky", "gram_solver"):
        monkeypatch.setattr(f"symdist._solving.{module}.LARGE", 2)
    case = reference("bump")["cases"][6]
    rule = sd.make_rule(sd.Uniform(-1, 1, dim=11), sd.sparse_grid(11, 7), Gaussian(0.8))
    assert rule.variance == pytest.approx(case["variance"], rel=0.01)


@pytest.mark.parametrize(
    ("kind", "kernel", "degree"),
    [
        *itertools.product(SETTINGS, [Gaussian(0.4), Matern(1.5, 0.7)], [None, 0, 5]),
        ("sphere", SphereDistance(), None),
        ("sphere", SphereDistance(), 6),
    ],
    ids=str,
)
def test_weights_are_those_of_a_dense_solve(kind, kernel, degree):
    measure, design = SETTINGS[kind]
    rule, points = sd.make_rule(measure, design, kernel, degree=degree), design.points()
    gram = kernel_matrix(kernel, points, points)
    means = np.repeat(
        Formulas(kernel, as_measure(measure).reference).mean(orbits_of(design)), design.sizes
    )
    weights = dense_weights(gram, means, points, kind, degree)
    variance = Formulas(kernel, as_measure(measure).reference).prior_variance() - weights @ (
        2 * means - gram @ weights
    )
    np.testing.assert_allclose(np.repeat(rule.weights, design.sizes), weights, atol=1e-9)
    assert rule.variance == pytest.approx(variance, rel=1e-7)


@pytest.mark.parametrize("degree", [None, 2])
def test_spectral_is_its_product_formula(degree):
    measure, design = SETTINGS["normal"]
    points, n = design.points(), np.arange(1, 40)
    p = eval_hermitenorm(n, points[..., None]) / np.sqrt(factorial(n))
    gram = (1 + 0.7 * np.einsum("idn,jdn,n->ijd", p, p, 0.4**n / n**1.5)).prod(axis=2)
    weights = dense_weights(gram, np.ones(len(points)), points, "normal", degree)
    rule = sd.make_rule(measure, design, Spectral(0.7, 0.4, 1.5), degree=degree)
    np.testing.assert_allclose(np.repeat(rule.weights, design.sizes), weights, atol=1e-6)
    assert rule.variance == pytest.approx(1 - weights @ (2 - gram @ weights), rel=1e-4)


@pytest.mark.parametrize("kind", ["sphere", "ball"])
def test_spectral_integrals_on_round_measures(kind):
    domain = as_measure(SETTINGS[kind][0]).reference
    even = [
        np.polynomial.Polynomial.fit(
            x := np.linspace(-1, 1, 9), domain.polynomials(x, 2)[k], 4, window=[-1, 1]
        )
        for k in (2, 1)
    ]
    expected = sum(
        a * b * moment(kind, [i, j, 0])
        for i, a in enumerate(even[0].coef)
        for j, b in enumerate(even[1].coef)
    )
    assert domain.expectations([(2, 1)])[0] == pytest.approx(expected, abs=1e-12)


def moment_errors(nodes, lengthscale):
    design = sd.sparse_grid(4, 4, nodes)
    rule = sd.make_rule(sd.Uniform(-1, 1, dim=4), design, Gaussian(lengthscale), degree=9)
    weights, points = np.repeat(rule.weights, design.sizes), design.points()
    sums = {tuple(p): weights @ np.prod(points**p, axis=1) for p in monomials(4, 9)[::7]}
    return max(abs(total - moment("uniform", p)) for p, total in sums.items()), abs(weights).sum()


def test_bayes_sard_is_exact_to_a_degree_beyond_the_count_of_orbits():
    assert moment_errors("clenshaw-curtis", 0.3)[0] < 1e-12


def test_huge_weights_are_exact_to_their_own_rounding():
    error, size = moment_errors("gauss-patterson", 0.5)
    assert size > 1e6
    assert error < np.finfo(float).eps * size


def test_a_rule_in_a_thousand_dimensions_meets_its_moments():
    design = sd.sparse_grid(1000, 3, "genz-keister")
    weights = sd.make_rule(sd.Normal(1000), design, Gaussian(40.0), degree=6).weights * design.sizes
    assert weights @ (design.generators**2).sum(axis=1) ** 3 == pytest.approx(
        1000 * 1002 * 1004, rel=1e-9
    )


@pytest.mark.parametrize("degree", [6, 400])
def test_too_high_a_degree_names_the_highest(degree):
    with pytest.raises(ValueError, match="supports degree 5 at most"):
        sd.make_rule(BOX, sd.sparse_grid(3, 2), Gaussian(1.0), degree=degree)


def test_a_flat_kernel_reports_the_variance_of_its_own_weights():
    design = sd.Design(np.linspace(-3, 3, 21)[:, None])
    rule = sd.make_rule(sd.Normal(1), design, Gaussian(5.0))
    with mpmath.workprec(600):
        pairs = [
            (mpmath.mpf(w), mpmath.mpf(x))
            for w, x in zip(
                np.repeat(rule.weights, design.sizes), design.points()[:, 0], strict=True
            )
        ]
        exact = mpmath.sqrt(mpmath.mpf(25) / 27)
        exact -= (
            2
            * sum(w * mpmath.exp(-(x**2) / 52) for w, x in pairs)
            * mpmath.sqrt(mpmath.mpf(25) / 26)
        )
        exact += sum(v * w * mpmath.exp(-((x - y) ** 2) / 50) for v, x in pairs for w, y in pairs)
    assert rule.variance == pytest.approx(float(exact), rel=1e-6, abs=0)
    assert rule.diagnostics["precision_bits"] > 53


def test_where_extended_precision_is_too_slow_the_floor_is_reported(monkeypatch):
    arguments = BOX, sd.sparse_grid(3, 5), Gaussian(20.0)
    exact = sd.make_rule(*arguments)
    monkeypatch.setattr("symdist._solving.gram_solver._STEPS_IF_NEEDED", 0)
    rule = sd.make_rule(*arguments)
    assert rule.diagnostics["variance_is_rounding_floor"]
    assert exact.variance < rule.variance < 1e-12


def test_a_rule_is_immutable_and_reusable():
    design = sd.sparse_grid(3, 4)
    rule = sd.make_rule(BOX, design, Gaussian(1.0), degree=2)
    with pytest.raises(ValueError, match="read-only"):
        rule.weights[0] = 0
    with pytest.raises(AttributeError):
        rule.variance = 0
    result = sd.integrate(np.exp, BOX, rule=rule)
    np.testing.assert_allclose(
        result.estimate, np.repeat(rule.weights, design.sizes) @ np.exp(design.points())
    )


def test_a_rule_that_cannot_fit_is_refused_with_need_and_limit():
    kernel = Separable(np.eye(50), SphereDistance())
    with pytest.raises(MemoryError, match=r"needs 2\.0 MB.*limit is 1\.0 MB"):
        sd.make_rule(sd.Sphere(3), sd.random_design(sd.Sphere(3), 6, 0), kernel, max_memory=1e6)


@pytest.mark.slow
def test_greedy_orbits_beat_the_sparse_grid_tenfold_and_moving_them_helps():
    box, kernel, level_7 = sd.Uniform(-1, 1, dim=11), Gaussian(0.8), reference("bump")["cases"][6]
    designs = [
        sd.greedy_design(box, kernel, level_7["n_points"] // 10, optimise=o) for o in (False, True)
    ]
    plain, moved = (sd.make_rule(box, design, kernel).variance for design in designs)
    assert all(design.n_points <= level_7["n_points"] // 10 for design in designs)
    assert moved < plain < level_7["variance"]


@pytest.mark.parametrize("kind", SETTINGS)
def test_greedy_designs_beat_random_ones_on_every_measure(kind):
    measure, kernel = SETTINGS[kind][0], Gaussian(0.5)
    designs = sd.greedy_design(measure, kernel, 192), sd.random_design(measure, 4, seed=0)
    greedy, random = (sd.make_rule(measure, design, kernel).variance for design in designs)
    assert greedy < random / 2


def test_many_outputs_of_low_rank_agree_with_a_plain_solve():
    """On the circle, each orbit's mean distance to a point is a short sum."""
    places, count = np.linspace(0, 1, 500), 3
    coupling = np.exp(-((places - places[:, None]) ** 2)) * np.outer(1 + places, 1 + places)
    designs = [sd.random_design(sd.Sphere(2), count, seed) for seed in range(len(places))]
    rule = sd.make_rule(sd.Sphere(2), designs, Separable(coupling, SphereDistance()))

    points = np.concatenate([design.points() for design in designs]).reshape(-1, 8, 2)
    distances = np.mean([cdist(points[:, 0], points[:, i]) for i in range(8)], axis=0)
    owner, mean = np.repeat(np.arange(len(places)), count), 4 / np.pi
    gram = (2 * mean - distances) * coupling[owner][:, owner]
    weights = np.linalg.solve(gram, mean * coupling[owner])
    variance = mean * (coupling - coupling[owner].T @ weights)
    np.testing.assert_allclose(8 * rule.weights, weights, atol=1e-7)
    np.testing.assert_allclose(rule.variance, variance, atol=1e-5 * variance.max())
