"""The evaluations that a family's runs have taken, and the cost of lengthening them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints

#: The fewest points for an automatic run, a heuristic. Fewer give a plain sample mean.
SHORTEST_RUN = 10
#: A member's first run has at least this many points if the budget allows, a heuristic.
FIRST_RUN = 32


class Order(NamedTuple):
    """Each of the members is to have a run with this budget, or so many of the common points."""

    members: list[int]
    budget: int
    is_sample: bool = False


@dataclass(frozen=True, eq=False)
class Ledger:
    """The arrays are (members,)."""

    budget: int
    spent: int
    has_tolerance: bool
    #: The budget of each one's latest run, or 0, and the evaluations that it took.
    budgets: Ints
    lengths: Ints
    #: Whether more evaluations would be of no use to it.
    is_finished: Bools
    #: The observed order of convergence, error ∝ length^-rate, or NaN.
    rates: Floats
    #: For a budget: the points of a first run that the survey has paid for.
    reused: Callable[[int], Ints]

    @property
    def left(self) -> int:
        return self.budget - self.spent

    def cost(self, members: Ints, budget: int) -> int:
        paid = np.where(self.budgets > 0, self.lengths, self.reused(budget))[members]
        return int(np.sum(budget - paid, where=budget > self.budgets[members]))
