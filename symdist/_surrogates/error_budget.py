"""An error bar as independent terms that add in quadrature."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from symdist._numerics.types import Floats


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
