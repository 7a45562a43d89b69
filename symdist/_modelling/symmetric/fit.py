"""What inference on orbit means returns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from symdist._modelling.error_budget import ErrorBudget
from symdist._numerics.types import Floats
from symdist._solving.posterior import Posterior
from symdist._solving.problem import Problem


@dataclass(frozen=True, eq=False)
class Fit:
    #: With the fitted kernel.
    problem: Problem
    #: Its `std` is the total of `budget`.
    posterior: Posterior
    #: Each term is (D, c), like the estimate.
    budget: ErrorBudget
    diagnostics: dict[str, Any] = field(default_factory=dict)
    #: What the error terms, the next fit and the choice of orbits need of the model.
    state: Any = None

    @classmethod
    def of(
        cls, problem: Problem, posterior: Posterior, state: Any = None, **diagnostics: Any
    ) -> Fit:
        """With the two terms that every error budget has."""
        budget = ErrorBudget({"model": posterior.model, "rounding": posterior.noise})
        return cls(problem, posterior, budget, diagnostics, state).with_budget(budget)

    def with_budget(self, budget: ErrorBudget) -> Fit:
        return replace(self, budget=budget, posterior=replace(self.posterior, std=budget.total))

    def plus(self, **terms: Floats | float) -> Fit:
        """With further terms in the budget. Those that are zero throughout are left out."""
        shape = self.posterior.estimate.shape
        full = {name: np.broadcast_to(term, shape) for name, term in terms.items() if np.any(term)}
        return self.with_budget(self.budget.plus(**full))
