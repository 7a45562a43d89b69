"""Bayesian cubature with a Gaussian process on any points, for small budgets and known values.

The kernel is the product over the inputs of 1 + weight_j sum_n decay_j^(n-1) p_n(x_j) p_n(y_j),
with the inputs' orthonormal polynomials, plus a nugget. It integrates to 1. The constant has a flat
prior, so with K the Gram matrix less 1, the weights are K^-1 1 / (1' K^-1 1). The hyperparameters
maximise the restricted marginal likelihood (REML) times a normal prior on their logs and logits.
Constants come from tuning the method (docs/benchmarks.md), unless marked.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symdist._measures.marginals import HIGHEST_DEGREE, Marginal
from symdist._numerics.types import Floats
from symdist._surrogates.estimate import deviation

_MOST_FACTORS = 24  #: The inputs that get factors. The others share a linear kernel (cost).
_MOST_FITTED = 200  #: The points that the hyperparameters are fitted on (cost).
_ITERATIONS = 40  #: Of L-BFGS-B (cost).
_LEAST_DEGREE = 8  #: Each factor has the degree max(this, HIGHEST_DEGREE / factors).
_WEIGHT_SCALE = 2.0  #: The prior standard deviation of log weight_j about the common value.
_DECAY_SCALE = 1.0  #: The same, of logit decay_j.
_COMMON_SCALE = 2.5  #: The same, of the two common values about their prior means.
_USUAL_DECAY = -1.5  #: The prior mean of the common logit decay.
_USUAL_WEIGHT = -1.5  #: The prior mean of the common log weight.
_LINEAR_PRIOR = (-5.0, 5.0)  #: The mean and deviation of the linear kernel's log weight.
_NUGGET_PRIOR = (-12.0, 10.0)  #: The same, of the log nugget.
_LEAST_NUGGET = 1e-13  #: nugget >= this * the diagonal, so that Cholesky succeeds (rounding).


@dataclass(frozen=True, eq=False)
class DenseFit:
    #: (points,): they add up to 1.
    weights: Floats
    #: (columns,): the posterior standard deviation of the integral, with the larger of the REML and
    #: the leave-one-out estimates of the amplitude.
    errors: Floats
    #: (points, columns): the leave-one-out residuals, (P y)_i / P_ii.
    residuals: Floats


class _Kernel:
    def __init__(self, basis: Floats, linear: Floats) -> None:
        #: (inputs, points, degrees) and (points, other inputs).
        self.basis, self.linear = basis, linear @ linear.T

    def spectra(self, theta: Floats) -> Floats:
        """(inputs, degrees): weight_j decay_j^(n-1). `theta` holds the common log weight and logit
        decay, each input's offsets from them, and the logs of the linear weight and the nugget."""
        weights, odds = theta[2:-2].reshape(2, -1) + theta[:2, None]
        powers = np.arange(self.basis.shape[2])
        return np.asarray(np.exp(weights[:, None] - powers * np.logaddexp(0, -odds)[:, None]))

    def excesses(self, theta: Floats) -> Floats:
        """(inputs, points, points): each factor less 1."""
        return np.asarray((self.basis * self.spectra(theta)[:, None]) @ self.basis.swapaxes(1, 2))

    def matrix(self, theta: Floats, product: Floats, noise: float) -> Floats:
        """`product` is that of the factors less 1, which keeps the digits of small weights."""
        matrix = product + np.exp(theta[-2]) * self.linear
        diagonal = np.diag(matrix)
        white = np.exp(theta[-1]) + noise * np.median(diagonal) + _LEAST_NUGGET * diagonal
        return np.asarray(matrix + np.diag(white))


def _product(excesses: Sequence[Floats] | Floats) -> Floats:
    total = np.zeros_like(excesses[0])
    for excess in excesses:
        total += excess * (1 + total)
    return total


def _restricted_solve(matrix: Floats) -> tuple[Floats, Floats, float, float]:
    """With u = K^-1 1 and s = sum(u): P = K^-1 - u u' / s, the weights u / s, their variance 1 / s,
    and the restricted likelihood's log det K + log s."""
    from scipy.linalg import lapack

    lower, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("The kernel's matrix is not positive definite.")
    log_determinant = 2 * np.log(np.diag(lower)).sum()
    ones = lapack.dpotrs(lower, np.ones(len(matrix)), lower=True)[0]
    inverse = np.tril(lapack.dpotri(lower, lower=True)[0])
    inverse += np.tril(inverse, -1).T
    total = float(ones.sum())
    projected = inverse - np.outer(ones, ones) / total
    return projected, ones / total, 1 / total, log_determinant + np.log(total)


def _negative_log_posterior(
    theta: Floats, kernel: _Kernel, values: Floats, noise: float, prior: Floats
) -> tuple[float, Floats]:
    """(log det K + log s + (n - 1) log y'Py + |z|^2) / 2, and its gradient. The amplitude is
    profiled out, and z is `theta` standardised by its prior."""
    from scipy.special import expit

    excesses = kernel.excesses(theta)
    product = _product(excesses)
    try:
        inverse, _, _, log_determinant = _restricted_solve(kernel.matrix(theta, product, noise))
    except np.linalg.LinAlgError:
        return 1e10, np.zeros_like(theta)
    alpha, count = inverse @ values, len(values) - 1
    quadratic = abs(alpha @ values) + 1e-300
    slope = (inverse - count / quadratic * np.outer(alpha, alpha)) / 2
    excesses += 1
    others = np.divide(slope * (1 + product), excesses, out=excesses)
    by_degree = ((others @ kernel.basis) * kernel.basis).sum(axis=1) * kernel.spectra(theta)
    odds = theta[1] + theta[2:-2].reshape(2, -1)[1]
    by_weight = by_degree.sum(axis=1)
    by_decay = by_degree @ np.arange(by_degree.shape[1]) * expit(-odds)
    plain = np.exp(theta[-2:]) * [np.sum(slope * kernel.linear), np.trace(slope)]
    gradient = np.concatenate([[by_weight.sum(), by_decay.sum()], by_weight, by_decay, plain])
    z = (theta - prior[0]) / prior[1]
    value = (log_determinant + count * np.log(quadratic) + z @ z) / 2
    return float(value), gradient + z / prior[1]


def _prior(importance: Floats) -> Floats:
    """(2, parameters): means and standard deviations, given each factor's `importance`."""
    count = len(importance)
    shares = importance**2 / (np.sum(importance**2) + 1e-300)
    departures = np.log(shares + 1e-3 / count)
    centre = np.concatenate([[_USUAL_WEIGHT, _USUAL_DECAY], departures, np.zeros(count)])
    scales = np.repeat([_COMMON_SCALE, _WEIGHT_SCALE, _DECAY_SCALE], [2, count, count])
    return np.column_stack([[centre, scales], _LINEAR_PRIOR, _NUGGET_PRIOR])


def fit_dense_process(
    own: Floats,
    marginals: Sequence[Marginal],
    importance: Floats,
    values: Floats,
    column: int,
    noise: float,
) -> DenseFit | None:
    """The rule for one `column` of `values` (n, columns), at points in their `own` variables.

    `importance` (dim,) is a guess at each input's effect, and `noise` the standard deviation of
    that column's errors. The parameters are fitted on the first points.
    """
    from scipy.optimize import minimize

    order = np.argsort(-importance, kind="stable")
    chosen, others = order[:_MOST_FACTORS], order[_MOST_FACTORS:]
    highest = int(np.clip(HIGHEST_DEGREE // len(chosen), _LEAST_DEGREE, HIGHEST_DEGREE))
    basis = np.array([marginals[j].polynomials(own[:, j], highest).T for j in chosen])
    linear = np.zeros((len(own), len(others)))
    for place, j in enumerate(others):
        linear[:, place] = marginals[j].polynomials(own[:, j], 1)[0] * importance[j]
    linear /= np.linalg.norm(importance) + 1e-300
    scales = deviation(values) + 1e-300
    values, share = (values - np.median(values, axis=0)) / scales, (noise / scales[column]) ** 2

    fitted, prior = slice(_MOST_FITTED), _prior(importance[chosen])
    start = prior[0].copy()
    start[-1] = -6.0
    with np.errstate(all="ignore"):
        theta = minimize(
            _negative_log_posterior,
            start,
            args=(_Kernel(basis[:, fitted], linear[fitted]), values[fitted, column], share, prior),
            jac=True,
            method="L-BFGS-B",
            bounds=[(-40, 8)] * len(start),
            options={"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS, "ftol": 1e-5},
        ).x
        kernel, product = _Kernel(basis, linear), np.zeros((len(own), len(own)))
        for factor, spectrum in zip(basis, kernel.spectra(theta), strict=True):
            product += (factor * spectrum) @ factor.T * (1 + product)
        try:
            inverse, weights, variance, _ = _restricted_solve(kernel.matrix(theta, product, share))
        except np.linalg.LinAlgError:
            return None
        alpha = inverse @ values
        reml_scale = abs((alpha * values).sum(axis=0)) / (len(values) - 1)
        loo_scale = np.mean(alpha**2 / abs(np.diag(inverse))[:, None], axis=0)
        errors = scales * np.sqrt(variance * np.maximum(reml_scale, loo_scale))
        residuals = scales * alpha / np.diag(inverse)[:, None]
    return DenseFit(weights, errors, residuals) if np.isfinite(errors).all() else None
