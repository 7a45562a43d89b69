"""A fitted model: its problem, its posterior and its error budget."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from symdist._numerics.types import Bools, Floats
from symdist._solving.posterior import Posterior
from symdist._solving.problem import Problem
from symdist._surrogates.estimate import ErrorBudget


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
    #: Other fits, each with the columns (c,) whose estimates and errors were taken from it.
    others: tuple[tuple[Fit, Bools], ...] = ()

    @classmethod
    def of(
        cls, problem: Problem, posterior: Posterior, state: Any = None, **diagnostics: Any
    ) -> Fit:
        """With the terms "model" and "rounding"."""
        budget = ErrorBudget({"model": posterior.model, "rounding": posterior.noise})
        return cls(problem, posterior, budget, diagnostics, state).with_budget(budget)

    def with_budget(self, budget: ErrorBudget) -> Fit:
        return replace(self, budget=budget, posterior=replace(self.posterior, std=budget.total))

    def plus(self, **terms: Floats | float) -> Fit:
        """With further terms in the budget. Those that are zero throughout are left out."""
        shape = self.posterior.estimate.shape
        full = {name: np.broadcast_to(term, shape) for name, term in terms.items() if np.any(term)}
        return self.with_budget(self.budget.plus(**full))

    def taking(self, other: Fit, columns: Bools) -> Fit:
        """With the estimates and errors of `other` in these columns (c,). The rule stays."""
        if not columns.any():
            return self
        own, its = self.posterior, other.posterior
        posterior = replace(
            own,
            estimate=np.where(columns, its.estimate, own.estimate),
            noise=np.where(columns, its.noise, own.noise),
            dof=min(own.dof, its.dof),
        )
        ours, theirs = self.budget.terms, other.budget.terms
        terms = {
            name: np.where(columns, theirs.get(name, 0.0), ours.get(name, 0 * own.noise))
            for name in {**ours, **theirs}
        }
        others = (*self.others, (other, columns))
        return replace(self, posterior=posterior, others=others).with_budget(ErrorBudget(terms))

    @property
    def apart(self) -> Bools:
        """(c,): the columns whose estimates do not come from this fit's weights."""
        none = np.zeros(self.posterior.estimate.shape[1], dtype=bool)
        return np.asarray(np.any([none, *(columns for _, columns in self.others)], axis=0))

    def models(self, wanted: Bools | None = None) -> list[Fit]:
        """The fits that serve any of the `wanted` columns (c,), or else all of them."""
        served = [(self, ~self.apart), *self.others]
        return [fit for fit, columns in served if wanted is None or (columns & wanted).any()]
