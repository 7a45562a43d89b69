"""A model whose tail is known, and the problem that it poses at one limit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

#: Multiplies the nodes or draws of a reference. The change from an effort of 1 is its doubt.
EFFORT = 4


@dataclass(frozen=True)
class Problem:
    """`truth` is the probability of `f > limit`, and `doubt` its absolute uncertainty."""

    name: str
    f: Callable[[np.ndarray], np.ndarray]
    inputs: list[Any]
    limit: float
    truth: float
    doubt: float


@dataclass(frozen=True)
class Model:
    """`tail(limit, effort)` is the probability of `f > limit`, found without calling `f`."""

    f: Callable[[np.ndarray], np.ndarray]
    inputs: list[Any]
    tail: Callable[[float, int], float]
    #: Whether the problem shows only 1 for a failure and 0 for a pass.
    pass_fail: bool = False

    def at(self, name: str, probability: float) -> Problem:
        """The problem at a limit of three digits that is passed with about this probability."""
        scores = np.random.default_rng(0).standard_normal((64, len(self.inputs)))
        values = self.f(from_scores(self.inputs, scores))
        low, high = values.mean(), values.mean() + values.std()
        while self.tail(high, 1) > probability:
            low, high = high, 3 * high - 2 * low
        root = optimize.brentq(
            lambda limit: np.log(max(self.tail(limit, 1) / probability, 1e-9)), low, high, rtol=1e-5
        )
        limit = float(f"{root:.3g}")
        truth = float(self.tail(limit, EFFORT))
        doubt = max(abs(truth - float(self.tail(limit, 1))), 1e-6 * truth)
        if self.pass_fail:
            return Problem(
                name, lambda x: 1.0 * (self.f(x) > limit), self.inputs, 0.5, truth, doubt
            )
        return Problem(name, self.f, self.inputs, limit, truth, doubt)


def from_scores(inputs: Sequence[Any], scores: np.ndarray) -> np.ndarray:
    """The inputs' values at these normal scores, with full precision in both tails."""
    values = np.empty_like(scores)
    for one in {id(one): one for one in inputs}.values():
        columns = [column for column, other in enumerate(inputs) if other is one]
        part = scores[:, columns]
        if one.dist.name == "norm":
            values[:, columns] = one.mean() + one.std() * part
        else:
            beyond = special.ndtr(-abs(part))
            # At the median, the ppf of a symmetric beta is NaN in SciPy 1.14.
            values[:, columns] = np.where(part >= 0, one.isf(beyond), one.ppf(beyond))
    return values
