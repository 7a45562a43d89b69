"""The covariance B of related outputs, from their values at common points."""

from __future__ import annotations

import itertools

import numpy as np

from symdist._numerics.arithmetic import DOUBLE
from symdist._numerics.types import EPS, Bools, Floats, Ints
from symdist._solving.problem import Problem

#: The shares of each output's variance that are tried as its own, apart from all the others.
_OWN_SHARES = np.append(np.geomspace(1e-10, 0.3, 20), [0.6, 0.9, 1.0])
_FOLDS = 4
_MOST_COLUMNS = 8
#: What is tried on the other orbits, of which about so many are used.
_POWERS, _MORE_SHARES, _MOST_JUDGED = (1.0, 0.75, 0.5), (0.0, 1e-7, 1e-5, 1e-3, 0.03, 0.5), 1200
#: The least difference in log likelihood that counts.
_CLEARLY = 1.0
#: The variance of a constant that is as good as free, and that which keeps a matrix definite.
_FREE, _JITTER = 1e2, 1e-13


def _log_density(fitted: Floats, held_out: Floats) -> Floats:
    """(shares,): of the rows `held_out`, under the rows' second moments and each own share."""
    _, sizes, directions = np.linalg.svd(fitted / np.sqrt(len(fitted)), full_matrices=False)
    along = held_out @ directions.T
    beside, shares = np.sum((held_out - along @ directions) ** 2), _OWN_SHARES[:, None]
    variances = (1 - shares) * sizes**2 + shares
    logs = np.log(variances).sum(axis=1) + (fitted.shape[1] - len(sizes)) * np.log(_OWN_SHARES)
    misfits = np.sum(np.sum(along**2, axis=0) / variances, axis=1) + beside / _OWN_SHARES
    return np.asarray(-(len(held_out) * logs + misfits) / 2)


def fitted_coupling(values: Floats, has_means: bool) -> Floats:
    """(D, D) from (D, points, columns). Each output gets as much variance of its own as best
    predicts left-out points. If the outputs each `has_means`, only their changes count."""
    values = values[
        :, np.isfinite(values).all(axis=(0, 2)), :: -(-values.shape[2] // _MOST_COLUMNS)
    ]
    if values.shape[1] < _FOLDS:
        return np.eye(len(values))
    if has_means:
        values = values - values.mean(axis=1, keepdims=True)
    values = values / (abs(values).max(axis=(0, 1)) + 1e-300)
    sizes = np.sqrt(np.mean(values**2, axis=(1, 2)))
    varies, correlation = sizes > 0, np.eye(len(values))
    if not varies.any():
        return correlation
    standard = np.moveaxis(values[varies] / sizes[varies, None, None], 0, -1)
    folds, count = np.arange(len(standard)) % _FOLDS, standard.shape[-1]
    densities = [
        _log_density(*(standard[rows].reshape(-1, count) for rows in (folds != k, folds == k)))
        for k in range(_FOLDS)
    ]
    share, rows = _OWN_SHARES[np.sum(densities, axis=0).argmax()], standard.reshape(-1, count)
    moments = rows.T @ rows / len(rows)
    correlation[np.ix_(varies, varies)] = (1 - share) * moments + share * np.eye(count)
    # An output that has shown nothing may yet be as large as any.
    sizes = np.where(varies, sizes / sizes.max(), 1)
    return np.asarray((correlation + correlation.T) / 2 * np.outer(sizes, sizes))


def _log_likelihood(gram: Floats, means: Floats, first: int) -> float:
    """Of the means from row `first` on, given those before, with each column's best amplitude."""
    from scipy.linalg import cholesky, solve_triangular

    lower = cholesky(gram + _JITTER * np.diag(np.diag(gram)), lower=True)
    misfits = np.sum(solve_triangular(lower, means, lower=True)[first:] ** 2, axis=0) + 1e-300
    logs = np.log(np.diag(lower)[first:])
    return float(-logs.sum() - len(logs) * np.mean(np.log(misfits)) / 2)


class _Loosening:
    """Versions of B in which the outputs are less alike."""

    def __init__(self, coupling: Floats) -> None:
        scales = np.sqrt(np.diag(coupling))
        self._scales = np.outer(scales, scales)
        sizes, self._directions = np.linalg.eigh(coupling / self._scales)
        self._sizes = np.maximum(sizes / sizes[-1], EPS)

    def at(self, power: float, share: float, outputs: Ints) -> Floats:
        """With its correlations' eigenvalues to this power, and this share of each output's own."""
        roots = self._directions[outputs] * self._sizes ** (power / 2)
        roots /= np.linalg.norm(roots, axis=1, keepdims=True)
        correlation = (1 - share) * (roots @ roots.T) + share * np.eye(len(outputs))
        return np.asarray(correlation * self._scales[np.ix_(outputs, outputs)])


def loosened_coupling(problem: Problem, means: Floats, is_seen: Bools) -> Floats | None:
    """B with the outputs less alike, if the (J, columns) orbit means ask for that.

    Their finer differences are often rougher than what they share, and so are integrated less well
    than B implies. The orbits that B was fitted to, which `is_seen`, do not judge it.
    """
    everyone = np.arange(len(problem.coupling))
    outputs = everyone[:: -(-len(means) // _MOST_JUDGED)]
    rows = np.flatnonzero(np.isin(problem.owner, outputs))
    rows = rows[np.argsort(~is_seen[rows], kind="stable")]
    if is_seen[rows].all():
        return None
    orbits, owner = problem.orbits.take(rows.tolist()), problem.owner[rows]
    base = Problem.single(problem.reference, orbits, problem.kernel, None).gram(DOUBLE)
    means, constants = means[:, :: -(-means.shape[1] // _MOST_COLUMNS)], np.zeros(())
    if problem.degree is not None:
        means = means - means[np.searchsorted(problem.owner, problem.owner)]
        sizes = _FREE * base.max() * np.diag(problem.coupling)[owner]
        constants = sizes * (owner == owner[:, None])
    means = means[rows] / (abs(means).max(axis=0) + 1e-300)
    loosening, places = _Loosening(problem.coupling), np.searchsorted(outputs, owner)

    def score(power: float, share: float) -> float:
        gram = base * loosening.at(power, share, outputs)[np.ix_(places, places)] + constants
        return _log_likelihood(gram, means, int(is_seen[rows].sum()))

    scores = {each: score(*each) for each in itertools.product(_POWERS, _MORE_SHARES)}
    # Of those that the values cannot tell apart, the loosest is the safest.
    likely = [each for each, found in scores.items() if found >= max(scores.values()) - _CLEARLY]
    power, share = likely[-1]
    return None if (power, share) == (1, 0) else loosening.at(power, share, everyone)
