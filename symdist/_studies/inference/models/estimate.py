"""Importance sampling from the references, with the surrogate as a control variate.

With L the likelihood, S the surrogate's, and q the reference's density over the prior's,

    Z = β Σ_pool S / (N q) + Σ_rounds α_r Σ_draws (L - β S) / (n_r q_r).

The pool is a large Sobol net that costs no run. At a draw, S comes from the other runs. β minimises
the variance. α_r is proportional to n_r / E[L / q_r], with that mean taken under the posterior, so
that a round's own luck does not set its weight.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._points.mixtures import Mixture
from symdist._points.nets import hashed_words
from symdist._results.figure import Figure
from symdist._studies.inference.models.runs import Runs
from symdist._studies.inference.models.surrogate import Surrogate
from symdist._studies.inference.weighted import WeightedSample
from symdist._surrogates.adaptation import effective_size, thinned
from symdist._surrogates.isotropic import OF_MONTE_CARLO, REPLICATES

#: The share of heavy tails in the pool's density.
_HEAVY_IN_POOL = 0.1
#: Where S / q exceeds this * its median in the pool, S is only what the surrogate is sure of.
_USUAL_WEIGHT = 1.3
#: And it is at most this * its ninth decile. A reference follows the bolder pair of limits.
_GREATEST_WEIGHT, _BOLDER_WEIGHTS = 30.0, (3.0, 10.0)
#: Those quantiles leave out weights that are below the greatest by this in the logarithm.
_NO_WEIGHT = 50.0
#: A good surrogate leaves this share of the variance, and few draws are this share of a pool.
_GOOD = 0.25
#: The points on which the rounds' weights, and the surrogate's own errors, are estimated (cost).
_SAMPLE = 2**10
#: A round with a smaller α is left out.
_LEAST_ROUND = 1e-3
#: The draws alone serve as a sample once the pool's bias would be this * their noise.
_BIAS_OVER_NOISE = 3.0
#: Where the surrogate's logarithm has a greater standard error, its mass counts as an error.
_UNKNOWN = 1.0
#: A point with a smaller share of Z is not kept.
_IDLE = 1e-13


class Round(NamedTuple):
    """Of draws."""

    reference: Mixture
    rows: Ints


@dataclass(frozen=True, eq=False)
class Estimate:
    """The pool's points come first, and then the draws of the `rows`."""

    scores: Floats
    log_likelihoods: Floats
    rows: Ints
    #: In units of exp(`log_unit`): each point's term of Z, and what it would be with β = 0 or 1.
    terms: Floats
    plain_terms: Floats
    log_unit: float
    replicates: Ints
    #: β
    trust: float
    #: The pool's masses under a bolder surrogate, which a reference may follow.
    hopes: Floats
    #: The share of Z that lies where the surrogate is not known.
    unsure: float = 0.0

    @property
    def n_pool(self) -> int:
        return len(self.scores) - len(self.rows)

    @property
    def bias(self) -> float:
        """The share of Z that the draws have moved: twice the surrogate's total variation."""
        return float(abs(self.terms[self.n_pool :]).sum() / self.total)

    @property
    def error_beside_pool(self) -> float:
        """About the standard error that a larger pool would leave."""
        of_draws = np.linalg.norm(self.terms[self.n_pool :]) / self.total
        return float(np.hypot(OF_MONTE_CARLO**0.5 * of_draws, self.unsure))

    @cached_property
    def masses(self) -> Floats:
        """None is negative."""
        pool, draws = np.split(self.plain_terms, [self.n_pool])
        trust = self.trust * (self.bias**2 * effective_size(draws) < _BIAS_OVER_NOISE**2)
        shares = [part / max(part.sum(), 1e-300) for part in (pool, draws)]
        masses = np.append(trust * shares[0], (1 - trust) * shares[1])
        masses = masses if masses.any() else np.concatenate(shares)
        return np.asarray(masses / masses.sum())

    @property
    def total(self) -> float:
        return float(self.terms.sum())

    @property
    def log_evidence(self) -> Floats:
        """The estimate and its standard error."""
        sums = np.bincount(self.replicates, self.terms, REPLICATES)
        parts = [part for part in np.split(self.terms, [self.n_pool]) if len(part)]
        independent = sum(len(part) * part.var() for part in parts)
        variance = REPLICATES * sums.var(ddof=1) + OF_MONTE_CARLO * independent
        error = np.hypot(np.sqrt(variance) / self.total, self.unsure)
        return np.array([self.log_unit + np.log(self.total), error])

    @cached_property
    def moments(self) -> tuple[Floats, Floats, Floats]:
        """Of the scores: their means, the errors of those, and their standard deviations."""
        means, errors = self.sample(self.scores).mean()
        return means, errors, np.sqrt(np.maximum(self.masses @ (self.scores - means) ** 2, 1e-300))

    @property
    def figures(self) -> tuple[Figure, Figure]:
        """The log evidence; and the mean scores, in their posterior standard deviations."""
        means, errors, stds = self.moments
        return Figure(*self.log_evidence), Figure(means / stds, errors / stds)

    def without_idle_points(self) -> Estimate:
        """Those whose terms are negligible may lie where a prior or a function has no value."""
        sizes = np.maximum(abs(self.terms), self.total * self.masses)
        kept = sizes > _IDLE * self.total
        arrays = "scores", "log_likelihoods", "terms", "plain_terms", "replicates"
        changes = {name: getattr(self, name)[kept] for name in arrays}
        return replace(self, rows=self.rows[kept[self.n_pool :]], **changes)

    def shuffled_numbers(self, seed: int) -> Ints:
        return np.argsort(hashed_words(seed, len(self.terms)))

    def sample(self, values: Floats) -> WeightedSample:
        weights = self.terms / self.total
        return WeightedSample(values, weights, self.masses, self.replicates, self.unsure)


def _shares_of(logs: Floats) -> Floats:
    masses = np.exp(logs - logs.max())
    return np.asarray(masses / masses.sum())


def _round_weights(rounds: Sequence[Round], latest: Estimate | None) -> Floats:
    """α, by the posterior that the `latest` estimate has."""
    from scipy.special import logsumexp

    logs = np.log([len(each.rows) for each in rounds])
    if latest is not None:
        rows, masses = thinned(latest.masses, _SAMPLE)
        scores, targets = latest.scores[rows], latest.log_likelihoods[rows] + np.log(masses)
        logs -= [logsumexp(targets - each.reference.log_ratio(scores)) for each in rounds]
    shares = _shares_of(logs)
    shares[shares < _LEAST_ROUND * shares.max()] = 0
    return np.asarray(shares / shares.sum())


def _draws(rounds: Sequence[Round], shares: Floats, runs: Runs) -> tuple[Ints, Floats, Ints]:
    """Their rows, log(α / n q), and replicates: consecutive blocks of each round's net."""
    parts = [(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64))]
    for (reference, rows), share in zip(rounds, shares, strict=True):
        if share:
            logs = np.log(share / len(rows)) - reference.log_ratio(runs.scores[rows])
            parts.append((rows, logs, np.arange(len(rows)) * REPLICATES // len(rows)))
    rows, logs, replicates = map(np.concatenate, zip(*parts, strict=True))
    return rows, logs, replicates


class Pool(NamedTuple):
    density: Mixture
    #: Its replicates, one after another.
    scores: Floats


def pool_for(reference: Mixture, size: int, seed: int, furthest: float) -> Pool:
    density, each = replace(reference, heavy=_HEAVY_IN_POOL), size // REPLICATES
    nets = [density.scores(seed + k, 0, each) for k in range(REPLICATES)]
    return Pool(density, np.clip(np.vstack(nets), -furthest, furthest))


def _trust(real: Floats, modelled: Floats, pool: Floats) -> float:
    """β, by least squares. It is 1 where the surrogate is good and the draws are few."""
    if not pool.any() or not real.any():
        return float(pool.any())
    offsets, control = real - real.mean(), modelled - modelled.mean()
    misses = (offsets - control) @ (offsets - control)
    is_good = misses <= _GOOD * (offsets @ offsets) and len(real) < _GOOD * len(pool)
    noise = control @ control + OF_MONTE_CARLO * len(pool) * pool.var()
    trust = 1.0 if is_good else float(np.clip(offsets @ control / max(noise, 1e-300), 0, 1))
    # Corrections that cancel most of the sum leave nothing but noise.
    total = trust * (pool.sum() - modelled.sum()) + real.sum()
    return trust if total > min(real.sum(), pool.sum()) / 2 else 0.0


def _cautious(logs: Floats, doubts: Floats, limit: float, most: float) -> Floats:
    """They exceed the `limit` only as far as their lower bounds do, and never exceed `most`."""
    return np.asarray(np.minimum(np.maximum(logs - doubts, np.minimum(logs, limit)), most))


def _control(
    surrogate: Surrogate, pool: Pool, runs: Runs, rows: Ints
) -> tuple[Floats, Floats, Floats]:
    """log S in the pool and at these runs, and the pool's masses under a bolder surrogate.

    A Gaussian process invents mass where it has no points. So S / q may be unusually large only
    where it is sure.
    """
    ratios = pool.density.log_ratio(pool.scores)
    weights = surrogate.log_likelihoods(pool.scores) - ratios
    median, high = np.quantile(weights[weights > weights.max() - _NO_WEIGHT], [0.5, 0.9])
    usual, most = median + np.log(_USUAL_WEIGHT), high + np.log(_GREATEST_WEIGHT)
    doubts = surrogate.doubts(pool.scores, None, weights > usual)
    hopes = _cautious(weights, doubts, *(high + np.log(_BOLDER_WEIGHTS)))
    in_pool = _cautious(weights, doubts, usual, most) + ratios
    ratios = pool.density.log_ratio(runs.scores[rows])
    weights = surrogate.log_likelihoods(runs.scores[rows], rows) - ratios
    doubts = surrogate.doubts(runs.scores[rows], rows, weights > usual)
    at_runs = _cautious(weights, doubts, usual, most) + ratios
    return in_pool, at_runs, _shares_of(hopes)


def _unsure(found: Estimate, surrogate: Surrogate) -> float:
    """The share of Z where the surrogate is not known, less as draws should have fallen there.
    With no draws at all, each point counts by its standard error."""
    pool = found.plain_terms[: found.n_pool]
    chosen, masses = thinned(pool / pool.sum(), _SAMPLE // 2)
    errors = surrogate.log_errors(found.scores[chosen])
    share = masses @ (errors > _UNKNOWN if len(found.rows) else np.minimum(errors, 1))
    of_pool = min(found.trust * pool.sum() / found.total, 1)
    return float(of_pool * share / np.sqrt(1 + share * len(found.rows)))


def estimate_of(
    runs: Runs,
    rounds: Sequence[Round],
    latest: Estimate | None,
    surrogate: Surrogate | None,
    pool: Pool,
) -> Estimate | None:
    """None if nothing has any mass."""
    shares = _round_weights(rounds, latest) if rounds else np.zeros(0)
    rows, log_factors, replicates = _draws(rounds, shares, runs)
    scores, logs = runs.scores[rows], runs.log_likelihoods[rows]
    of_draws, of_surrogate = logs + log_factors, np.full(len(rows), -np.inf)
    of_pool = hopes = np.zeros(0)
    if surrogate is not None:
        in_pool, at_runs, hopes = _control(surrogate, pool, runs, rows)
        size, of_surrogate = len(in_pool), at_runs + log_factors
        of_pool = in_pool - pool.density.log_ratio(pool.scores) - np.log(size)
        scores, logs = np.vstack([pool.scores, scores]), np.append(in_pool, logs)
        replicates = np.append(np.arange(size) * REPLICATES // size, replicates)
    unit = max(part.max(initial=-np.inf) for part in (of_draws, of_surrogate, of_pool))
    if unit == -np.inf:
        return None
    real, modelled, pooled = (np.exp(part - unit) for part in (of_draws, of_surrogate, of_pool))
    trust = _trust(real, modelled, pooled)
    terms = np.append(trust * pooled, real - trust * modelled * real.any())
    plain = np.append(pooled, real)
    found = Estimate(scores, logs, rows, terms, plain, unit, replicates, trust, hopes)
    if surrogate is None or not trust:
        return found
    return replace(found, unsure=_unsure(found, surrogate) if real.any() or not rounds else 1.0)
