"""The tail index g of the integrand along an input, and the integral beyond all points.

Three probes fit |change in f| ~ p^-g, with p the tail probability. The tail is extrapolated as that
power law or, if g is falling, as an exponential in the normal score. Constants come from tuning the
method (docs/benchmarks.md), unless marked.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._surrogates.estimate import norm
from symdist._surrogates.inputs import Inputs

_SCORES = np.array([4.0, 5.5, 7.0])  #: The normal scores of the probes.
_PROBABILITIES = np.array([3.1671e-5, 1.8990e-8, 1.2798e-12])  #: Their p (theory).
PROBE_POINTS = len(_SCORES)
_HEAVY = 0.5  #: The variance is infinite from this g on (theory).
_DIVERGENT = 0.98  #: The mean is infinite from g = 1 (theory), less a margin.
_STEEP = 0.18  #: Tails with a smaller g are left to the other error terms.
_FALLING = 0.95  #: A power law has outer g > this * inner g. An exponential has 0.77.
_SUSPECT_INPUT = 0.3  #: An input is probed if its own g exceeds this.
_MOST_PROBED = 6  #: The most such tails (cost).


def _indices(changes: Floats) -> Floats:
    """(2, ...): the inner and the outer g, from the |changes| (3, ...) at the probes."""
    with np.errstate(all="ignore"):
        indices = (np.diff(np.log(changes), axis=0).T / -np.diff(np.log(_PROBABILITIES))).T
    return np.where(np.isfinite(indices), indices, 0)


def probe_points(inputs: Inputs, base: Floats, tails: Ints) -> Floats:
    """The points for each tail, a row of an input and a sign. Only it differs from `base`."""
    points = np.tile(base, (PROBE_POINTS * len(tails), 1))
    scores = inputs.from_scores((tails[:, 1:] * _SCORES).ravel())
    points[np.arange(len(points)), np.repeat(tails[:, 0], PROBE_POINTS)] = scores
    return points


def heavy_inputs(inputs: Inputs) -> Ints:
    """(n, 2): the tails, heaviest first, in which the measure itself makes trouble likely."""
    measure, dim = inputs.measure, inputs.dim
    tails = np.column_stack([np.tile(np.arange(dim), 2), np.repeat([1, -1], dim)])
    if inputs.kind != "normal":
        return tails[:0]
    if measure.has_density:
        logs = measure.log_ratio(measure.to_user(probe_points(inputs, np.zeros(dim), tails)))
        changes = np.exp(np.minimum(logs, 700)).reshape(-1, PROBE_POINTS).T
    else:
        rows = measure.to_user(np.outer([0, *_SCORES, *-_SCORES], np.ones(dim)))
        changes = np.hstack(np.split(abs(rows[1:] - rows[0]), 2))
    index = _indices(changes)[1]
    order = np.argsort(-index, kind="stable")[:_MOST_PROBED]
    return tails[order[index[order] > _SUSPECT_INPUT]]


@dataclass(frozen=True, eq=False)
class Tails:
    #: (tails,): the input of each.
    inputs: Ints
    #: (tails, columns): g, whether it is a power law's, and |change| at the furthest probe.
    indices: Floats
    is_power: Bools
    changes: Floats

    @classmethod
    def found(cls, tails: Ints, bases: Floats, values: Floats) -> Tails:
        """From the values at some bases, and those at the `probe_points` of each in turn.

        One base may meet a zero of another factor on the way out, but hardly all at once.
        """
        moves = values.reshape(len(bases), len(tails), PROBE_POINTS, -1) - bases[:, None, None]
        changes = norm(moves).swapaxes(0, 1) / np.sqrt(len(bases))
        inner, outer = _indices(changes)
        # An index that is still rising will go on a little.
        rising = np.minimum(np.maximum(outer - inner, 0), np.maximum(_DIVERGENT - outer, 0) / 2)
        is_power = outer > _FALLING * inner
        return cls(tails[:, 0], outer + rising, is_power, np.nan_to_num(changes[-1]))

    @property
    def is_heavy(self) -> Bools:
        """(tails, columns): whether the variance seems to be infinite."""
        return np.asarray(self.is_power & (self.indices > _HEAVY))

    @property
    def diverges(self) -> Bools:
        """(columns,): whether the integral seems to diverge."""
        return np.asarray((self.is_power & (self.indices > _DIVERGENT)).any(axis=0))

    def beyond(self, reaches: Floats, by_polynomials: bool) -> Floats:
        """(columns,): the integral over steep tails, beyond the probabilities `reaches` (tails,).

        A rule that is exact `by_polynomials` follows a moderate exponential past its last node.
        """
        from scipy.special import log_ndtr, ndtri

        index, last = np.clip(self.indices, 0, _DIVERGENT), _PROBABILITIES[-1]
        as_power = last * (reaches[:, None] / last) ** (1 - index) / (1 - index)
        rate = self.indices * np.log(_PROBABILITIES[-2] / last) / (_SCORES[-1] - _SCORES[-2])
        logs = rate * (rate / 2 - _SCORES[-1]) + log_ndtr(rate + ndtri(reaches)[:, None])
        parts = self.changes * np.where(self.is_power, as_power, np.exp(np.minimum(logs, 300)))
        least = np.where(by_polynomials & ~self.is_power, _HEAVY, _STEEP)
        total = np.where(self.indices > least, parts, 0).sum(axis=0)
        return np.where(self.diverges, np.inf, total)
