from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import symdist as sd
from symdist._batches.pace import Pace
from symdist._numerics import exact
from symdist.kernels import Gaussian


def mean(parts):
    total = {}
    for part in parts:
        total = exact.add(
            total, exact.digit_sums(np.array(part)[:, None], np.array([0, len(part)]))
        )
    return exact.mean(total, np.array([[float(sum(map(len, parts)))]]), (1, 1))[0, 0]


@given(st.lists(st.floats(-1e307, 1e307), min_size=2, max_size=30), st.randoms())
def test_a_mean_is_exact_in_any_order(values, rng):
    values += [-value for value in values[2:]]  # So that nearly everything cancels.
    whole = mean([values])
    assert whole == pytest.approx(
        float(sum(map(Fraction, values)) / len(values)), rel=5e-16, abs=1e-322
    )
    rng.shuffle(values)
    cut = rng.randrange(1, len(values))
    assert mean([values[cut:], values[:cut]]) == whole


def test_compiled_sums_are_exact_over_the_whole_range_of_doubles():
    words = np.random.default_rng(0).integers(-(2**63), 2**63, 200_000)
    values = words.view(float)[np.isfinite(words.view(float))]
    digits = exact.digit_sums(values[:, None], np.array([0, len(values)]))
    total = sum(int(digit[0, 0]) << 30 * place for place, digit in digits.items())
    ratios = map(float.as_integer_ratio, values.tolist())
    assert total == sum((above << 1074) // below for above, below in ratios)


def wild(x):
    return np.c_[np.exp(9 * x[:, 0]) * np.sin(x[:, 1]), np.cos(x.sum(axis=1))]


@pytest.mark.parametrize(
    "options",
    [
        {"design": sd.sparse_grid(4, 4, "gauss-hermite"), "kernel": Gaussian(1.0)},
        {"max_evaluations": 400},
    ],
    ids=["given", "grown"],
)
@pytest.mark.slow
def test_the_bits_depend_on_neither_batches_nor_workers(options, client):
    measure = sd.Normal(mean=[0, 1, 2, 3], cov=np.eye(4) + 0.3)
    ways = [
        {},
        {"batch_size": 1},
        {"batch_size": 13},
        {"client": client},
        {"client": client, "batch_size": 37},
    ]
    results = [sd.integrate(wild, measure, **options, **way) for way in ways]
    assert len({(r.estimate.tobytes(), r.std.tobytes(), r.n_evaluations) for r in results}) == 1


@pytest.mark.parametrize(
    ("cost", "low", "high"), [(50e-9, 10**7, 2 * 10**7), (1e-3, 500, 1000), (3600, 1, 1)]
)
def test_the_batch_size_finds_a_second_of_work(cost, low, high):
    pace, sizes = Pace(None), []
    for _ in range(15):
        sizes.append(pace.batch_size(10**12, 4, 0))
        pace.observe(sizes[-1], sizes[-1] * cost + 1e-4, cost)
    assert sizes[0] == 1
    assert low <= sizes[-1] <= high


def test_calls_grow_only_for_an_integrand_with_a_high_cost_for_each():
    light, heavy = Pace(None), Pace(None)
    light.observe(2**20, 0.1, 1e-5)
    heavy.observe(2**20, 0.1, 1e-2)
    assert (light.call_size(2**20, 16), heavy.call_size(2**20, 16)) == (2**14, 2**18)
