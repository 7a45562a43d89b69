"""Second-order indices and Shapley effects by quasi-Monte Carlo on a surrogate, for where they are
no sums over its terms: under a logarithm, and for dependent inputs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._points.nets import seed_for
from symdist._results.figure import Figure
from symdist._studies.propagation.models import transformed
from symdist._studies.propagation.models.controls import Control, controls_of
from symdist._studies.propagation.models.paths import Law, along
from symdist._surrogates.estimate import TINY
from symdist._surrogates.surrogate import Surrogate
from symdist._surrogates.tail_net import by_replicate, mean_gradient, replicate_error, replicates

_NET_NUMBER = 123
#: Limits of time: the surrogate's values with control variates; without them, at least as many,
#: at most _PLAIN_VALUES, and between those _TERM_VALUES over the number of its terms.
_CONTROLLED_VALUES = 2**15
_PLAIN_VALUES = 2**18
_TERM_VALUES = 2**26
#: Limits of memory: the paths times the columns, and times the numbers that a law needs for one.
_MOST_NUMBERS = 2**18
_MOST_OF_A_LAW = 2**22
_FEWEST_PATHS = 128


def _count(*limits: int) -> int:
    """A power of two."""
    return 1 << max(min(limits), _FEWEST_PATHS).bit_length() - 1


class _Sampler:
    """The centred output, beside its control variates. As for the Sobol indices, the points of a
    logarithm are shifted towards its large values, and weighted."""

    def __init__(self, surrogate: Surrogate, inflations: Floats, is_controlled: bool) -> None:
        self._surrogate, self._terms = surrogate, surrogate.leading_terms()
        self.controls: list[Control] = []
        self._mean, self.shift = surrogate.coefficients[0], np.zeros(surrogate.prior.terms.shape[1])
        if surrogate.transform:
            mean = transformed.mean_and_std(surrogate, inflations)[0]
            self._mean = mean.estimate / surrogate.transform.units
        if is_controlled:
            self.controls = controls_of(surrogate)
            self.shift = transformed.SHIFT * surrogate.scales[0] * mean_gradient(surrogate)[0]

    def scores(self, count: int, n_more: int) -> tuple[Floats, Floats, Floats]:
        """A, B, and so many more columns."""
        dim = len(self.shift)
        scores = replicates(2 * dim + n_more, seed_for(dim, _NET_NUMBER), count)
        more, a, b = np.hsplit(scores, [n_more, n_more + dim])
        return a + self.shift, b + self.shift, more

    def log_weights(self, scores: Floats) -> Floats:
        """For each coordinate."""
        return np.asarray(self.shift**2 / 2 - self.shift * scores)

    def at(self, scores: Floats) -> Floats:
        """(points, 1 + controls, columns)"""
        surrogate = self._surrogate
        points = surrogate.variables.inputs.from_scores(scores)
        values = surrogate.means(points, self._terms)
        if surrogate.transform:
            values = transformed.ratios(surrogate, surrogate.bounded(points, values))
        return np.stack([values - self._mean, *(each.at(points) for each in self.controls)], 1)


def _ratio(parts: Floats, whole: Floats) -> Figure:
    """From (BATCHES, sets, columns) and (BATCHES, columns)."""
    variance = abs(whole.mean(axis=0)) + TINY
    share = parts.mean(axis=0) / variance
    return Figure(share, replicate_error((parts - share * whole[:, None]) / variance, 0 * share))


def pair_shares(surrogate: Surrogate, inflations: Floats, members: Bools, pairs: Ints) -> Figure:
    """(pairs, columns). With Aᵢ for A with block i from B, and Bⱼ for the reverse, the variance of
    the interaction is E[(f(Aᵢ) - f(A)) (f(Bⱼ) - f(B))], so two nets for each block serve all."""
    sampler, width = _Sampler(surrogate, inflations, True), len(surrogate.columns)
    count = _count(_CONTROLLED_VALUES // len(members), 4 * _MOST_NUMBERS // (width * len(members)))
    a, b, _ = sampler.scores(count, 0)
    weights = np.exp(sampler.log_weights(a).sum(axis=1))[:, None, None]
    of_b = np.exp(sampler.log_weights(b).sum(axis=1))[:, None, None]
    at_a, at_b = sampler.at(a), sampler.at(b)
    from_a = [weights * (sampler.at(np.where(own, b, a)) - at_a) for own in members]
    from_b = [of_b * (sampler.at(np.where(own, a, b)) - at_b) for own in members]
    products = ((from_a[i] * from_b[j] + from_a[j] * from_b[i]) / 2 for i, j in pairs.tolist())
    parts = np.stack([by_replicate(each).mean(axis=1) for each in products], axis=1)
    whole = by_replicate(weights * at_a**2).mean(axis=1)
    return transformed.best(
        [
            _ratio(
                parts[:, :, 0] - parts[:, :, k] + control.of_pairs(pairs),
                whole[:, 0] - whole[:, k] + control.variance,
            )
            for k, control in enumerate(sampler.controls, 1)
        ]
    )


def shapley_shares(
    surrogate: Surrogate, inflations: Floats, members: Bools, laws: Sequence[Law]
) -> Figure:
    """(players, columns), which add up to 1. Along a path in a random order, a player is credited
    with the fall of (f(A) - f(x))² / 2 in its turn, whose mean is that of E Var[f | the fixed]."""
    sampler, n_players = _Sampler(surrogate, inflations, not laws), len(members)
    affordable = min(_TERM_VALUES // len(surrogate.leading_terms()), _PLAIN_VALUES)
    most = max(affordable, _CONTROLLED_VALUES) if laws else _CONTROLLED_VALUES
    sizes = (
        len(law.columns) * (len(law.shares) + len(law.factors) * len(law.columns)) for law in laws
    )
    count = _count(
        most // n_players,
        4 * _MOST_NUMBERS // (len(surrogate.columns) * n_players),
        *(_MOST_OF_A_LAW // size for size in sizes),
    )
    a, b, more = sampler.scores(count, n_players + 2 * len(laws))
    ranks = np.argsort(np.argsort(more[:, :n_players], axis=1), axis=1)
    turns = ranks[:, members.argmax(axis=0)]
    values = np.array(
        [sampler.at(points) for points in along(turns, a, b, laws, more[:, n_players:])]
    )
    gains = -np.diff((values[-1] - values) ** 2 / 2, axis=0)
    # A turn sees all of A, and of B what is not yet fixed.
    of_a, of_b = sampler.log_weights(a).sum(axis=1), sampler.log_weights(b)
    for turn, gain in enumerate(gains):
        gain *= np.exp(of_a + np.sum(of_b * (turns >= turn), axis=1))[:, None, None]
    parts = by_replicate(gains[ranks, np.arange(count)[:, None]]).mean(axis=1)
    rivals = [
        parts[:, :, 0] - parts[:, :, k] + control.shapley()
        for k, control in enumerate(sampler.controls, 1)
    ]
    found = transformed.best(
        [_ratio(each, each.sum(axis=1)) for each in rivals or [parts[:, :, 0]]]
    )
    # What the sum lacks goes to the least certain, as in least squares.
    shares, doubts = np.maximum(found.estimate, 0), found.error**2 + TINY
    shares = np.maximum(shares + (1 - shares.sum(axis=0)) * (doubts / doubts.sum(axis=0)), 0)
    return Figure(shares / shares.sum(axis=0), found.error)
