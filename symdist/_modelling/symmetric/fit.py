"""What inference on orbit means returns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from symdist._numerics.types import Floats
from symdist._solving.posterior import Observations, Posterior
from symdist._solving.problem import Problem


@dataclass(frozen=True, eq=False)
class Fit:
    #: With the fitted kernel.
    problem: Problem
    posterior: Posterior
    diagnostics: dict[str, Any] = field(default_factory=dict)
    #: What the next fit, and the choice of orbits, can start from.
    state: Any = None

    def with_weights(self, weights: Floats, data: Observations) -> Fit:
        """The estimate by other weights (J,), whose distance from this one adds to the error."""
        posterior, estimate = self.posterior, weights[None] @ data.means
        solution = replace(posterior.solution, weights=weights[:, None])
        std = np.hypot(posterior.std, estimate - posterior.estimate)
        other = replace(posterior, solution=solution, estimate=estimate, std=std)
        return replace(self, posterior=other)
