"""The stored references for the spread, which are computed numerically, match closed forms."""

import importlib
from pathlib import Path

import numpy as np
import pytest

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


def ishigami():
    """The mean, the variance, and each input's first-order and total parts of it."""
    a, b = 7, 0.1
    first = np.array([(1 + b * np.pi**4 / 5) ** 2 / 2, a**2 / 8, 0])
    joint = 8 * b**2 * np.pi**8 / 225
    return a / 2, first.sum() + joint, first, first + joint * np.array([1, 0, 1])


def sobol_g():
    first = 1 / (3 * (1 + np.array([1, 2, 5, 10, 20, 50, 100, 500])) ** 2)
    square = np.prod(1 + first)
    return 1, square - 1, first, square * first / (1 + first)


@pytest.mark.parametrize("closed_form", [ishigami, sobol_g])
def test_references_match_closed_forms_within_their_doubt(monkeypatch, closed_form):
    monkeypatch.syspath_prepend(BENCHMARKS)
    model = getattr(importlib.import_module("spread.tuning"), closed_form.__name__)()
    stored = importlib.import_module("spread").reference(model)
    mean, variance, first, total = closed_form()
    for figure, exact in [
        (stored.mean, mean),
        (stored.std, np.sqrt(variance)),
        (stored.first_order, first / variance),
        (stored.total_order, total / variance),
    ]:
        np.testing.assert_array_less(abs(figure.value - exact), figure.doubt)
        np.testing.assert_array_less(figure.doubt, 1e-3)
