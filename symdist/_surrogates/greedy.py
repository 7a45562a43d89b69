"""Greedy batch acquisition by the fall in integrated posterior variance (Cohn's ALC)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import Floats, Ints


@dataclass(eq=False)
class Doubt:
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
        self._links = self.roots[:, : len(self.deviations)] * self.deviations
        self._variances = np.einsum("ct,ct->c", self.roots, self.roots) + self.noise
        self._link_norms = np.einsum("ct,ct->c", self._links, self._links)
        self._covariance, self._link_gram = self.roots @ self.roots.T, self._links @ self._links.T
        self._columns = np.zeros((0, len(self.roots)))
        self._link_columns = np.zeros((0, len(self.roots)))
        self._total = float(np.max(self._link_norms / self._variances)) + 1e-300

    @property
    def gains(self) -> Floats:
        """(candidates,): that fall, relative to the greatest before any pick."""
        return self._link_norms / np.maximum(self._variances, self.noise) / self._total

    def learn(self, pick: int) -> None:
        """A rank-one update. With s the pick's Cholesky column, the covariance falls by s sᵀ and
        the Gram matrix of the cross-covariances by s wᵀ + w sᵀ."""
        columns, link_columns = self._columns, self._link_columns
        deviation = np.sqrt(max(self._variances[pick], self.noise[pick]))
        column = (self._covariance[pick] - columns[:, pick] @ columns) / deviation
        products = self._link_gram[pick] - columns[:, pick] @ link_columns
        products -= link_columns[:, pick] @ columns
        link_column = (products - products[pick] / deviation * column / 2) / deviation
        self._variances = self._variances - column**2
        self._link_norms = self._link_norms - 2 * column * link_column
        self._columns = np.vstack([columns, column])
        self._link_columns = np.vstack([link_columns, link_column])


def pick(doubts: list[Doubt], count: int) -> Ints:
    picks: list[int] = []
    for _ in range(count):
        gains = np.sum([doubt.gains for doubt in doubts], axis=0)
        gains[picks] = -np.inf
        picks.append(int(gains.argmax()))
        for doubt in doubts:
            doubt.learn(picks[-1])
    return np.array(picks)
