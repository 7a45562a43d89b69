"""Picking the candidates that most reduce the surrogate's expected squared error."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import Floats, Ints


@dataclass(eq=False)
class Doubt:
    """What one model does not know at the candidates, as it learns from each pick."""

    #: (candidates, terms + points): the posterior covariance is `roots @ roots.T`.
    roots: Floats
    #: (terms,): the prior standard deviations.
    deviations: Floats
    #: (candidates,)
    noise: Floats

    def __post_init__(self) -> None:
        #: Each candidate's covariance with the terms' coefficients.
        self._links = self.roots[:, : len(self.deviations)] * self.deviations
        self._variances = np.einsum("ct,ct->c", self.roots, self.roots) + self.noise
        self._link_norms = np.einsum("ct,ct->c", self._links, self._links)
        self._covariance, self._link_gram = self.roots @ self.roots.T, self._links @ self._links.T
        self._columns = np.zeros((0, len(self.roots)))
        self._link_columns = np.zeros((0, len(self.roots)))
        self._total = float(np.max(self._link_norms / self._variances)) + 1e-300

    @property
    def gains(self) -> Floats:
        """(candidates,): the fall in the squared error, over the greatest at the start."""
        return self._link_norms / np.maximum(self._variances, self.noise) / self._total

    def learn(self, pick: int) -> None:
        """The Gram matrix of the links falls by s w' + w s', for the column s of the covariance."""
        columns, link_columns = self._columns, self._link_columns
        deviation = np.sqrt(max(self._variances[pick], self.noise[pick]))
        column = (self._covariance[pick] - columns[:, pick] @ columns) / deviation
        products = (
            self._link_gram[pick]
            - columns[:, pick] @ link_columns
            - link_columns[:, pick] @ columns
        )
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
