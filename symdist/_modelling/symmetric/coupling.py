"""The covariance B of related outputs, from their values at common points."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats

#: The shares of each output's variance that are tried as its own, apart from all the others.
_OWN_SHARES = np.append(np.geomspace(1e-10, 0.3, 20), [0.6, 0.9, 1.0])
_FOLDS = 4
_MOST_COLUMNS = 8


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
