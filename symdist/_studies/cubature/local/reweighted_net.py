"""A Sobol net on a learned measure: importance sampling, with the mixture's components as control
variates (Owen and Zhou, "Safe and effective importance sampling")."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symdist._numerics.types import Bools, Floats
from symdist._points.mixtures import Drawn
from symdist._points.pieces import Piece
from symdist._studies.cubature.models.net_model import NetModel, NetSums
from symdist._surrogates.estimate import Estimate, Precision
from symdist._surrogates.inputs import Inputs

#: The purpose of its steps.
REWEIGHTED = "reweighted"
#: It rests on a few points if the largest three hold this share of sum |f w - median|.
_TOP_SHARE = 0.3
#: Or if their tail index exceeds this. The variance is infinite from 0.5 on, as at a pole.
_HEAVY = 0.6


class ReweightedNet:
    sums: NetSums
    model: NetModel

    def __init__(self, inputs: Inputs, points: Drawn) -> None:
        self._inputs, self.points = inputs, points
        #: Each piece, with its first orbit in the run's sample.
        self._pieces: list[tuple[Piece, int]] = []
        self._missed: Floats | float = 0.0

    def _ratios(self, points: Floats) -> tuple[Floats, Floats]:
        """(n,) weights; and (n, k) the normal components' densities over the mixture's, less 1."""
        mixture, scores = self.points.mixture, self._inputs.scores(points)
        logs = mixture.log_ratio(scores)
        parts = replace(mixture, heavy=0.0).log_ratios(scores) - np.log(mixture.shares)
        return np.exp(-logs), np.expm1(parts - logs[:, None])

    def add(self, piece: Piece, values: Floats, orbit: int) -> None:
        weights, controls = self._ratios(self.points.points(piece.start, piece.stop))
        values = values * weights[:, None]
        if not self._pieces:
            self.sums = NetSums(np.nan_to_num(np.nanmedian(values, axis=0)), controls.shape[1])
        self.sums.add(values, controls)
        self._pieces.append((piece, orbit))
        self.model = NetModel(self.sums)

    def audit(self, points: Floats, values: Floats) -> None:
        """By the run's random points: what they hold beyond all weighted values of this net."""
        weights = self._ratios(points)[0][:, None]
        beyond = np.maximum(weights * values - self.sums.high, self.sums.low - weights * values)
        beyond = np.maximum(beyond, 0)
        # A region of the inputs' probability 1 / n, but not one that this net would have met.
        self._missed = np.minimum(beyond / weights / len(values), beyond / self.sums.complete).sum(
            axis=0
        )

    def estimate(self, precision: Precision) -> Estimate:
        budget, mean = self.model.budget(np.zeros(len(self.model.mean), bool)), self.model.mean
        rounding = precision.relative * np.maximum(abs(mean), self.sums.spread)
        budget = budget.plus(audit=0 * mean + self._missed, unseen=0 * mean, rounding=rounding)
        return Estimate(mean, budget)

    @property
    def is_concentrated(self) -> Bools:
        is_few = self.sums.extremes[:3].sum(axis=0) > _TOP_SHARE * self.sums.absolute
        return np.asarray(is_few | (self.model.tail_index > _HEAVY))

    def weights(self, n_orbits: int) -> Floats:
        found = np.zeros(n_orbits)
        for (piece, orbit), share in zip(self._pieces, self.model.weights, strict=True):
            points = self.points.points(piece.start, piece.stop)
            found[orbit : orbit + piece.size] = share * self._ratios(points)[0]
        return found
