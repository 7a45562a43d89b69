"""An estimate whose error is a budget of independent terms, and the errors in single values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from symdist._numerics.types import Floats

#: Added to a divisor that may be zero. It is lost beside any normal float.
TINY = 5e-324


@dataclass(frozen=True, eq=False)
class ErrorBudget:
    """Independent sources of error by name, as standard deviations with one entry for each column.

    docs/method.md says what each name stands for, and what coverage loses without it.
    """

    terms: Mapping[str, Floats]

    @property
    def total(self) -> Floats:
        """The root of the terms' sum of squares."""
        return reduce(np.hypot, self.terms.values())

    def plus(self, **terms: Floats) -> ErrorBudget:
        return ErrorBudget({**self.terms, **terms})

    def largest(self, scale: float = 1.0) -> dict[str, float]:
        """Each term at its largest over the columns, times `scale`."""
        return {name: scale * float(np.max(term)) for name, term in self.terms.items()}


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
