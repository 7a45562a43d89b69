"""The error bar is the total of the terms that the diagnostics show."""

import math

import numpy as np
import pytest
from scipy import stats

import symdist as sd
from symdist.kernels import Gaussian, Matern, Spectral

BOX = sd.Uniform(0, 2, dim=3, normalized=False)


def f(x):
    return np.sqrt(x[:, 0]) * np.cos(x.sum(axis=1))


@pytest.mark.parametrize(
    ("options", "further"),
    [
        ({"design": sd.sparse_grid(3, 3), "kernel": Gaussian(1)}, set()),
        ({"design": sd.sparse_grid(3, 3), "kernel": Matern()}, {"parameters", "calibration"}),
        ({"design": sd.sparse_grid(3, 2)}, {"calibration", "higher_orders"}),
        ({"kernel": Spectral(), "max_evaluations": 300}, {"calibration", "last_move"}),
    ],
)
def test_the_terms_add_up_to_std(options, further, store):
    result = sd.integrate(f, BOX, store=store, **options)
    diagnostics = result.rule.diagnostics
    budget = diagnostics["error_budget"]
    assert set(budget) >= {"model", "rounding", *further}
    assert math.hypot(*budget.values()) == pytest.approx(result.std, rel=1e-14)
    assert diagnostics["method"].startswith(f"Full symmetry: {result.rule.design.n_orbits} orbits")
    assert sd.load(store).rule.diagnostics == diagnostics


def test_lost_mass_is_a_term():
    measure = sd.Reweighted(stats.multivariate_normal([2, 2], 0.25), sd.Normal(2))
    with pytest.warns(sd.AccuracyWarning, match="reference is poor"):
        result = sd.integrate(
            lambda x: np.ones(len(x)), measure, design=sd.sparse_grid(2, 3), kernel=Gaussian(1)
        )
    lost = result.rule.diagnostics["error_budget"]["lost_mass"]
    assert lost == pytest.approx(abs(result.estimate - 1) * result.estimate)
