"""An estimate with its error budget, the precision of single values, and overflow-safe norms."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from symdist._numerics.types import Floats
from symdist._surrogates.error_budget import ErrorBudget


@dataclass(frozen=True, eq=False)
class Precision:
    """The errors in single values."""

    #: Rounding, as a share of a value's size.
    relative: float
    #: (columns,): the standard deviation of independent noise that the user has stated.
    noise: Floats

    def of(self, sizes: Floats) -> Floats:
        return np.asarray(np.hypot(self.relative * sizes, self.noise))


@dataclass(frozen=True, eq=False)
class Estimate:
    """(columns,) each."""

    value: Floats
    budget: ErrorBudget

    def plus(self, **terms: Floats) -> Estimate:
        return replace(self, budget=self.budget.plus(**terms))


def norm(terms: Floats) -> Floats:
    """The 2-norm down the first axis, scaled against overflow and underflow."""
    unit = abs(terms).max(axis=0, initial=1e-300)
    return np.asarray(np.sqrt(((terms / unit) ** 2).sum(axis=0)) * unit)


def deviation(values: Floats) -> Floats:
    """The sample standard deviation down the first axis."""
    return np.asarray(norm(values - values.mean(axis=0)) / np.sqrt(max(len(values) - 1, 1)))
