"""What `Reweighted` says of its reference, in the automatic mode and under a kernel."""

import numpy as np
import pytest
from oracles import covers
from scipy import stats

import symdist as sd
from symdist.kernels import Spectral


def standard(x):
    return stats.norm.logpdf(x).sum(axis=1)


@pytest.mark.parametrize("kernel", [None, Spectral()], ids=str)
def test_a_run_whose_final_interval_misses_the_tolerance_has_not_converged(kernel, store):
    measure = sd.Reweighted(lambda x: np.log(1.1) + standard(x), sd.Normal(2))
    with pytest.warns(sd.AccuracyWarning) as caught:
        result = sd.integrate(
            lambda x: 1 + x[:, 0] ** 2, measure, kernel=kernel, rtol=1e-3, store=store
        )
    assert covers(result, 2)
    assert result.status == sd.load(store).status == "max_orbits"
    assert any("normalised" in str(each.message) for each in caught)
    assert not any("tolerance was met" in str(each.message) for each in caught)
