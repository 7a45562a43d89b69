"""Greedy batch acquisition by the fall in integrated posterior variance (Cohn's ALC)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import Floats, Ints


@dataclass(eq=False)
class IntegratedVariance:
    """In an orthonormal basis, a value at x lowers ∫ Var f by ‖Cov(c, f(x))‖² / Var y(x), where c
    holds the coefficients. No quadrature is needed."""

    #: (candidates, terms + points): the posterior covariance is `roots @ roots.T`.
    roots: Floats
    #: (terms,): the prior standard deviations.
    deviations: Floats
    #: (candidates,)
    noise: Floats

    def __post_init__(self) -> None:
        #: (candidates, terms): Cov(f(x), c).
        self._cross = self.roots[:, : len(self.deviations)] * self.deviations
        self._variances = np.einsum("ct,ct->c", self.roots, self.roots) + self.noise
        self._cross_norms = np.einsum("ct,ct->c", self._cross, self._cross)
        self._covariance, self._cross_gram = self.roots @ self.roots.T, self._cross @ self._cross.T
        self._columns = np.zeros((0, len(self.roots)))
        self._cross_columns = np.zeros((0, len(self.roots)))
        self._total = float(np.max(self._cross_norms / self._variances)) + 1e-300

    @property
    def gains(self) -> Floats:
        """(candidates,): that fall, relative to the greatest before any pick."""
        return self._cross_norms / np.maximum(self._variances, self.noise) / self._total

    def condition_on(self, pick: int) -> None:
        """A rank-one update. With s the pick's Cholesky column, the covariance falls by s sᵀ and
        the Gram matrix of the cross-covariances by s wᵀ + w sᵀ."""
        columns, cross_columns = self._columns, self._cross_columns
        deviation = np.sqrt(max(self._variances[pick], self.noise[pick]))
        column = (self._covariance[pick] - columns[:, pick] @ columns) / deviation
        products = self._cross_gram[pick] - columns[:, pick] @ cross_columns
        products -= cross_columns[:, pick] @ columns
        cross_column = (products - products[pick] / deviation * column / 2) / deviation
        self._variances = self._variances - column**2
        self._cross_norms = self._cross_norms - 2 * column * cross_column
        self._columns = np.vstack([columns, column])
        self._cross_columns = np.vstack([cross_columns, cross_column])


def pick(criteria: list[IntegratedVariance], count: int) -> Ints:
    """The candidates that in turn maximise the sum of the gains. Their values are not needed."""
    picks: list[int] = []
    for _ in range(count):
        gains = np.sum([criterion.gains for criterion in criteria], axis=0)
        gains[picks] = -np.inf
        picks.append(int(gains.argmax()))
        for criterion in criteria:
            criterion.condition_on(picks[-1])
    return np.array(picks)
