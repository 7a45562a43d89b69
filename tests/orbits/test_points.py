import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import orbit

import symdist as sd
from symdist._orbits import points

generators = st.lists(st.sampled_from([0, 0, 0.25, -0.25, 1.0, -2.5, 3.0]), min_size=1, max_size=5)


@given(generators)
def test_an_orbit_is_every_sign_change_and_permutation_once(generator):
    design = sd.Design([generator])
    assert sorted(map(tuple, design.points())) == list(map(tuple, orbit(generator)))
    assert design.sizes == (len(orbit(generator)),)


@given(st.lists(generators, min_size=1, max_size=4), st.data())
def test_a_range_is_a_slice_of_the_whole(rows, data):
    design = sd.Design(rows, dim=5)
    start = data.draw(st.integers(0, design.n_points))
    stop = data.draw(st.integers(start, design.n_points + 3))
    np.testing.assert_array_equal(design.points(start, stop), design.points()[start:stop])


def test_compiled_and_interpreted_walks_agree(monkeypatch):
    design = sd.Design([[3, 2, 2, 1], [1]], dim=5)
    walks = []
    for walk in (points._walk.interpreted, points._walk.for_steps(1e9)):
        monkeypatch.setattr(points._walk, "for_steps", lambda steps, walk=walk: walk)
        walks.append(design.points(7))
    np.testing.assert_array_equal(*walks)


def test_an_orbit_beyond_64_bits_gives_its_last_points():
    design = sd.Design([[2] * 40 + [1] * 40], dim=200)
    assert design.n_points == math.comb(200, 40) * math.comb(160, 40) * 2**80
    last = design.points(design.n_points - 2)
    assert last[1].tolist() == [0] * 120 + [-1] * 40 + [-2] * 40
    assert np.flatnonzero(last[0] != last[1]).tolist() == [120]
    with pytest.raises(MemoryError, match=r"points\(start, stop\)"):
        design.points()


@pytest.mark.parametrize(
    "rows",
    [[[1, 0], [0, -1]], [[0.1 + 0.2, 0], [0.3, 0]], [[0.1 + 0.2, 0.3]], [[1, np.cos(np.pi / 2)]]],
)
def test_generators_of_one_orbit_are_merged(rows):
    assert sd.Design(rows).sizes == (4,)


def test_a_union_keeps_order_and_merges():
    union = sd.Design([[1], [2, 1]], dim=3) | sd.Design([[0, -1, 0], [0.5, 0, 0]])
    assert union.generators.tolist() == [[1, 0, 0], [2, 1, 0], [0.5, 0, 0]]


@pytest.mark.parametrize(
    ("rows", "dim", "message"),
    [
        ([], 2, "empty"),
        ([[1, 2, 3]], 2, "3 coordinates"),
        ([[np.nan]], 1, "finite"),
        ([1, 2], 2, "list of points"),
    ],
)
def test_bad_generators_are_named(rows, dim, message):
    with pytest.raises(ValueError, match=message):
        sd.Design(rows, dim)
