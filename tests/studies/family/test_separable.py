"""A `Separable` kernel that finds its own B and designs."""

import json
from pathlib import Path

import numpy as np
import pytest
from oracles import share_held

import symdist as sd
from symdist.kernels import Separable, SphereDistance

SPHERE = sd.Sphere(3)
ANGLES = np.linspace(0.2, 0.3, 12)
VIEWS = 2 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES), 0 * ANGLES])
#: The mean of `shading`, for any view of length 2.
MEAN = 0.5


def shading(view):
    return lambda x: np.maximum(x @ view, 0)


ALIKE = [*map(shading, VIEWS)]


def test_b_is_fitted_and_an_unlike_output_gets_its_own_points(store):
    functions = [*ALIKE, lambda x: abs(x[:, 2]) ** 0.5]
    result = sd.integrate(functions, SPHERE, kernel=Separable(), max_evaluations=4000, store=store)
    truth, coupling = [MEAN] * 12 + [2 / 3], result.rule.kernel.B
    assert share_held(result, truth) >= 0.85
    design, kernel = sd.random_design(SPHERE, 6, seed=0), SphereDistance()
    alone = [sd.integrate(f, SPHERE, design=design, kernel=kernel).estimate for f in functions]
    assert np.linalg.norm(result.estimate - truth) < np.linalg.norm(np.subtract(alone, truth))
    correlation = coupling[0] / np.sqrt(coupling[0, 0] * np.diag(coupling))
    assert correlation[1] > 0.99
    assert abs(correlation[-1]) < 0.4
    sizes = [design.n_points for design in result.rule.design]
    assert sum(sizes) == result.n_evaluations <= 4000
    assert sizes[-1] > 2 * np.median(sizes)
    again = sd.integrate(functions, SPHERE, kernel=Separable(), max_evaluations=4000, store=store)
    assert again.estimate.tolist() == result.estimate.tolist() == sd.load(store).estimate.tolist()


def test_given_designs_gain_common_points_only_if_they_have_none():
    own = [sd.random_design(SPHERE, 2, seed) for seed in range(12)]
    result = sd.integrate(ALIKE, SPHERE, kernel=Separable(SphereDistance()), design=own)
    assert (result.status, result.n_evaluations) == ("fixed_design", 12 * 3 * 48)
    assert share_held(result, MEAN) >= 0.85
    assert sd.integrate(ALIKE, SPHERE, kernel=Separable(), design=own[0]).n_evaluations == 12 * 96


def test_designs_grow_to_a_tolerance_under_a_given_b():
    kernel = Separable(np.exp(VIEWS @ VIEWS.T / 4), SphereDistance())
    result = sd.integrate(ALIKE, SPHERE, kernel=kernel, rtol=5e-3)
    assert result.status == "converged"
    assert result.estimate == pytest.approx(MEAN, rel=5e-3)


def test_a_job_lists_functions_and_nothing_else(cli):
    Path("model.py").write_text(
        "fs = {'a': lambda x: x[:, 0] ** 2, 'b': lambda x: 3 * x[:, 0] ** 2}"
    )
    Path("job.toml").write_text(
        'max_evaluations = 80\nintegrand.function = "model.py:fs"\n'
        'measure = { type = "uniform", lower = 0, upper = 1, dim = 2 }'
    )
    assert json.loads(cli("plan", "job.toml", "--json"))["outputs"] == 2
    result = json.loads(cli("run", "job.toml", "--workers", 0, "--json"))
    assert result["estimate"] == pytest.approx([1 / 3, 1], rel=1e-3)


def test_refusals():
    with pytest.raises(ValueError, match="12 outputs need 72 points"):
        sd.integrate(ALIKE, SPHERE, kernel=Separable(), max_evaluations=50)
    with pytest.raises(ValueError, match="no values to fit"):
        sd.make_rule(SPHERE, sd.random_design(SPHERE, 1), Separable())
    with pytest.raises(ValueError, match="limit is 5,000"):
        sd.integrate(ALIKE * 500, SPHERE, kernel=Separable())
