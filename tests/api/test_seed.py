"""`seed` gives another scramble, for checking a result by replication."""

import json
from pathlib import Path

import numpy as np
import pytest

import symdist as sd

BOX = sd.Uniform(0, 1, 4)
#: E|S - 2| for the sum of four uniform variables, from the Irwin-Hall density.
TRUTH = 7 / 15
MODEL = "def f(x):\n    return abs(x.sum(axis=1) - 2)\n"


def f(x, t=1):
    return t * abs(x.sum(axis=1) - 2)


def related(seed):
    kernel = sd.kernels.Separable([[1, 0.5], [0.5, 1]], sd.kernels.Matern(nu=1.5))
    functions = [lambda x: abs(x[:, 0]), lambda x: abs(x[:, 1] + x[:, 2]) / np.sqrt(2)]
    return sd.integrate(functions, sd.Sphere(3), kernel=kernel, max_evaluations=600, seed=seed)


SLOW = "related", "replicates"
STUDIES = {
    "automatic": (lambda seed: sd.integrate(f, BOX, max_evaluations=300, seed=seed), TRUTH),
    "family": (
        lambda seed: sd.integrate(f, BOX, over={"t": [1, 2]}, max_evaluations=400, seed=seed),
        TRUTH * np.array([1, 2]),
    ),
    "spread": (lambda seed: sd.propagate(f, BOX, max_evaluations=60, seed=seed).mean, TRUTH),
    "related": (related, 0.5),
    "replicates": (
        lambda seed: sd.integrate(
            lambda x: x[:, 0] < 0.3, sd.Sphere(3), max_evaluations=40_000, seed=seed
        ),
        0.65,
    ),
}


@pytest.mark.filterwarnings("ignore::symdist.AccuracyWarning")
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in STUDIES]
)
def test_replicates_differ_and_agree(name):
    run, truth = STUDIES[name]
    usual, same, other = map(run, [None, 0, 7])
    np.testing.assert_array_equal(usual.estimate, same.estimate)
    assert np.all(usual.estimate != other.estimate)
    for each in (usual, other):
        low, high = each.interval(0.999)
        assert np.all((low < truth) & (truth < high))
    (low, high), (other_low, other_high) = usual.interval(), other.interval()
    assert np.all((low < other_high) & (other_low < high))


@pytest.mark.filterwarnings("ignore::symdist.AccuracyWarning")
@pytest.mark.usefixtures("small_nets")
@pytest.mark.parametrize(
    "study", [sd.integrate, pytest.param(sd.propagate, marks=pytest.mark.slow)]
)
def test_a_store_remembers_its_seed_and_refuses_another(study, store, counted):
    def mean(model, **options):
        result = study(model, BOX, max_evaluations=40, **options)
        return getattr(result, "mean", result).estimate

    model = counted.wrap(f)
    first, points = mean(model, seed=3, store=store), counted.points()
    assert first == mean(f, seed=3) != mean(f)
    for other in (0, 4):
        with pytest.raises(sd.StoreError, match="seed=3"):
            mean(model, seed=other, store=store)
    assert mean(model, store=store) == first
    assert counted.points() == points


@pytest.mark.slow
def test_a_longer_run_goes_on_with_the_seed_of_its_store(tmp_path):
    estimates = []
    for name, later in (("a.zarr", None), ("b.zarr", 3)):
        sd.integrate(f, BOX, max_evaluations=30, seed=3, store=tmp_path / name)
        result = sd.integrate(f, BOX, max_evaluations=1500, seed=later, store=tmp_path / name)
        estimates.append(result.estimate)
    assert estimates[0] == estimates[1]


@pytest.mark.parametrize("seed", [-1, 0.5, "1", True])
def test_a_seed_is_a_whole_number(seed):
    with pytest.raises(ValueError, match="seed must be a whole number"):
        sd.integrate(f, BOX, seed=seed)


def test_the_seed_of_a_job(cli):
    def write(seed):
        Path("job.toml").write_text(
            f"seed = {seed}\nmax_evaluations = 100\nworkers = 0\n"
            'integrand.function = "model.py:f"\n'
            '[measure]\ntype = "uniform"\nlower = 0\nupper = 1\ndim = 4\n'
        )

    Path("model.py").write_text(MODEL)
    write(5)
    first = json.loads(cli("run", "job.toml", "--json"))["estimate"]
    assert first == sd.integrate(f, BOX, max_evaluations=100, seed=5).estimate
    write(6)
    assert "seed=5" in cli("run", "job.toml", status=1)
    assert json.loads(cli("run", "job.toml", "--json", "--store", "b.zarr"))["estimate"] != first
