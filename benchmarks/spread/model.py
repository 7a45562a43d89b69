"""A model, its stored reference values, and the points on which a surrogate is judged."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from adaptive_grid import Array

REFERENCES = Path(__file__).with_name("references.json")
#: The probability below the quantile that is judged.
PROBABILITY = 0.95
TEST_POINTS = 4096
TEST_SEED = 77


@dataclass(frozen=True, eq=False)
class Model:
    """`f` maps (n, dim) to (n,), and its inputs are independent."""

    name: str
    kind: str
    f: Callable[[Array], Array] = field(repr=False)
    #: Frozen distributions from scipy.stats.
    inputs: list[Any] = field(repr=False)

    @property
    def dim(self) -> int:
        return len(self.inputs)

    def points(self, unit: Array) -> Array:
        """The points (n, dim) whose inputs lie at the probabilities `unit` (n, dim)."""
        columns = [one.ppf(column) for one, column in zip(self.inputs, unit.T, strict=True)]
        return np.array(columns).T


@dataclass(frozen=True)
class Figure:
    """A number or one for each input, and a bound on the absolute error of each."""

    value: Any
    doubt: Any


@dataclass(frozen=True)
class Reference:
    mean: Figure
    std: Figure
    first_order: Figure
    total_order: Figure
    quantile: Figure


def reference(model: Model) -> Reference:
    entry = json.loads(REFERENCES.read_text())[model.name]
    figures = {
        name: Figure(np.array(one["value"])[()], np.array(one["doubt"])[()])
        for name, one in entry.items()
    }
    return Reference(**figures)


def test_sample(model: Model) -> tuple[Array, Array]:
    """Random points (4096, dim), the same on every call, and the model's values (4096,)."""
    x = model.points(np.random.default_rng(TEST_SEED).random((TEST_POINTS, model.dim)))
    return x, model.f(x)


def root_mean_square(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
