"""The audit of a grown design whose points have at most k inputs off their centres.

Such a design takes the terms of the anchored ANOVA expansion above order k to be small. At a random
point, deal the inputs into k + 1 groups, and take the second difference f(+) / 2 - f(0) + f(-) / 2
in each group in turn. That mixed difference annihilates all the terms up to order k, and all that
are odd. Its mean holds the share (k + 1)! / (k + 1)^(k + 1) of the terms of order k + 1.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from symdist._numerics.types import Floats
from symdist._points.nets import hashed_words, seed_for
from symdist._points.pieces import Piece
from symdist._points.sets import Listed
from symdist._points.steps import Step
from symdist._points.widened import Widened
from symdist._results.text import counted
from symdist._studies.audit import AUDIT, SHARE, scales_of
from symdist._studies.protocol import Limits, Stop, Values
from symdist._studies.symmetric.acquisition.audit_orbits import LEAST_AUDIT
from symdist._studies.symmetric.stage import Stage, observed_from
from symdist._studies.symmetric.study import KernelStudy

#: The fewest differences that are worth taking: one for each of the audit's widths.
_FEWEST = 4
#: The most coordinates of all their points, which a store lists.
_MOST_NUMBERS = 2**17


def count_differences(stage: Stage, limits: Limits) -> int:
    """Those that the audit's share of the evaluations pays for, if the design needs any."""
    problem = stage.fit.problem
    order, dim = int(problem.orbits.orders.max()), problem.orbits.dim
    if order == dim or not problem.reference.is_product or () not in problem.orbits.generators:
        return 0
    room = min(max(int(SHARE * limits.spent), LEAST_AUDIT), limits.left, _MOST_NUMBERS // dim)
    count = room // (3 ** (order + 1) - 1)
    return int(count if count >= _FEWEST else 0)


class Interactions(KernelStudy):
    """Follows a `study` that has stopped for this `reason`, and may widen its interval."""

    def __init__(self, study: KernelStudy, reason: str, count: int) -> None:
        super().__init__(study.request, study._mapper)
        self._stages, self._failed, self._checks = study._stages, study._failed, study._checks
        self._reason, self._is_done = reason, False
        self._n_groups = int(self._stages[-1].fit.problem.orbits.orders.max()) + 1
        dim = self._reference.dim
        seed = seed_for(dim, 0, self.request.seed)
        points = Widened(self._reference.kind, dim, seed).points(0, count)
        groups = np.argsort(hashed_words(seed, count * dim).reshape(count, dim)) % self._n_groups
        signs = np.array(list(product((0, 1, -1), repeat=self._n_groups)))
        by_size = [signs[abs(signs).sum(axis=1) == j + 1] for j in range(self._n_groups)]
        #: For each difference: its points with 1, 2, ... groups off their centres.
        self._stencils = [
            [Piece(0, Listed(point * each[:, group] + 0.0), 0, len(each)) for each in by_size]
            for point, group in zip(points, groups, strict=True)
        ]

    def choose(self, limits: Limits) -> Sequence[Step] | Stop:
        pieces = [piece for stencil in self._stencils for piece in stencil]
        return Stop(self._reason) if self._is_done else [Step(AUDIT, pieces)]

    def may_fail(self, steps: Sequence[Step], failed: Sequence[Piece]) -> bool:
        return True

    def _difference(self, stencil: list[Piece], values: Values) -> Floats:
        """(c,): zero where rounding or noise may account for it."""
        observed, n = self._stages[-1].observed, self._n_groups
        statistics = values.tally.statistics([(0, ()), *(piece.key for piece in stencil)])
        # Each mean is as noisy as the one value at the origin, at most.
        origin = replace(
            observed.problem, orbits=replace(observed.problem.orbits, generators=((),))
        )
        data = observed_from(self.request, origin, values.tally, *statistics).data
        weights = np.array([(-1) ** (n - j) * math.comb(n, j) for j in range(n + 1)])
        difference = weights @ data.means
        return np.where(abs(difference) > abs(weights) @ data.noise, difference, 0)

    def tell(self, steps: Sequence[Step], values: Values) -> None:
        stage, n, lost = self._stages[-1], self._n_groups, {piece.key for piece in values.failed}
        fit, self._is_done = stage.fit, True
        scaled = np.array(
            [
                # The lowest terms that are left have the degree 2 n.
                self._difference(stencil, values) / scale ** (2 * n)
                for stencil, scale in zip(
                    self._stencils, scales_of(0, len(self._stencils)), strict=True
                )
                if lost.isdisjoint(piece.key for piece in stencil)
            ]
        )
        if len(scaled) and scaled.shape[1:] == stage.observed.data.spread.shape:
            mean, scatter = scaled.mean(axis=0), np.hypot.reduce(scaled, axis=0) / len(scaled)
            error = np.maximum(abs(mean), abs(scatter)) * n**n / math.factorial(n)
            fit = fit.plus(interactions=np.where(error > fit.posterior.std, error, 0))
            points = counted(len(scaled), "random point")
            self._checks.append(f"for interactions of over {counted(n - 1, 'input')}, at {points}")
        self._stages.append(Stage(values.n_evaluations, stage.observed, fit))
