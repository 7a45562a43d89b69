"""How fast the integrand grows in an input's tail, and what lies there beyond all points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._modelling.automatic.inputs import Inputs
from symdist._numerics.types import Bools, Floats, Ints

#: The normal scores at which a tail is probed, and the probabilities beyond them.
_SCORES = np.array([5.5, 7.0])
_PROBABILITIES = np.array([1.8990e-8, 1.2798e-12])
#: A value that grows as probability^-index has no variance past the first index, and no mean
#: past the second, less a margin.
HEAVY, _ENDLESS = 0.5, 0.98
#: An input that grows like this may well make the integrand's tail heavy.
_SUSPECT_INPUT = 0.3
_MOST_PROBED = 6


def _index(near: Floats, far: Floats) -> Floats:
    with np.errstate(all="ignore"):
        index = np.log(far / near) / np.log(_PROBABILITIES[0] / _PROBABILITIES[1])
    return np.where(np.isfinite(index), index, 0)


def probe_points(inputs: Inputs, base: Floats, tails: Ints) -> Floats:
    """Two points for each tail, a row of an input and a sign, that differ from `base` in it."""
    points = np.tile(base, (2 * len(tails), 1))
    scores = (tails[:, 1:] * _SCORES).ravel()
    points[np.arange(len(points)), np.repeat(tails[:, 0], 2)] = inputs.from_scores(scores)
    return points


def heavy_inputs(inputs: Inputs) -> Ints:
    """(n, 2): the tails, heaviest first, in which the measure itself makes trouble likely."""
    measure, dim = inputs.measure, inputs.dim
    tails = np.column_stack([np.tile(np.arange(dim), 2), np.repeat([1, -1], dim)])
    if inputs.kind != "normal":
        return tails[:0]
    if measure.has_density:
        logs = measure.log_ratio(measure.to_user(probe_points(inputs, np.zeros(dim), tails)))
        near, far = np.exp(np.minimum(logs, 700)).reshape(-1, 2).T
    else:
        rows = measure.to_user(np.outer([0, *_SCORES, *-_SCORES], np.ones(dim)))
        near, far = abs(rows[[1, 3]] - rows[0]).ravel(), abs(rows[[2, 4]] - rows[0]).ravel()
    index = _index(near, far)
    order = np.argsort(-index, kind="stable")[:_MOST_PROBED]
    return tails[order[index[order] > _SUSPECT_INPUT]]


@dataclass(frozen=True, eq=False)
class Tails:
    #: (tails,): the input of each.
    inputs: Ints
    #: (tails, columns): the index of the growth, and the size of the change at the further point.
    indices: Floats
    changes: Floats

    @classmethod
    def found(cls, tails: Ints, base: Floats, values: Floats) -> Tails:
        """From the value at the base, and those at `probe_points`."""
        near, far = abs(values[::2] - base), abs(values[1::2] - base)
        return cls(tails[:, 0], _index(near, far), np.nan_to_num(far))

    @property
    def is_endless(self) -> Bools:
        """(columns,): whether the integral seems not to exist."""
        return np.asarray((self.indices > _ENDLESS).any(axis=0))

    def beyond(self, reaches: Floats) -> Floats:
        """(columns,): what heavy tails hold past the probabilities (tails,) that points reach."""
        indices = np.clip(self.indices, 0, _ENDLESS)
        scaled = (reaches[:, None] / _PROBABILITIES[1]) ** (1 - indices) / (1 - indices)
        parts = np.where(indices > HEAVY, self.changes * _PROBABILITIES[1] * scaled, 0)
        return np.where(self.is_endless, np.inf, parts.sum(axis=0))
