"""Randomised quasi-Monte Carlo on a scrambled Sobol net, with a control variate.

The error is by batch means: consecutive blocks are nets themselves, and stand in for independent
replicates. The control variate is a linear spline in the first coordinate's normal score; it covers
the tail beyond the outermost points. Constants come from tuning the method (docs/benchmarks.md),
unless marked.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symdist._numerics.types import Bools, Floats
from symdist._points.nets import Net, unit_points
from symdist._surrogates.estimate import ErrorBudget, Estimate, Precision, deviation, norm

_FINE_BLOCKS = 64  #: Sums are kept for this many to twice as many equal blocks.
_EXTREMES = 33  #: The largest |f - median| that are kept, for Hill's estimator.
_KNOTS = np.array([-1.6, -0.8, 0.0, 0.6, 1.2, 1.8])  #: The spline's knots, as normal scores.
_FEWEST_FITTED = 64  #: The fewest points on which the spline is fitted.
_MOST_FITTED = 2**14  #: The most such points (cost).
_BLOCKS = 8  #: The batch means behind the error. With the fine ones they give its rate.
_STRATIFICATION = 0.85  #: Multiplies that error: the blocks fill one another's gaps.
_FEWEST = 4  #: The fewest points that give a finite error.
_WEIGHT_POWER = 1.5  #: n points are nets of sizes 2^k, weighted as size^this.
_USUAL_RATE = 0.75  #: The prior guess at r in error ~ n^-r, averaged with the observed r.
_RATE_BOUNDS = (0.5, 1.3)  #: Bounds on the observed r. Monte Carlo has 1/2.
_USEFUL = 0.8  #: The control variate is used if it leaves < this * the plain error.
_HEAVIEST = 0.9  #: Caps the tail index g, so that g / (1 - g) stays finite.
_SKEWED = 0.35  #: The values count as skewed from this g on.
_SKEW = 5.0  #: Their cautious error is (1 + this * (g - _SKEWED)) * the standard error.
_BEYOND = 0.25  #: extremes = this * max |f - median| * g / (1 - g) / n, as for a Pareto tail.
_AT_A_STEP = 0.2  #: With ties, extremes >= this * the range of the values / n.
_SMALL_NET_POWER = 0.25  #: In pooling, a net's error grows by (largest n / its n)^this.


def spline_basis(net: Net, start: int, stop: int) -> Floats:
    """(n, 1 + knots): z and max(z - knot, 0), each less its mean, for the first normal score z."""
    from scipy.special import ndtr, ndtri

    scores = ndtri(unit_points(1, net.seed, start, stop))
    means = np.exp(-(_KNOTS**2) / 2) / np.sqrt(2 * np.pi) - _KNOTS * ndtr(-_KNOTS)
    return np.hstack([scores, np.maximum(scores - _KNOTS, 0) - means])


class NetSums:
    """Running sums of the values and the spline's basis, in memory that does not grow.

    The points come in aligned blocks of powers of two.
    """

    def __init__(self, centre: Floats, splines: int = 1 + len(_KNOTS)) -> None:
        """With so many control variates."""
        columns = len(centre)
        #: The values are held less this, which is near their median.
        self.centre = self.low = self.high = centre
        self.count = self.failed = 0
        #: Where each piece ends, and its sums.
        self.stops: list[int] = []
        self.sums: list[Floats] = []
        self._blocks, self._block_size = np.zeros((2 * _FINE_BLOCKS, columns + splines)), 1
        self._gram = np.zeros((splines + 1, splines + 1))
        self._right = np.zeros((splines + 1, columns))
        #: The largest |f - centre| in falling order, and the sum of all.
        self.extremes, self.absolute = np.zeros((0, columns)), np.zeros(columns)

    def add(self, values: Floats, splines: Floats) -> None:
        """The next piece, with its control variates. A failed point counts as the centre."""
        valid = np.isfinite(values).all(axis=1, keepdims=True)
        self.failed += int((~valid).sum())
        values = np.where(valid, values, self.centre)
        self.low = np.minimum(self.low, values.min(axis=0))
        self.high = np.maximum(self.high, values.max(axis=0))
        values -= self.centre
        start, self.count = self.count, self.count + len(values)
        if self.count <= _MOST_FITTED:
            basis = np.column_stack([np.ones(len(splines)), splines])
            self._gram += basis.T @ basis
            self._right += basis.T @ values
        self._add_to_blocks(start, np.hstack([values, splines]))
        sizes: Any = np.vstack([self.extremes, abs(values)])
        self.absolute = self.absolute + abs(values).sum(axis=0)
        if len(sizes) > _EXTREMES:
            sizes = np.partition(sizes, -_EXTREMES, axis=0)[-_EXTREMES:]
        self.extremes = np.sort(sizes, axis=0)[::-1]

    def _add_to_blocks(self, start: int, rows: Floats) -> None:
        while self.count > len(self._blocks) * self._block_size:
            merged = self._blocks[::2] + self._blocks[1::2]
            self._blocks, self._block_size = np.vstack([merged, 0 * merged]), 2 * self._block_size
        parts = rows.reshape(-1, min(self._block_size, len(rows)), rows.shape[1]).sum(axis=1)
        first = start // self._block_size
        self._blocks[first : first + len(parts)] += parts
        self.stops.append(self.count)
        self.sums.append(parts.sum(axis=0))

    @property
    def complete(self) -> int:
        """The size of the largest complete net among the points."""
        return 1 << (self.count.bit_length() - 1)

    @property
    def spread(self) -> Floats:
        """The standard deviation, as sqrt(pi / 2) * the mean absolute deviation (as if normal)."""
        return np.asarray(1.25 * self.absolute / self.count)

    def block_means(self, blocks: int) -> Floats:
        """(blocks, columns + splines): the batch means of the `complete` net."""
        sums = self._blocks[: self.complete // self._block_size]
        sums = sums.reshape(blocks, -1, sums.shape[1]).sum(axis=1)
        return np.asarray(sums * blocks / self.complete)

    def coefficients(self) -> Floats:
        """(splines, columns): the control variate's, by least squares with a slight ridge."""
        if self.count < _FEWEST_FITTED or self.failed:
            return 0 * self._right[1:]
        ridge = 1e-3 * np.eye(len(self._gram))
        return np.asarray(np.linalg.solve(self._gram + ridge, self._right)[1:])


class NetModel:
    """Arrays are over columns."""

    def __init__(self, sums: NetSums) -> None:
        self.sums, columns = sums, len(sums.centre)
        self._few, self._many = min(_BLOCKS, sums.complete), min(_FINE_BLOCKS, sums.complete)
        coarse, fine = sums.block_means(self._few), sums.block_means(self._many)
        coefficients = sums.coefficients()

        def corrected(rows: Floats) -> Floats:
            return np.asarray(rows[..., :columns] - rows[..., columns:] @ coefficients)

        self._plain = self._error(deviation(coarse[:, :columns]), deviation(fine[:, :columns]))
        controlled = self._error(deviation(corrected(coarse)), deviation(corrected(fine)))
        coefficients = coefficients * (controlled < _USEFUL * self._plain)
        self._coarse, self._fine = deviation(corrected(coarse)), deviation(corrected(fine))
        self.mean = sums.centre + corrected((self.weights[:, None] * sums.sums).sum(axis=0))

    def _error(self, coarse: Floats, fine: Floats) -> Floats:
        """The standard error of the batch means. A few can agree by chance, as on a step."""
        if self.sums.count < _FEWEST:
            return np.full(len(coarse), np.inf)
        error = np.maximum(coarse, fine * self._few / self._many) / np.sqrt(self._few)
        return np.asarray(error * (_STRATIFICATION if self._many == _FINE_BLOCKS else 1))

    @property
    def weights(self) -> Floats:
        """(pieces,): for each point of each piece."""
        count = self.sums.count
        nets = [1 << digit for digit in range(count.bit_length()) if count >> digit & 1]
        sizes = np.array(nets[::-1], dtype=float)
        shares = sizes**_WEIGHT_POWER / (sizes**_WEIGHT_POWER).sum()
        return np.asarray((shares / sizes)[np.searchsorted(np.cumsum(sizes), self.sums.stops)])

    @property
    def tail_index(self) -> Floats:
        """Hill's estimator of g. The variance is infinite from g = 1/2, and the mean from 1."""
        extremes = self.sums.extremes
        count = min(len(extremes) - 1, max(1, self.sums.count // 8))
        with np.errstate(all="ignore"):
            index = np.log(extremes[:count] / extremes[count]).sum(axis=0) / count
        return np.where(np.isfinite(index), index, 0)

    @property
    def error_if_skewed(self) -> Floats:
        """A cautious error, or 0 for light tails: batch means understate it under skew."""
        excess = np.minimum(self.tail_index, 1) - _SKEWED
        return np.where(excess > 0, (1 + _SKEW * excess) * self._fine / np.sqrt(self._many), 0)

    def expected_error(self, count: int) -> Floats:
        """The forecast error with `count` points, extrapolated as n^-r."""
        with np.errstate(all="ignore"):
            seen = np.log(self._fine / self._coarse) / np.log(self._many / self._few)
        rate = (np.clip(np.nan_to_num(seen, nan=_USUAL_RATE), *_RATE_BOUNDS) + _USUAL_RATE) / 2
        # A few batch means estimate their spread badly, so the fine ones count too.
        from_fine = self._fine * (self._few / self._many) ** rate
        coarse = np.maximum(np.sqrt(self._coarse) * np.sqrt(from_fine), from_fine / 2)
        if self.sums.count < _FEWEST:
            coarse = coarse + np.inf
        growth = self._few * max(count, self.sums.count) / self.sums.complete
        return np.asarray(coarse * growth**-rate)

    def budget(self, has_ties: Bools) -> ErrorBudget:
        sums, scatter = self.sums, self._error(self._coarse, self._fine)
        index, span = np.minimum(self.tail_index, _HEAVIEST), sums.high - sums.low
        pareto = _BEYOND * sums.extremes[0] * index / (1 - index)
        beyond = np.maximum(pareto, _AT_A_STEP * span * has_ties)
        # The control variate reduces the extremes by the same factor as the scatter.
        with np.errstate(invalid="ignore"):
            left = np.nan_to_num(scatter / self._plain, nan=1.0)
        terms = {"scatter": scatter, "extremes": beyond * left / sums.complete}
        if sums.failed:
            terms["failures"] = span * sums.failed / sums.count
        return ErrorBudget(terms)


def pooled(
    models: Sequence[NetModel], has_ties: Bools, precision: Precision
) -> tuple[Estimate, Floats]:
    """The inverse-variance mean of independent nets, and the weights (nets, columns)."""
    budgets, nets = [model.budget(has_ties) for model in models], [model.sums for model in models]
    counts = np.array([[net.complete] for net in nets])
    span = np.max([net.high for net in nets], axis=0) - np.min([net.low for net in nets], axis=0)
    # A small net that seems good may have missed what the others saw, or have been lucky.
    missed = np.array([span - (net.high - net.low) for net in nets]) / counts
    errors = np.hypot([budget.total for budget in budgets], _BEYOND * missed)
    inflated = np.clip(errors * (counts.max() / counts) ** _SMALL_NET_POWER, 1e-300, 1e300)
    shares = (inflated.min(axis=0) / inflated) ** 2
    shares /= shares.sum(axis=0)
    means = np.array([model.mean for model in models])
    best = np.take_along_axis(means, shares.argmax(axis=0)[None], axis=0)[0]
    value = best + (shares * (means - best)).sum(axis=0)
    terms = {}
    for name in dict.fromkeys(name for budget in budgets for name in budget.terms):
        own = np.array([budget.terms.get(name, 0 * span) for budget in budgets])
        infinite = (np.isinf(own) & (shares > 1e-9)).any(axis=0)
        terms[name] = np.where(infinite, np.inf, norm(shares * np.where(np.isinf(own), 0, own)))
    terms["rounding"] = precision.relative * np.maximum(abs(value), nets[0].spread)
    return Estimate(value, ErrorBudget(terms)), shares
