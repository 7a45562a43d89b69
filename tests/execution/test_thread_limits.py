"""BLAS gets its threads back, in whatever order overlapping calls end."""

import pickle
from contextlib import ExitStack

import pytest
import scipy.linalg  # noqa: F401  Loads SciPy's own BLAS.
from threadpoolctl import threadpool_info, threadpool_limits

from symdist._clusters.dask_task import Shared
from symdist._numerics.machine import serial_blas


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def fit():
    stack = ExitStack()
    stack.enter_context(serial_blas())
    return stack.close


def run_on_a_worker():
    shared = Shared("run", pickle.dumps(1))
    shared._driver = "elsewhere", 0
    shared.value()
    return lambda: shared.teardown(None)


@pytest.mark.skipif(not threads(), reason="threadpoolctl cannot control this BLAS")
@pytest.mark.parametrize("begin", [fit, run_on_a_worker])
def test_the_first_call_to_begin_is_the_first_to_end(begin):
    with threadpool_limits(2, "blas"):
        end_first, end_second = begin(), begin()
        end_first()
        meanwhile = threads()
        end_second()
        assert (meanwhile, threads()) == ({1}, {2})
