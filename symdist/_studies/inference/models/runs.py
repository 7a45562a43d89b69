"""The runs so far, and the coordinates that they are modelled in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import EPS, Bools, Floats, Ints
from symdist._studies.inference.models.likelihood import Likelihood
from symdist._surrogates.inputs import Inputs

#: A straight step goes at most this share of the way to a prior's bound.
_TO_BOUND = 0.9
_ROOT_2 = 2**0.5
#: A lower log-likelihood, whose powers would overflow, counts as that of zero.
_LOWEST = -1e60


class Germs:
    """The variables in which a likelihood is likeliest to be nearly quadratic: a uniform or
    log-uniform parameter's quantile, scaled to [-1, 1], and any other's normal score."""

    def __init__(self, inputs: Inputs) -> None:
        self.is_bounded: Bools = np.array([each.family == "uniform" for each in inputs.marginals])

    def at(self, scores: Floats) -> Floats:
        from scipy.special import erf

        return np.where(self.is_bounded, erf(scores / _ROOT_2), scores)

    def slopes(self, scores: Floats) -> Floats:
        """Their derivatives by the scores."""
        bounded = np.where(self.is_bounded, scores, 0)
        return np.where(self.is_bounded, np.sqrt(2 / np.pi) * np.exp(-(bounded**2) / 2), 1)

    def stepped(self, scores: Floats, steps: Floats) -> Floats:
        """(n, dim): where these steps in the scores lead, if they are straight in the germs."""
        from scipy.special import erfinv

        start, moves = self.at(scores), steps * self.slopes(scores)
        room = np.maximum(1 - start * np.sign(moves), EPS)
        excess = np.where(self.is_bounded, abs(moves) / (_TO_BOUND * room), 0).max(axis=1)
        ends = start + moves / np.maximum(excess, 1)[:, None]
        return np.where(self.is_bounded, _ROOT_2 * erfinv(np.clip(ends, EPS - 1, 1 - EPS)), ends)


@dataclass
class Runs:
    """In the order in which they were told."""

    germs: Germs
    likelihood: Likelihood
    #: (n, dim), and (n, m) with NaN where a run has failed.
    scores: Floats
    outputs: Floats
    #: (n,), with -inf where a run has failed.
    log_likelihoods: Floats

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def has_likelihood(self) -> bool:
        return bool(np.isfinite(self.log_likelihoods).any())

    def best_residuals(self) -> Floats:
        """(1, m)"""
        return self.residuals(np.array([self.log_likelihoods.argmax()]))

    def add(self, scores: Floats, outputs: Floats) -> Ints:
        """Return their rows."""
        logs = self.likelihood.log(self.likelihood.residuals(outputs))
        self.log_likelihoods = np.append(
            self.log_likelihoods, np.where(logs > _LOWEST, logs, -np.inf)
        )
        self.scores = np.vstack([self.scores, scores])
        self.outputs = np.vstack([self.outputs, outputs])
        return np.arange(len(self) - len(scores), len(self))

    def with_repeats(self, scores: Floats, outputs: Floats) -> Floats:
        """The evaluator hands over a value only once, and NaN if its point is asked for again."""
        outputs = outputs.copy()
        for row in np.flatnonzero(np.isnan(outputs[:, 0])):
            if len(earlier := np.flatnonzero((self.scores == scores[row]).all(axis=1))):
                outputs[row] = self.outputs[earlier[0]]
        return outputs

    def heights(self, rows: Ints | slice = slice(None)) -> Floats:
        """The log posterior density in the scores, up to a constant."""
        return np.asarray(self.log_likelihoods[rows] - (self.scores[rows] ** 2).sum(axis=1) / 2)

    def residuals(self, rows: Ints) -> Floats:
        return self.likelihood.residuals(self.outputs[rows])
