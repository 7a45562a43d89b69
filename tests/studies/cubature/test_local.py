"""Poles, kinks and peaks: the plain call goes there, against closed forms."""

import numpy as np
import pytest
from oracles import covers
from scipy import stats

import symdist as sd

slow = pytest.mark.slow
LINE, SQUARE = sd.Uniform(0, 1, dim=1), sd.Uniform(0, 1, dim=2)
PLACE = 1 / np.pi


def squares(x, centre):
    return ((x - centre) ** 2).sum(axis=1)


def bells(x, width=0.05, centres=(0.3, 0.7)):
    """Each has an integral of 1 over the unit cube, to 1e-8."""
    return sum(stats.norm.pdf(x, centre, width).prod(axis=1) for centre in centres)


def assert_close(result, truth, tolerance):
    assert covers(result, truth)
    assert np.max(abs(result.estimate / truth - 1)) < tolerance


@pytest.mark.parametrize(
    ("f", "truth", "budget"),
    [
        (lambda x: x**-0.5, 2, 231),
        (lambda x: (1 - x) ** -0.77, 1 / 0.23, 231),
        (lambda x: np.log(x), -1, 231),
        (lambda x: abs(x - PLACE), (PLACE**2 + (1 - PLACE) ** 2) / 2, 300),
        (lambda x: np.exp(x) * (x > PLACE), np.e - np.exp(PLACE), 400),
        (lambda x: abs(x - PLACE) ** -0.5, 2 * PLACE**0.5 + 2 * (1 - PLACE) ** 0.5, 600),
        (lambda x: 1e-4 / (1e-8 + (x - 0.5) ** 2), 2 * np.arctan(5e3), 800),
        (lambda x: stats.norm.pdf(x, 0.2, 0.002) + stats.norm.pdf(x, 0.83, 0.001), 2, 1800),
    ],
)
def test_one_input(f, truth, budget):
    assert_close(sd.integrate(lambda x: f(x[:, 0]), LINE, max_evaluations=budget), truth, 1e-8)


def test_a_kink_under_a_normal_input():
    result = sd.integrate(lambda x: np.maximum(x[:, 0] - 1, 0), sd.Normal(1), rtol=1e-9)
    assert_close(result, stats.norm.pdf(1) - stats.norm.sf(1), 1e-9)
    assert result.n_evaluations < 2000


def test_a_pole_at_the_very_centre_is_no_failure():
    with np.errstate(divide="ignore"):
        result = sd.integrate(lambda x: squares(x, 0.5) ** -0.5, SQUARE, max_evaluations=40_000)
    assert_close(result, 4 * np.arcsinh(1), 1e-7)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_curved_jump_cannot_hide_between_nodes(seed):
    def disc(x):
        return 1.0 * (squares(x, (0.55, 0.39)) < 0.09)

    assert_close(sd.integrate(disc, SQUARE, max_evaluations=200_000, seed=seed), 0.09 * np.pi, 5e-5)


def test_breaks_along_axes_in_many_dimensions():
    def f(x):
        return (
            x[:, 0] ** -0.5 * abs(x[:, 1] - PLACE) * (x[:, 2] < 0.6) * np.exp(x[:, 3:].sum(1) / 9)
        )

    result = sd.integrate(f, sd.Uniform(0, 1, dim=12), max_evaluations=6000)
    assert_close(result, (PLACE**2 + (1 - PLACE) ** 2) * 0.6 * (9 * np.expm1(1 / 9)) ** 9, 1e-8)
    assert "breaks in" in result.rule.diagnostics["method"]


def test_an_oblique_kink_is_not_taken_for_one_along_an_axis():
    result = sd.integrate(
        lambda x: abs(x[:, 0] + 0.02 * x[:, 1:].sum(1)), sd.Normal(5), max_evaluations=5000
    )
    assert covers(result, np.sqrt(2 / np.pi * 1.0016))
    assert "breaks in" not in result.rule.diagnostics["method"]


@slow
def test_peaks_along_the_diagonal():
    assert_close(sd.integrate(bells, sd.Uniform(0, 1, dim=6), max_evaluations=20_000), 2, 2e-3)


@pytest.mark.parametrize(
    ("f", "dim", "text"),
    [
        (lambda x: 1 / (x[:, 0] - PLACE), 1, "seems not to exist"),
        (lambda x: (1 + x[:, 1]) / abs(x[:, 0] - PLACE), 5, "seems not to exist"),
        (lambda x: 1 / squares(x, PLACE), 2, "few points"),
    ],
)
def test_a_pole_that_cannot_be_integrated_is_warned_of(f, dim, text):
    with pytest.warns(sd.AccuracyWarning, match=text):
        sd.integrate(f, sd.Uniform(0, 1, dim=dim), max_evaluations=10_000)


def test_each_output_has_its_own_trouble():
    def f(x):
        return {"pole": x[:, 0] ** -0.5, "pair": np.hstack([abs(x - PLACE), np.exp(1j * x)])}

    result = sd.integrate(f, LINE, max_evaluations=800)
    assert result["pole"].estimate == pytest.approx(2, rel=1e-9)
    pair = (PLACE**2 + (1 - PLACE) ** 2) / 2, (np.exp(1j) - 1) / 1j
    assert result["pair"].estimate == pytest.approx(pair, rel=1e-9)


def test_a_pole_beside_a_discrete_input():
    result = sd.integrate(
        lambda x: x[:, 1] * x[:, 0] ** -0.5, [stats.uniform(), stats.binom(3, 0.4)]
    )
    assert_close(result, 2.4, 1e-8)


CASES = {
    "boxes": (lambda x: squares(x, 0) ** -0.5, 2, 6000),
    "line": (lambda x: abs(x[:, 0] - PLACE) ** -0.5, 1, 600),
    "axes": (lambda x: abs(x[:, 0] - PLACE) * np.cos(x.sum(axis=1)), 5, 3000),
    "peaks": (bells, 4, 3000),
}


@pytest.mark.parametrize("budget", [3000, 5000])
def test_the_boxes_go_on_when_the_audit_climbs_into_their_pole(budget):
    f, dim, _ = CASES["boxes"]
    result = sd.integrate(f, sd.Uniform(0, 1, dim=dim), max_evaluations=budget)
    low, high = result.interval()
    assert low < 2 * np.arcsinh(1) < high
    assert high - low < 0.1


class Stopping:
    """It records its points. A store takes what it changes for a counter."""

    def __init__(self, f, most=np.inf):
        self.f, self.state = f, {"points": [], "most": most}

    def __call__(self, x):
        if len(self.state["points"]) >= self.state["most"]:
            raise KeyboardInterrupt
        self.state["points"] += map(tuple, x.tolist())
        return self.f(x)


@slow
@pytest.mark.parametrize("size", [1, 16])
@pytest.mark.parametrize("name", CASES)
def test_a_run_resumes_to_the_same_bits_and_its_rule_serves_again(name, size, store):
    f, dim, budget = CASES[name]
    measure, options = (
        sd.Uniform(0, 1, dim=dim),
        {"max_evaluations": budget, "min_round_size": size},
    )
    whole, first, second = Stopping(f), Stopping(f, budget // 4), Stopping(f)
    plain = sd.integrate(whole, measure, **options)
    with pytest.raises(KeyboardInterrupt):
        sd.integrate(first, measure, store=store, **options)
    resumed = sd.integrate(second, measure, store=store, same_integrand=True, **options)
    assert (resumed.estimate, resumed.std) == (plain.estimate, plain.std)
    assert sorted(first.state["points"] + second.state["points"]) == sorted(whole.state["points"])
    again = sd.integrate(lambda x: 3 * f(x), measure, rule=sd.load(store).rule)
    assert again.estimate == pytest.approx(3 * plain.estimate, rel=1e-10)


@slow
@pytest.mark.parametrize("name", ["boxes", "peaks"])
def test_workers_change_no_bit(name, client):
    f, dim, budget = CASES[name]
    results = [
        sd.integrate(f, sd.Uniform(0, 1, dim=dim), max_evaluations=budget, **options)
        for options in ({}, {"client": client})
    ]
    assert results[0].estimate == results[1].estimate
