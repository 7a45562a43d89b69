import json

import numpy as np
import pytest
from oracles import ROOT
from scipy.stats import qmc

pytestmark = pytest.mark.system


def gains(points):
    r1, r2, c1, c2 = ([1e4, 1e4, 22e-9, 10e-9] * (1 + [0.05, 0.05, 0.1, 0.1] * points)).T
    s = 2j * np.pi * 1000
    return 1 / abs(1 + s * c2 * (r1 + r2) + s**2 * r1 * r2 * c1 * c2)


def test_the_filter_example_agrees_with_its_transfer_function(cli):
    sample = gains(2 * qmc.Sobol(4, seed=0).random_base2(22) - 1)
    job = ROOT / "examples/filter/filter.toml"
    result = json.loads(cli("run", job, "--store", "filter.zarr", "--json"))
    assert result["status"] == "converged"
    gain = result["by_name"]["gain"]
    figures = [gain["mean"], gain["std"], *result["quantiles"], *result["probabilities"]]
    truths = [
        sample.mean(),
        sample.std(),
        *np.quantile(sample, [0.01, 0.99]),
        np.mean(sample < 0.7),
    ]
    for figure, truth in zip(figures, truths, strict=True):
        assert figure["interval"][0] < truth < figure["interval"][1]
    assert result["inputs"][np.argmax(gain["total_order"]["estimate"])] == "c2"
