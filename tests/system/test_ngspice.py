import itertools
import json

import numpy as np
import pytest
from oracles import ROOT

pytestmark = pytest.mark.system


def test_the_filter_example_agrees_with_its_transfer_function(cli):
    nodes, weights = np.polynomial.legendre.leggauss(8)
    points = np.array(list(itertools.product(nodes, repeat=4)))
    r1, r2, c1, c2 = ([1e4, 1e4, 22e-9, 10e-9] * (1 + [0.05, 0.05, 0.1, 0.1] * points)).T
    s = 2j * np.pi * 1000
    gains = 1 / abs(1 + s * c2 * (r1 + r2) + s**2 * r1 * r2 * c1 * c2)
    truth = np.prod(list(itertools.product(weights / 2, repeat=4)), axis=1) @ gains

    job = ROOT / "examples/filter/filter.toml"
    result = json.loads(cli("run", job, "--store", "filter.zarr", "--json"))
    assert result["status"] == "converged"
    assert result["interval"][0] < truth < result["interval"][1]
