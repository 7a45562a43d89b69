import datetime
import logging
from collections import deque

import numpy as np
import pytest
import xarray as xr
from scipy import sparse, spatial
from scipy.sparse.linalg import factorized, splu

import symdist as sd
from symdist._storage.fingerprint import fingerprint


def defined(source):
    exec(source, names := {"__name__": "__main__"})
    return names["thing"]


def with_attribute(k):
    thing = defined("def thing(): pass")
    thing.k = k
    return thing


def curve(k):
    return xr.DataArray([1.0, 2.0], {"t": [0, k]}, name="v")


KINDS = {
    "__init__": lambda k: defined(f"class thing:\n def __init__(self): self.k = {k}"),
    "__mul__": lambda k: defined(f"class thing:\n def __mul__(self, x): return {k} * x")(),
    "function attribute": with_attribute,
    "tuple keys": lambda k: {(1, 0): k, (0, 1): 2},
    "order of keys": lambda k: dict([("a", 1), ("b", 2)][:: 3 - 2 * k]),
    "date": lambda k: datetime.date(2030, k, 1),
    "deque": lambda k: deque([k]),
    "mask": lambda k: np.ma.masked_equal([1, 2], k),
    "coordinates": curve,
    "index": lambda k: curve(k).to_series(),
    "table with text": lambda k: curve(1).to_dataframe().assign(name=["a", "b" * k]),
    "compiled method": lambda k: (k * np.eye(2)).dot,
    "factors": lambda k: splu(k * sparse.eye(2, format="csc")),
    "solver": lambda k: factorized(k * sparse.eye(2, format="csc")),
    "tree": lambda k: spatial.KDTree([[0.0], [k]]),
}


@pytest.mark.parametrize("kind", KINDS)
def test_equal_data_agree_and_other_data_differ(kind):
    first, again, other = (fingerprint([lambda x, d=KINDS[kind](k): d]) for k in (1, 1, 2))  # noqa: B008
    assert first == again
    assert any(first[part] != other[part] for part in first.keys() & other.keys())


def test_a_random_generator_is_no_part_of_a_model():
    one, other = (fingerprint([np.random.default_rng().normal]) for _ in range(2))
    assert one == other


def test_data_that_the_integrand_writes_on_cannot_be_watched_and_says_so(store, caplog):
    def run(scratch):
        def f(x):
            scratch[0] = x[0]
            return scratch[0] * scratch[1]

        sd.integrate(f, sd.Uniform(0, 1), vectorized=False, max_evaluations=10, store=store)

    with caplog.at_level(logging.WARNING, "symdist"):
        run([0.0, 1.0])
        run([0.0, 1.0])
        assert not caplog.text
        run([0.0, 5.0])
    assert "f.scratch is not as it was" in caplog.text
