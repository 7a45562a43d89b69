import numpy as np
import pytest
from oracles import kernel_matrix

import symdist as sd
from symdist.kernels import Custom, Gaussian, ProductMatern, Separable, SphereDistance

GRID = sd.sparse_grid(3, 3, "gauss-hermite")


def gaussian(scale=1.0, variance=3**-1.5):
    return Custom(
        lambda x, y: kernel_matrix(Gaussian(1.0), x * scale, y * scale),
        lambda x: np.exp(-(x**2).sum(axis=1) / 4) / 2**1.5,
        variance,
    )


def test_a_custom_kernel_gives_the_built_in_rule_here_and_on_dask(client):
    here, there = (sd.make_rule(sd.Normal(3), GRID, gaussian(), client=c) for c in (None, client))
    built_in = sd.make_rule(sd.Normal(3), GRID, Gaussian(1.0))
    np.testing.assert_allclose(here.weights, built_in.weights, rtol=1e-10)
    assert here.variance == pytest.approx(built_in.variance, rel=1e-9)
    assert there.weights.tolist() == here.weights.tolist()


def test_blocks_on_dask_give_the_same_bits(client, monkeypatch):
    monkeypatch.setattr("symdist._solving.problem._BLOCK", 3)
    here = sd.make_rule(sd.Normal(3), GRID, Gaussian(1.0))
    monkeypatch.setattr("symdist._clusters.dask_backend._WORTH_TASKS", 0)
    client.get_task_stream()
    there = sd.make_rule(sd.Normal(3), GRID, Gaussian(1.0), client=client)
    assert there.weights.tolist() == here.weights.tolist()
    assert any("symdist_kernel_block" in task["key"] for task in client.get_task_stream())


@pytest.mark.parametrize(
    ("measure", "kernel", "message"),
    [
        (sd.Normal(3), gaussian(scale=np.array([1, 1, 1.1])), "not fully symmetric"),
        (sd.Normal(3), gaussian(variance=0.1), "not its integrals"),
        (sd.Normal(3), SphereDistance(), "works with Sphere.*takes ProductMatern, Gaussian"),
        (sd.Normal(3), Gaussian(), "no values to fit lengthscale"),
        (sd.Uniform(0, 9, dim=3), Gaussian(1), "outside the domain"),
        (sd.Normal(4), Gaussian(1), "3 dimensions and the measure has 4"),
    ],
)
def test_what_cannot_work_says_why(measure, kernel, message):
    with pytest.raises(ValueError, match=message):
        sd.make_rule(measure, GRID, kernel)


def test_product_matern_names_the_kernels_for_a_ball():
    with pytest.raises(ValueError, match="takes Gaussian, Matern"):
        sd.make_rule(sd.Ball(2), sd.Design([[0.5, 0]]), ProductMatern(1.5, 1))


@pytest.mark.parametrize(
    ("B", "message"),
    [([[1, 2], [2, 1]], "semi-definite"), ([[1, 0.5], [0.2, 1]], "symmetric"), ([1, 2], "square")],
)
def test_b_is_checked(B, message):
    with pytest.raises(ValueError, match=message):
        Separable(B, Gaussian(1))
