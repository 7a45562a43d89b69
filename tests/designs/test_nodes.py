import itertools

import numpy as np
import pytest
from designs import kronrod
from oracles import moment

import symdist as sd
from symdist._designs.nodes import nested_nodes
from symdist._measures.standard import as_measure


@pytest.mark.parametrize("family", kronrod.ADDED)
@pytest.mark.slow
def test_the_table_is_the_kronrod_extensions(family):
    assert nested_nodes(family) == kronrod.extensions(family)


@pytest.mark.parametrize(
    ("nodes", "kind", "level", "degree"),
    [
        ("gauss-patterson", "uniform", 3, 23),
        ("genz-keister", "normal", 2, 15),
        ("gauss-hermite", "normal", 3, 13),
    ],
)
def test_nodes_reach_their_published_degree(nodes, kind, level, degree):
    x = sd.sparse_grid(1, level, nodes).generators[:, 0]
    moments = [moment(kind, [k]) for k in range(0, degree, 2)]
    powers = x ** np.arange(0, degree, 2)[:, None]
    weights = np.linalg.solve(powers[: len(x)], moments[: len(x)])
    np.testing.assert_allclose(powers @ weights, moments, rtol=1e-9)


def test_a_grid_is_a_union_of_tensor_grids():
    def line(level):
        return np.cos(np.pi * np.arange(2**level + 1) / 2**level).round(12) if level else [0.0]

    levels = [ls for ls in itertools.product(range(5), repeat=3) if sum(ls) == 4]
    expected = {p for ls in levels for p in itertools.product(*map(line, ls))}
    assert set(map(tuple, sd.sparse_grid(3, 4).points().round(12))) == expected


def test_counts_of_the_papers_grids():
    mixture = sd.sparse_grid(6, 11, "gauss-hermite", origin=False)
    assert (mixture.n_orbits, mixture.n_points) == (168, 227_304)
    assert sd.sparse_grid(1000, 4).n_points == 668_007_340_001


def test_bad_grids_are_named():
    with pytest.raises(ValueError, match="Did you mean 'gauss-hermite'"):
        sd.sparse_grid(2, 2, "gauss-hermit")
    with pytest.raises(ValueError, match="end at level 4"):
        sd.sparse_grid(2, 5, "genz-keister")


@pytest.mark.parametrize(
    "measure", [sd.Sphere(2), sd.Sphere(3), sd.Sphere(4), sd.Ball(3), sd.Normal(2)], ids=repr
)
def test_random_generators_follow_the_measure(measure):
    design = sd.random_design(measure, 4000, seed=1)
    expected = moment(as_measure(measure).reference.kind, [4] + [0] * (measure.dim - 1))
    assert (design.generators**4).mean() == pytest.approx(expected, rel=0.08)
    assert design == sd.random_design(measure, 4000, seed=1)
