"""Fitting a mixture with full covariances to weighted points.

These are the weighted EM steps of population Monte Carlo (Cappé, Douc, Guillin, Marin and Robert,
"Adaptive importance sampling in general mixture classes"). New components go where the weights are
largest, as in Raftery and Bao's incremental mixture importance sampling.
"""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._points.mixtures import Mixture

#: A component with a smaller share is dropped.
_LEAST_SHARE = 1e-4
#: A covariance is shrunk to the one before, as if that had this * (dim + 2) points behind it.
_PRIOR_POINTS = 0.5
#: The effective points that a component needs, for each of its parameters.
_POINTS_PER_PARAMETER = 2
#: A new component's share, and its size beside that of the one that owned its place.
_NEW_SHARE, _NEW_SIZE = 0.05, 0.7
#: Of more points than this, EM takes a sample (cost).
_MOST_POINTS = 2**13
_STEPS = 6


def effective_size(masses: Floats) -> float:
    """Kish's (Σ w)² / Σ w²."""
    return float(masses.sum() ** 2 / max(masses @ masses, 1e-300))


def tempered(masses: Floats, least: float) -> Floats:
    """w^γ with a sum of 1, for the largest γ ≤ 1 that leaves `least` effective points."""
    masses, low, high = masses / masses.max(), 0.0, 1.0
    if effective_size(masses) < least:
        for _ in range(16):
            middle = (low + high) / 2
            low, high = (middle, high) if effective_size(masses**middle) > least else (low, middle)
    found = masses**high
    return np.asarray(found / found.sum())


def thinned(masses: Floats, count: int) -> tuple[Ints, Floats]:
    """Rows and their masses, by systematic resampling if more than `count` have any."""
    rows = np.flatnonzero(masses)
    if len(rows) <= count:
        return rows, masses[rows]
    edges = np.cumsum(masses)
    levels = (np.arange(count) + 0.5) / count * edges[-1]
    rows, repeats = np.unique(np.searchsorted(edges, levels), return_counts=True)
    return rows, repeats / count


def owned_masses(
    mixture: Mixture, scores: Floats, masses: Floats, least: float = _LEAST_SHARE
) -> tuple[Floats, Floats, Ints]:
    """The E step: the points' masses in each component, with sums of 1; the components' shares;
    and their numbers. Those with next to no share are left out."""
    from scipy.special import softmax

    owned = softmax(mixture.log_ratios(scores), axis=1) * (masses / masses.sum())[:, None]
    shares = owned.sum(axis=0)
    kept = np.flatnonzero(shares >= least)
    return owned[:, kept] / shares[kept], shares[kept], kept


def em_steps(mixture: Mixture, scores: Floats, masses: Floats, count: int = _STEPS) -> Mixture:
    """Each covariance is shrunk to its first value, and each centre likewise."""
    first_centres, firsts = mixture.centres, mixture.factors @ mixture.factors.transpose(0, 2, 1)
    dim, squared = mixture.dim, masses / masses.sum()
    for _ in range(count):
        owned, shares, kept = owned_masses(mixture, scores, masses)
        first_centres, firsts = first_centres[kept], firsts[kept]
        effective = shares / (squared @ owned)
        trust = effective / (effective + _PRIOR_POINTS * (dim + 2))
        centres = first_centres + trust[:, None] * (owned.T @ scores - first_centres)
        covariances = (1 - trust)[:, None, None] * firsts
        for k, centre in enumerate(centres):
            offsets = scores - centre
            covariances[k] += trust[k] * (offsets.T * owned[:, k]) @ offsets
        mixture = Mixture(centres, lower_factors(covariances), shares / shares.sum())
    return mixture


def lower_factors(covariances: Floats) -> Floats:
    """Cholesky's, with the diagonal raised by more than rounding can have lowered it."""
    raised = covariances * (1 + 1e-13 * np.eye(covariances.shape[-1]))
    return np.asarray(np.linalg.cholesky(raised), dtype=float)


def _with_more(mixture: Mixture, scores: Floats, need: Floats, count: int) -> Mixture:
    """With new components at points that are drawn by their `need`."""
    centres = scores[thinned(need, count)[0]]
    owners = mixture.log_ratios(centres).argmax(axis=1)
    factors = _NEW_SIZE ** min(1, 4 / mixture.dim) * mixture.factors[owners]
    new = Mixture(centres, factors, np.full(len(centres), 1 / len(centres)))
    return mixture.joined(new, min(_NEW_SHARE * len(centres), 0.5))


def adapted(
    mixture: Mixture, scores: Floats, masses: Floats, log_targets: Floats, n_new: int, most: int
) -> Mixture:
    """Refitted, with up to `n_new` more components if the points can bear them.

    `log_targets` are of the target's density over the standard normal one, up to a constant.
    """
    rows, masses = thinned(masses, _MOST_POINTS)
    scores, log_targets = scores[rows], log_targets[rows]
    parameters = (mixture.dim + 1) * (mixture.dim + 2) / 2
    bearable = min(int(effective_size(masses) / (_POINTS_PER_PARAMETER * parameters)), most)
    n_new = min(n_new, bearable - len(mixture.shares))
    if n_new > 0:
        # Each point's part in the weights' second moment.
        logs = np.log(masses) + log_targets - mixture.log_ratio(scores)
        mixture = _with_more(mixture, scores, np.exp(logs - logs.max()), n_new)
    return em_steps(mixture, scores, masses, _STEPS if len(mixture.shares) > 1 else 1)
