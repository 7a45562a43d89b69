import numpy as np
import pytest

import symdist as sd


@pytest.mark.parametrize(
    ("dim", "level", "nodes"),
    [(3, 4, "gauss-patterson"), (2, 4, "gauss-patterson"), (3, 5, "clenshaw-curtis")],
)
@pytest.mark.parametrize(
    ("profile", "integral"), [(lambda t: abs(t - 0.3), 0.29), (lambda t: 1.0 * (t > 0.3), 0.7)]
)
def test_a_rough_additive_integrand_on_a_sparse_grid(profile, integral, dim, level, nodes):
    design = sd.sparse_grid(dim, level, nodes)
    result = sd.integrate(lambda x: profile(x[:, 0]), sd.Uniform(0, 1, dim=dim), design=design)
    low, high = result.interval()
    assert low < integral < high


def test_a_smooth_one_keeps_its_narrow_interval():
    design = sd.sparse_grid(3, 4, "gauss-patterson")
    result = sd.integrate(lambda x: np.exp(x[:, 0]), sd.Uniform(0, 1, dim=3), design=design)
    np.testing.assert_allclose(result.interval(), np.e - 1, rtol=1e-12)
