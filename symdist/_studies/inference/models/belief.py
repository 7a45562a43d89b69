"""What the runs imply: the modes, the surrogate, the reference and the estimate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symdist._errors import IntegrandError
from symdist._numerics.types import Bools, Floats
from symdist._points.mixtures import Mixture
from symdist._results.figure import Figure, margin_of
from symdist._studies.inference.acquisition.climb import Climb, n_coefficients
from symdist._studies.inference.models.estimate import Estimate, Round, estimate_of, pool_for
from symdist._studies.inference.models.runs import Runs
from symdist._studies.inference.models.surrogate import Region, Surrogate, nearest_regions
from symdist._surrogates.adaptation import adapted, effective_size, em_steps, tempered, thinned
from symdist._surrogates.isotropic import REPLICATES

#: A pool's points while the reference is adapted, at the least and at the most.
_SMALL_POOL, _LARGE_POOL = 2**12, 2**14
#: A pool of this / tolerance² points takes about half of the squared tolerance.
_POOL_BY_TOLERANCE = 1.6
#: But it has at most so many points, and so many numbers (memory).
_LARGEST_POOL, _MOST_IN_POOL = 2**19, 2**22
#: Beyond so many draws a pool would add little, and there is no surrogate.
_MOST_MODELLED = 2**15
#: The reference is adapted again to a fresh pool while less than this share of one is effective,
_EFFICIENT = 0.5
#: or while the log evidence grows by this,
_GROWTH = 0.01
#: up to so many times for each round.
_MOST_ADAPTATIONS = 4
#: The components that an adaptation may add, and the most that there may be beside the modes'.
_NEW_COMPONENTS, _MOST_COMPONENTS = 3, 24
#: None are added once this share of a pool is effective.
_FAULTLESS = 0.9
#: Weights are tempered until this * (dim + 2) points are effective, or this share of them all.
_EFFECTIVE_PER_DIMENSION, _EFFECTIVE_SHARE = 10, 0.3
#: The draws have at least this * (1 - β) of the say in an adaptation.
_OF_DISTRUST = 0.9
#: This share of the reference is spread evenly over new modes, whose Laplace masses may be wrong.
_EVEN_SHARE = 0.3
#: The hyperparameters are tuned again once the runs have grown by this factor, and in each
#: round while there are few draws.
_RETUNE, _FEW_DRAWS = 1.25, 300
#: This * the change since the draws were at most that share of all counts as an error.
_OF_DRIFT, _LOOK_BACK = 0.5, 0.7
#: And this * the share that is `_unvisited`.
_OF_UNVISITED = 0.7
#: A reference has settled once `bias` is below the first, or the second share is effective.
_ROUGH, _SETTLED = 0.2, 0.1
#: Its bulk lies within sqrt(dim) + this of a component, in Mahalanobis distance.
_BULK = 3.0
#: A point is at a border if two regions' log densities are this near; they merge at that share.
_BORDER, _AT_BORDER = 2.0, 0.08


def laplace_mixture(modes: Sequence[Climb]) -> Mixture:
    logs = np.array([mode.log_mass for mode in modes])
    masses = np.exp(logs - logs.max())
    shares = (1 - _EVEN_SHARE) * masses / masses.sum() + _EVEN_SHARE / len(modes)
    normals = [mode.normal() for mode in modes]
    centres = np.vstack([each.centres for each in normals])
    return Mixture(centres, np.concatenate([each.factors for each in normals]), shares)


def merged(regions: Sequence[Region], scores: Floats, masses: Floats) -> list[Region]:
    """Without those that no valley parts from a larger one: much mass lies at their border."""
    logs = np.column_stack([region.normal.log_ratio(scores) for region in regions])
    is_near = logs > logs.max(axis=1, keepdims=True) - _BORDER
    shared = (is_near.T * masses) @ is_near
    kept: list[int] = []
    for k in np.argsort(-shared.diagonal(), kind="stable").tolist():
        if (shared[k, kept] <= _AT_BORDER * shared[k, k]).all():
            kept.append(k)
    return [regions[k] for k in sorted(kept)]


class Belief:
    def __init__(self, runs: Runs, furthest: float, tolerance: float) -> None:
        """A `tolerance` of 0 is none."""
        self.runs, self.furthest, self._tolerance = runs, furthest, tolerance
        self.rounds: list[Round] = []
        self.regions: list[Region] = []
        self.reference: Mixture | None = None
        self.surrogate: Surrogate | None = None
        self.estimate: Estimate | None = None
        #: After each round: the draws so far, the log evidence and the mean scores.
        self._history: list[tuple[int, Floats]] = []
        self._n_tuned = 0

    @property
    def n_draws(self) -> int:
        return sum(len(each.rows) for each in self.rounds)

    @property
    def is_settled(self) -> bool:
        """Whether the surrogate is near the draws, or a fair share of them is effective."""
        estimate = self.estimate
        if estimate is None or estimate.bias < _ROUGH:
            return True
        draws = estimate.plain_terms[estimate.n_pool :]
        return effective_size(draws) >= _SETTLED * len(draws)

    @property
    def needed_pool(self) -> int:
        """The points that the tolerance asks of a pool."""
        if not self._tolerance:
            return 0
        most = min(_LARGEST_POOL, _MOST_IN_POOL / self.runs.scores.shape[1])
        wanted = np.log2(_POOL_BY_TOLERANCE) - 2 * np.log2(self._tolerance)
        return int(2 ** min(np.ceil(wanted), np.floor(np.log2(most))))

    def is_in_bulk(self, scores: Floats, modes: Sequence[Climb] = ()) -> Bools:
        """Of the reference, with any further modes."""
        reference = self.reference_with(modes)
        return np.asarray(reference.squares(scores).min(axis=1) < (reference.dim**0.5 + _BULK) ** 2)

    def reference_with(self, modes: Sequence[Climb]) -> Mixture:
        """And with these further modes."""
        if self.reference is None:
            return laplace_mixture(modes)
        if not modes:
            return self.reference
        share = len(modes) / (len(modes) + len(self.regions))
        return self.reference.joined(laplace_mixture(modes), share)

    def add_modes(self, modes: Sequence[Climb]) -> None:
        self.reference = self.reference_with(modes)
        self.regions += [Region(mode.normal(), mode.model) for mode in modes]

    def _fit_surrogate(self) -> None:
        if self.n_draws > _MOST_MODELLED:
            self.surrogate = None
            return
        is_drawn = np.zeros(len(self.runs), dtype=bool)
        for each in self.rounds:
            is_drawn[each.rows] = True
        tune = len(self.runs) > _RETUNE * self._n_tuned or self.n_draws < _FEW_DRAWS
        self._n_tuned = len(self.runs) if tune else self._n_tuned
        self.surrogate = Surrogate(self.runs, self.regions, is_drawn, tune)
        self.regions = self.surrogate.regions

    def _estimate(self, size: int, seed: int) -> Estimate | None:
        assert self.reference is not None
        pool = pool_for(self.reference, size, seed, self.furthest)
        return estimate_of(self.runs, self.rounds, self.estimate, self.surrogate, pool)

    def _masses_to_fit(self, estimate: Estimate) -> Floats:
        """The pool's and the draws', each in inverse proportion to its squared error."""
        dim, parts = self.runs.scores.shape[1], []
        pool, draws = estimate.hopes, estimate.plain_terms[estimate.n_pool :]
        share = float(not pool.any())
        if pool.any() and draws.any():
            bias, noise = min(estimate.bias, 1) ** 2, n_coefficients(dim) / effective_size(draws)
            share = max(bias / (bias + noise), _OF_DISTRUST * (1 - estimate.trust))
        for weight, part in (1 - share, pool), (share, draws):
            least = min(_EFFECTIVE_PER_DIMENSION * (dim + 2), _EFFECTIVE_SHARE * np.sum(part > 0))
            parts.append(weight * tempered(part, least) if weight else 0 * part)
        return np.concatenate(parts)

    def _adapt(self, estimate: Estimate) -> None:
        assert self.reference is not None
        masses, most = self._masses_to_fit(estimate), _MOST_COMPONENTS + len(self.regions)
        pool = estimate.hopes
        n_new = _NEW_COMPONENTS * (effective_size(pool) <= _FAULTLESS * len(pool))
        self.reference = adapted(
            self.reference, estimate.scores, masses, estimate.log_likelihoods, n_new, most
        )
        rows, masses = thinned(masses, _SMALL_POOL)
        self.regions = merged(self.regions, estimate.scores[rows], masses)
        owners = nearest_regions(self.regions, estimate.scores[rows])
        for k in np.unique(owners):
            region, own = self.regions[k], owners == k
            normal = em_steps(region.normal, estimate.scores[rows[own]], masses[own], 1)
            self.regions[k] = replace(region, normal=normal)

    def _unvisited(self, estimate: Estimate) -> float:
        """n effective draws leave a share of about 1 / n unvisited. The surrogate can be trusted
        there only as far as the modes are normal, by the Kullback-Leibler divergence."""
        draws = estimate.plain_terms[estimate.n_pool :]
        rows, masses = thinned(estimate.masses, _SMALL_POOL)
        scores = estimate.scores[rows]
        owners = nearest_regions(self.regions, scores)
        logs = np.column_stack([each.normal.log_ratio(scores) for each in self.regions])
        normal = logs[np.arange(len(rows)), owners] + np.log(np.bincount(owners, masses)[owners])
        divergence = masses @ (estimate.log_likelihoods[rows] - normal) - estimate.log_evidence[0]
        return float(np.clip(divergence, 0, 1) / max(effective_size(draws), 1) * draws.any())

    def _with_tails(self, estimate: Estimate) -> Estimate:
        """Errors for what lies beyond the draws. Estimates drift while the reference spreads."""
        earlier = [found for count, found in self._history if count <= _LOOK_BACK * self.n_draws]
        unsure = float(np.hypot(estimate.unsure, _OF_UNVISITED * self._unvisited(estimate)))
        if not earlier:
            return replace(estimate, unsure=unsure)
        means, _, stds = estimate.moments
        changes = np.append(estimate.log_evidence[0], means) - earlier[-1][0]
        changes = np.maximum(abs(changes) - earlier[-1][1], 0)
        drift = _OF_DRIFT * abs(changes / np.append(1, stds)).max()
        return replace(estimate, unsure=float(np.hypot(unsure, drift)))

    def update(self, seed: int) -> None:
        self._fit_surrogate()
        self._adapt_reference(seed)
        self._enlarge_pool(seed + REPLICATES * _MOST_ADAPTATIONS)
        if self.estimate is not None:
            found = np.column_stack(
                [self.estimate.log_evidence, np.array(self.estimate.moments[:2])]
            )
            self.estimate = self._with_tails(self.estimate)
            self._history.append((self.n_draws, found))

    def _enlarge_pool(self, seed: int) -> None:
        """If only the pool keeps the estimate from the tolerance, more runs would be wasted."""
        estimate = self.estimate
        if estimate is None or not estimate.trust or estimate.n_pool >= self.needed_pool:
            return
        if margin_of(Figure(0.0, estimate.error_beside_pool)) < self._tolerance:
            self.estimate = self._estimate(self.needed_pool, seed) or estimate

    def _adapt_reference(self, seed: int) -> None:
        wanted = max(4 * self.n_draws, 2 * self.runs.scores.shape[1] ** 2, 1)
        size = int(np.clip(2 ** round(np.log2(wanted)), _SMALL_POOL, _LARGE_POOL))
        for attempt in range(_MOST_ADAPTATIONS):
            before, estimate = self.estimate, self._estimate(size, seed + REPLICATES * attempt)
            if estimate is None:
                return
            self.estimate = estimate
            self._adapt(estimate)
            pool = estimate.hopes
            if not len(pool):
                return
            has_grown = (
                before is None or estimate.log_evidence[0] > before.log_evidence[0] + _GROWTH
            )
            if effective_size(pool) > _EFFICIENT * len(pool) and not has_grown:
                return

    def update_without_draws(self, seed: int) -> None:
        for attempt in range(_MOST_ADAPTATIONS):
            self.update(seed + REPLICATES * _MOST_ADAPTATIONS * attempt)

    def estimate_on(self, size: int, seed: int) -> Estimate:
        """With a fresh pool of this size."""
        found = self._estimate(size, seed) or self.estimate
        if found is None:
            raise IntegrandError(
                "The likelihood is zero at every draw around the best point, so the posterior is "
                "too thin to integrate. Give the constraint a width, or raise max_evaluations."
            )
        return self._with_tails(found)
