"""The inputs of a product measure, in the three coordinates that the models use."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from symdist._grids.piecewise import PiecewiseMarginal
from symdist._grids.univariate import RuleSequence, rule_sequences
from symdist._measures.base import Measure
from symdist._measures.marginals import Marginal, marginals_of
from symdist._numerics.types import EPS, Floats, Ints
from symdist._points.nets import seed_for


class Inputs:
    """Points are held in reference coordinates. Directions are in normal scores, where the measure
    is invariant under rotation, and polynomials are in each marginal's own variable."""

    def __init__(self, measure: Measure, seed: int = 0) -> None:
        self.measure, self.dim, self.kind = measure, measure.dim, measure.reference.kind
        self.marginals = marginals_of(measure)
        self._seed = seed

    def seed_of(self, number: int) -> int:
        """The scramble of the run's net of this number."""
        return seed_for(self.dim, number, self._seed)

    @cached_property
    def sequences(self) -> list[RuleSequence]:
        return rule_sequences(self.marginals)

    @cached_property
    def alike(self) -> dict[Marginal, Ints]:
        """The inputs that have each marginal."""
        found: dict[Marginal, list[int]] = {}
        for j, marginal in enumerate(self.marginals):
            found.setdefault(marginal, []).append(j)
        return {marginal: np.array(members) for marginal, members in found.items()}

    def piecewise(self, rules: Sequence[Sequence[Any]]) -> Inputs:
        """With composite rules. Each is an input, and the fields of its `PiecewiseMarginal`."""
        other = Inputs(self.measure, self._seed)
        for j, reach, edges, *others in rules:
            other.marginals[j] = PiecewiseMarginal(
                "piecewise", self.kind, reach, np.array(edges), *others
            )
        return other

    def scores(self, points: Floats) -> Floats:
        from scipy.special import erfinv

        if self.kind == "normal":
            return points
        return np.asarray(np.sqrt(2) * erfinv(np.clip(points, EPS - 1, 1 - EPS)))

    def from_scores(self, scores: Floats) -> Floats:
        from scipy.special import erf

        return scores if self.kind == "normal" else np.asarray(erf(scores / np.sqrt(2)))

    def own(self, points: Floats) -> Floats:
        values = np.empty_like(points)
        for marginal, members in self.alike.items():
            values[:, members] = marginal.from_reference(points[:, members])
        return values

    def from_own(self, values: Floats) -> Floats:
        points = np.empty_like(values)
        for marginal, members in self.alike.items():
            points[:, members] = marginal.to_reference(values[:, members])
        return points
