"""What a grown symmetric design gets wrong is inside the interval."""

import numpy as np
import pytest
from oracles import covers
from scipy import stats

import symdist as sd
from symdist.kernels import Spectral


def less(x):
    return x[:, 0] < x[:, 1]


@pytest.mark.parametrize(
    ("f", "measure", "truth"),
    [
        (less, sd.Normal(6), 0.5),
        (less, sd.Sphere(6), 0.5),
        (less, sd.Ball(4), 0.5),
        (lambda x: x.argmax(axis=1), sd.Normal(5), 2),
        (lambda x: less(x) / 10 + np.exp(x.mean(axis=1)), sd.Normal(6), 0.05 + np.exp(1 / 12)),
    ],
    ids=["normal", "sphere", "ball", "argmax", "small jump"],
)
def test_ties_are_covered_and_named(f, measure, truth):
    with pytest.warns(sd.AccuracyWarning, match="where inputs tie"):
        result = sd.integrate(f, measure, kernel=Spectral(), max_evaluations=5000)
    assert covers(result, truth)
    assert result.n_evaluations <= 5000


def test_a_kink_on_a_plane_of_symmetry_is_no_tie():
    result = sd.integrate(
        lambda x: abs(x[:, 0]), sd.Normal(4), kernel=Spectral(), max_evaluations=3000
    )
    assert "ties" not in result.rule.diagnostics["error_budget"]
    assert covers(result, np.sqrt(2 / np.pi))


def test_replicates_have_no_ties():
    result = sd.integrate(less, sd.Sphere(3), max_evaluations=20_000)
    assert result.estimate == pytest.approx(0.5, rel=1e-12)


def test_a_run_with_twins_resumes(counted, store):
    f, options = counted.wrap(less), {"kernel": Spectral(), "max_evaluations": 2500}
    with pytest.warns(sd.AccuracyWarning, match="where inputs tie"):
        first, again = (sd.integrate(f, sd.Normal(5), store=store, **options) for _ in range(2))
    assert len(counted.points()) == first.n_evaluations > first.rule.design.n_points
    assert again.history == first.history


@pytest.mark.parametrize(
    ("event", "measure", "chance"),
    [
        (lambda x: x.sum(axis=1) > 3.3 * np.sqrt(2), sd.Normal(2), stats.norm.sf(3.3)),
        (lambda x: x[:, 0] > 0.9995, sd.Sphere(3), 0.00025),
    ],
    ids=["normal", "sphere"],
)
def test_a_rare_event_is_not_forgotten(event, measure, chance):
    with pytest.warns(sd.AccuracyWarning, match="was missed"):
        result = sd.integrate(
            lambda x: 100 + 1e6 * event(x),
            measure,
            kernel=Spectral(),
            rtol=1e-2,
            max_evaluations=50_000,
        )
    assert covers(result, 100 + 1e6 * chance)
