"""Kriging with a learned metric, for functions of up to some hundreds of normal scores.

The features z are the inputs and their projections on a few active directions, each over its own
length. With s = z · z' and r = |z - z'|, the kernel is

    v0 + v1 s + v2 s^2 + v3 Matérn_5/2(r) + v4 x · x' / d + v5 (x^2 - 1) · (x'^2 - 1) / 2d.

The lengths, these variances and those of the noise maximise the marginal likelihood times a prior.
The directions span the active subspace of the gradients of an earlier fit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import Floats

_ROOT_5 = 5**0.5
_N_DIRECTIONS = 3
#: They need this * d points. With fewer, a direction fitted to the values explains any of them.
_FOR_DIRECTIONS = 1.5
#: v0, for values whose root mean square is 1.
_CONSTANT = 4.0
#: The logarithms of v1 to v5 at the start, and that of each noise variance.
_FIRST_VARIANCES, _FIRST_NOISE = (0.0, -3.0, -2.0, -3.0, -5.0), -8.0
_LOG_VARIANCE_BOUNDS, _LOG_LENGTH_BOUNDS = (-26.0, 9.0), (-2.5, 9.0)
#: The prior's median length is this along a direction, and this * sqrt(d) along an input.
_USUAL_LENGTH = 4.0
#: Its standard deviations: of the inputs' log lengths about their mean, and of all else.
_SPREAD_OF_INPUTS, _SPREAD = 1.5, 2.0
#: A fit starts from the variances of the one before, raised to e^this where they have vanished.
_REVIVED = -12.0
#: Times the mean prior variance, on the diagonal, so that the Cholesky factor exists.
_JITTER = 1e-11
_MOST_TUNED = 300  #: The latest points that the hyperparameters are fitted to (cost).
_MOST_TRIALS = 60  #: Evaluations of the likelihood in one fit (cost).
_CHUNK = 2**18  #: Kernel values that are formed at a time (cost).


@dataclass(frozen=True, eq=False)
class Sample:
    #: (n, d) and (n,), the latest last.
    points: Floats
    values: Floats
    #: (n, k): the noise variance is the sum of these, each times a fitted share.
    noise_shapes: Floats

    def latest(self, count: int) -> Sample:
        return Sample(self.points[-count:], self.values[-count:], self.noise_shapes[-count:])


def _matern(products: Floats, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """The kernel between two sets of features, and its derivative by r^2."""
    squares = (left**2).sum(axis=1)[:, None] + (right**2).sum(axis=1) - 2 * products
    scaled = _ROOT_5 * np.sqrt(np.maximum(squares, 0))
    decay = np.exp(-scaled)
    linear = (1 + scaled) * decay
    return linear + scaled * scaled / 3 * decay, -5 / 6 * linear


def _trends(points: Floats) -> tuple[Floats, Floats]:
    """The features of the last two terms."""
    dim = points.shape[1]
    return points / np.sqrt(dim), (points**2 - 1) / np.sqrt(2 * dim)


def _factor(gram: Floats, noise: Floats) -> Floats:
    from scipy.linalg import cholesky

    diagonal = noise + _JITTER * gram.diagonal().mean()
    return np.asarray(cholesky(gram + np.diag(diagonal), lower=True, check_finite=False))


class _Likelihood:
    """Of the logarithms of the lengths and then of the variances."""

    def __init__(self, sample: Sample, axes: Floats) -> None:
        self._sample, self._projected = sample, sample.points @ axes
        self._trends = [each @ each.T for each in _trends(sample.points)]

    def _prior(self, log_lengths: Floats) -> tuple[float, Floats]:
        """Minus its logarithm, and the gradient."""
        dim = self._sample.points.shape[1]
        offsets = log_lengths - np.log(_USUAL_LENGTH)
        mean = offsets[:dim].mean() - np.log(dim) / 2
        within = offsets[:dim] - offsets[:dim].mean()
        slopes = np.append(within / _SPREAD_OF_INPUTS**2, offsets[dim:] / _SPREAD**2)
        cost = slopes @ np.append(within, offsets[dim:]) + (mean / _SPREAD) ** 2
        slopes[:dim] += mean / _SPREAD**2 / dim
        return float(cost / 2), slopes

    def __call__(self, logs: Floats) -> tuple[float, Floats]:
        """Minus the log posterior, and its gradient."""
        from scipy.linalg.lapack import dpotri

        sample, count = self._sample, self._projected.shape[1]
        features = self._projected * np.exp(-logs[:count])
        variances, noises = np.split(np.exp(logs[count:]), [len(_FIRST_VARIANCES)])
        products = features @ features.T
        matern, slopes = _matern(products, features, features)
        terms = [products, products**2, matern, *self._trends]
        gram = sum((v * t for v, t in zip(variances, terms, strict=True)), np.array(_CONSTANT))
        factor = _factor(gram, sample.noise_shapes @ noises)
        inverse = dpotri(factor, lower=1)[0]
        inverse += np.tril(inverse, -1).T
        weights = inverse @ sample.values
        cost = weights @ sample.values / 2 + np.log(factor.diagonal()).sum()
        by_gram = (inverse - np.outer(weights, weights)) / 2
        by_products = by_gram * (variances[0] + 2 * variances[1] * products)
        by_squares = by_gram * (variances[2] * slopes)
        pulled = (by_products - 2 * by_squares) @ features
        pulled += 2 * by_squares.sum(axis=1)[:, None] * features
        prior, by_lengths = self._prior(logs[:count])
        by_lengths -= 2 * (features * pulled).sum(axis=0)
        by_variances = variances * [np.vdot(by_gram, term) for term in terms]
        by_noises = noises * (by_gram.diagonal() @ sample.noise_shapes)
        return float(cost + prior), np.concatenate([by_lengths, by_variances, by_noises])


class Kriging:
    """Conditioned on a sample. `axes` (d, d + k) are the inputs' and then the directions."""

    def __init__(self, sample: Sample, axes: Floats, logs: Floats, cost: float = 0.0) -> None:
        from scipy.linalg import cho_solve, solve_triangular

        #: The hyperparameters; and minus their log posterior, for each point that tuned them.
        self.axes, self.logs, self.cost = axes, logs, cost
        self._map = axes * np.exp(-logs[: axes.shape[1]])
        self._variances, noises = np.split(np.exp(logs[axes.shape[1] :]), [len(_FIRST_VARIANCES)])
        self._features, self._trends = sample.points @ self._map, self._weighted(sample.points)
        self._noise = noises[0]
        factor = _factor(self._covariances(sample.points), sample.noise_shapes @ noises)
        self._weights = cho_solve((factor, True), sample.values)
        self._whitening = solve_triangular(factor, np.eye(len(factor)), lower=True).T

    def _weighted(self, points: Floats) -> Floats:
        linear, square = _trends(points)
        return np.hstack([linear * self._variances[3] ** 0.5, square * self._variances[4] ** 0.5])

    def _covariances(self, points: Floats) -> Floats:
        features, (linear, square, rough) = points @ self._map, self._variances[:3]
        products = features @ self._features.T
        gram = rough * _matern(products, features, self._features)[0]
        gram += (linear + square * products) * products + _CONSTANT
        return np.asarray(gram + self._weighted(points) @ self._trends.T)

    def _chunks(self, points: Floats) -> list[Floats]:
        size = max(_CHUNK // len(self._weights), 1)
        return np.split(points, range(size, len(points), size))

    def mean(self, points: Floats) -> Floats:
        return np.concatenate([self._covariances(x) @ self._weights for x in self._chunks(points)])

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation, with the first kind of noise."""
        means, deviations, (linear, square, rough) = [], [], self._variances[:3]
        for chunk in self._chunks(points):
            gram, norms = self._covariances(chunk), ((chunk @ self._map) ** 2).sum(axis=1)
            prior = _CONSTANT + (linear + square * norms) * norms + rough
            prior += (self._weighted(chunk) ** 2).sum(axis=1)
            left = prior - ((gram @ self._whitening) ** 2).sum(axis=1)
            means.append(gram @ self._weights)
            deviations.append(np.sqrt(np.maximum(left, _JITTER * prior) + self._noise))
        return np.concatenate(means), np.concatenate(deviations)

    def gradients(self, points: Floats) -> Floats:
        """(n, d): of the mean."""
        features, variances, dim = points @ self._map, self._variances, points.shape[1]
        products = features @ self._features.T
        slopes = 2 * variances[2] * _matern(products, features, self._features)[1] * self._weights
        along = (variances[0] + 2 * variances[1] * products) * self._weights - slopes
        by_features = along @ self._features + slopes.sum(axis=1)[:, None] * features
        linear, square = np.split(self._weights @ self._trends, 2)
        by_trends = linear * np.sqrt(variances[3] / dim)
        by_trends = by_trends + points * square * np.sqrt(2 * variances[4] / dim)
        return np.asarray(by_features @ self._map.T + by_trends)


def _active_axes(earlier: Kriging, sample: Sample) -> Floats:
    """From the earlier hyperparameters, conditioned on the new sample."""
    if len(sample.points) < _FOR_DIRECTIONS * sample.points.shape[1]:
        return earlier.axes
    gradients = Kriging(sample, earlier.axes, earlier.logs).gradients(sample.points)
    gradients /= np.linalg.norm(gradients, axis=1, keepdims=True) + 1e-300
    vectors = np.linalg.eigh(gradients.T @ gradients)[1][:, ::-1]
    return np.hstack([np.eye(len(vectors)), vectors[:, : earlier.axes.shape[1] - len(vectors)]])


def _untuned(sample: Sample) -> Kriging:
    """Its directions are so long that they do not count."""
    dim, shapes = sample.points.shape[1], sample.noise_shapes.shape[1]
    count = min(_N_DIRECTIONS, dim)
    lengths = np.log(_USUAL_LENGTH * np.append(np.full(dim, np.sqrt(dim)), np.ones(count)))
    logs = np.concatenate([lengths, _FIRST_VARIANCES, np.full(shapes, _FIRST_NOISE)])
    return Kriging(sample, np.hstack([np.eye(dim), np.zeros((dim, count))]), logs)


def fit_kriging(sample: Sample, earlier: Kriging | None) -> Kriging:
    """The values should have a root mean square near 1."""
    from scipy.optimize import minimize

    earlier = earlier or _untuned(sample)
    axes, tuned = _active_axes(earlier, sample), sample.latest(_MOST_TUNED)
    start, count = earlier.logs.copy(), axes.shape[1]
    start[count:] = np.maximum(start[count:], _REVIVED)
    bounds = [_LOG_LENGTH_BOUNDS] * count + [_LOG_VARIANCE_BOUNDS] * len(_FIRST_VARIANCES)
    found = minimize(
        _Likelihood(tuned, axes),
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=bounds + [(_LOG_VARIANCE_BOUNDS[0], 0.0)] * (len(start) - len(bounds)),
        options={"maxfun": _MOST_TRIALS, "ftol": 1e-5},
    )
    return Kriging(sample, axes, found.x, found.fun / len(tuned.values))
