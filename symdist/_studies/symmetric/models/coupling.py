"""Estimating the output covariance B of the separable kernel B c(x, y) (paper, section 4.2)."""

from __future__ import annotations

import itertools

import numpy as np

from symdist._numerics.arithmetic import DOUBLE
from symdist._numerics.types import EPS, Bools, Floats, Ints
from symdist._solving.problem import Problem

#: Shrinkage intensities s that are tried: the correlation is (1 - s) R + s I.
_SHRINKAGES = np.append(np.geomspace(1e-10, 0.3, 20), [0.6, 0.9, 1.0])
#: Folds of the cross-validation that chooses s.
_FOLDS = 4
#: Columns of values that are used: a limit of time.
_MOST_COLUMNS = 8
#: Powers of the correlation's eigenvalues that the held-out orbits choose from.
_POWERS = (1.0, 0.75, 0.5)
#: Further shrinkage intensities that they choose from.
_MORE_SHRINKAGES = (0.0, 1e-7, 1e-5, 1e-3, 0.03, 0.5)
#: About so many orbits enter that likelihood: a limit of time.
_MOST_HELD_OUT = 1200
#: Log likelihoods this close to the best count as ties.
_TIE = 1.0
#: Prior variance of each output's constant mean, over the kernel's: nearly a flat prior.
_DIFFUSE = 1e2
#: Relative jitter on the Gram matrix's diagonal.
_JITTER = 1e-13


def _log_density(fitted: Floats, held_out: Floats) -> Floats:
    """(shrinkages,): log N(held_out; 0, (1 - s) R + s I), for the second moments R of `fitted`."""
    _, sizes, directions = np.linalg.svd(fitted / np.sqrt(len(fitted)), full_matrices=False)
    along = held_out @ directions.T
    beside, shares = np.sum((held_out - along @ directions) ** 2), _SHRINKAGES[:, None]
    variances = (1 - shares) * sizes**2 + shares
    logs = np.log(variances).sum(axis=1) + (fitted.shape[1] - len(sizes)) * np.log(_SHRINKAGES)
    misfits = np.sum(np.sum(along**2, axis=0) / variances, axis=1) + beside / _SHRINKAGES
    return np.asarray(-(len(held_out) * logs + misfits) / 2)


def fitted_coupling(values: Floats, has_means: bool) -> Floats:
    """B (D, D) from values (D, points, columns): their second moments, shrunk toward the diagonal
    by cross-validation. With `has_means`, each output is centred first."""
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
    share, rows = _SHRINKAGES[np.sum(densities, axis=0).argmax()], standard.reshape(-1, count)
    moments = rows.T @ rows / len(rows)
    correlation[np.ix_(varies, varies)] = (1 - share) * moments + share * np.eye(count)
    # An output that has shown nothing may yet be as large as any.
    sizes = np.where(varies, sizes / sizes.max(), 1)
    return np.asarray((correlation + correlation.T) / 2 * np.outer(sizes, sizes))


def _log_likelihood(gram: Floats, means: Floats, first: int) -> float:
    """log p(means[first:] | means[:first]), with each column's amplitude profiled out."""
    from scipy.linalg import cholesky, solve_triangular

    lower = cholesky(gram + _JITTER * np.diag(np.diag(gram)), lower=True)
    misfits = np.sum(solve_triangular(lower, means, lower=True)[first:] ** 2, axis=0) + 1e-300
    logs = np.log(np.diag(lower)[first:])
    return float(-logs.sum() - len(logs) * np.mean(np.log(misfits)) / 2)


class _Shrinkage:
    """B with weaker correlations."""

    def __init__(self, coupling: Floats) -> None:
        scales = np.sqrt(np.diag(coupling))
        self._scales = np.outer(scales, scales)
        sizes, self._directions = np.linalg.eigh(coupling / self._scales)
        self._sizes = np.maximum(sizes / sizes[-1], EPS)

    def at(self, power: float, share: float, outputs: Ints) -> Floats:
        """From the correlation R: (1 - share) R^power + share I, with R^power at unit diagonal."""
        roots = self._directions[outputs] * self._sizes ** (power / 2)
        roots /= np.linalg.norm(roots, axis=1, keepdims=True)
        correlation = (1 - share) * (roots @ roots.T) + share * np.eye(len(outputs))
        return np.asarray(correlation * self._scales[np.ix_(outputs, outputs)])


def shrunk_coupling(problem: Problem, means: Floats, is_seen: Bools) -> Floats | None:
    """B shrunk further, if that raises the predictive likelihood of the orbit means (J, columns).

    The outputs' differences are often rougher than their common part, which a separable kernel
    cannot express. The likelihood is conditional on the orbits that B was fitted to, `is_seen`.
    """
    everyone = np.arange(len(problem.coupling))
    outputs = everyone[:: -(-len(means) // _MOST_HELD_OUT)]
    rows = np.flatnonzero(np.isin(problem.owner, outputs))
    rows = rows[np.argsort(~is_seen[rows], kind="stable")]
    if is_seen[rows].all():
        return None
    orbits, owner = problem.orbits.take(rows.tolist()), problem.owner[rows]
    base = Problem.single(problem.reference, orbits, problem.kernel, None).gram(DOUBLE)
    means, constants = means[:, :: -(-means.shape[1] // _MOST_COLUMNS)], np.zeros(())
    if problem.degree is not None:
        means = means - means[np.searchsorted(problem.owner, problem.owner)]
        sizes = _DIFFUSE * base.max() * np.diag(problem.coupling)[owner]
        constants = sizes * (owner == owner[:, None])
    means = means[rows] / (abs(means).max(axis=0) + 1e-300)
    shrinkage, places = _Shrinkage(problem.coupling), np.searchsorted(outputs, owner)

    def score(power: float, share: float) -> float:
        gram = base * shrinkage.at(power, share, outputs)[np.ix_(places, places)] + constants
        return _log_likelihood(gram, means, int(is_seen[rows].sum()))

    scores = {each: score(*each) for each in itertools.product(_POWERS, _MORE_SHRINKAGES)}
    # Among ties, the weakest correlation is the most conservative.
    likely = [each for each, found in scores.items() if found >= max(scores.values()) - _TIE]
    power, share = likely[-1]
    return None if (power, share) == (1, 0) else shrinkage.at(power, share, everyone)
