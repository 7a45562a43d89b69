"""Runs with a length-scale for each input resume, load back, and come from job files."""

import numpy as np
import pytest

import symdist as sd
from symdist.kernels import Gaussian, Matern

CUBE = sd.Uniform(0, 1, dim=3)
JOB = """
store = "run.zarr"
max_evaluations = 200
[integrand]
function = "lengthscale_model.py:f"
[measure]
type = "normal"
dim = 3
[kernel]
type = "gaussian"
lengthscale = [2, 4, 4]
"""


def f(x):
    return np.exp(-x @ [0.1, 1, 3])


@pytest.mark.slow
def test_a_larger_budget_repeats_no_evaluation(counted, store):
    options = {"kernel": Matern(2.5, [3, 3, 0.5]), "store": store}
    for budget in (100, 100, 500):
        result = sd.integrate(counted.wrap(f), CUBE, max_evaluations=budget, **options)
    points = counted.points()
    assert len(points) == len(set(points)) == result.n_evaluations


def test_a_given_design_shares_its_values_with_a_symmetric_run(counted, store):
    for kernel in (Gaussian(1), Gaussian([3, 1, 0.5])):
        result = sd.integrate(
            counted.wrap(f), CUBE, design=sd.sparse_grid(3, 3), kernel=kernel, store=store
        )
    assert len(counted.points()) == result.n_evaluations


def test_the_kernel_and_the_rule_load_back(store):
    kernel = Gaussian([3, 1, 1])
    result = sd.integrate(f, CUBE, kernel=kernel, max_evaluations=200, store=store)
    rule = sd.load(store).rule
    assert rule.kernel == kernel
    assert sd.integrate(f, CUBE, rule=rule).estimate == pytest.approx(result.estimate, rel=1e-9)


@pytest.mark.parametrize(
    "design", ["", "[design]\nmax_points = 200", '[design]\nlevel = 3\nnodes = "gauss-hermite"']
)
@pytest.mark.slow
def test_a_job_file(design, cli, tmp_path):
    (tmp_path / "job.toml").write_text(JOB + design)
    (tmp_path / "lengthscale_model.py").write_text("def f(x):\n    return x[:, 0] ** 2\n")
    assert "lengthscale=(2.0, 4.0, 4.0)" in cli("plan", "job.toml")
    cli("run", "job.toml")
    assert sd.load(tmp_path / "run.zarr").estimate == pytest.approx(1, abs=0.05)
