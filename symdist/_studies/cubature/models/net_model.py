"""The mean of a net's values, and its error from the means of consecutive blocks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdist._numerics.types import Bools, Floats
from symdist._studies.cubature.models.net_sums import FINE_BLOCKS, NetSums
from symdist._surrogates.error_budget import ErrorBudget
from symdist._surrogates.estimate import Estimate, Precision, deviation, norm

#: The error is read from this many blocks, and its rate from a comparison with the fine ones.
_BLOCKS = 8
#: The blocks of a larger net fill one another's gaps, which leaves this share of that error.
_INTERLOCKING = 0.85
#: The fewest points that give an error at all.
_FEWEST = 4
#: A net that is not a power of two is a run of ever smaller nets, weighted by this power of size.
_WEIGHT_POWER = 1.5
#: The power of the size by which the error falls: what is usual, and its bounds.
_USUAL_RATE, _SLOWEST, _FASTEST = 0.75, 0.5, 1.3
#: The broken line is used if it leaves less than this share of the blocks' scatter.
_USEFUL = 0.8
_HEAVIEST = 0.9
#: From this tail index on values are skewed, and each further unit adds so much to their error.
_SKEWED, _SKEW = 0.35, 5.0
#: The share of the value of one extreme point that may lie beyond it, or at a step beside it.
_BEYOND, _AT_A_STEP = 0.25, 0.2


class NetModel:
    """Arrays are over columns."""

    def __init__(self, sums: NetSums) -> None:
        self.sums, columns = sums, len(sums.centre)
        self._few, self._many = min(_BLOCKS, sums.whole), min(FINE_BLOCKS, sums.whole)
        coarse, fine = sums.block_means(self._few), sums.block_means(self._many)
        coefficients = sums.coefficients()

        def corrected(rows: Floats) -> Floats:
            return np.asarray(rows[..., :columns] - rows[..., columns:] @ coefficients)

        self._plain = self._error(deviation(coarse[:, :columns]), deviation(fine[:, :columns]))
        with_line = self._error(deviation(corrected(coarse)), deviation(corrected(fine)))
        coefficients = coefficients * (with_line < _USEFUL * self._plain)
        self._coarse, self._fine = deviation(corrected(coarse)), deviation(corrected(fine))
        self.mean = sums.centre + corrected((self.weights[:, None] * sums.sums).sum(axis=0))

    def _error(self, coarse: Floats, fine: Floats) -> Floats:
        """As if the blocks were independent. Few blocks can agree by chance, as on a step."""
        if self.sums.count < _FEWEST:
            return np.full(len(coarse), np.inf)
        error = np.maximum(coarse, fine * self._few / self._many) / np.sqrt(self._few)
        return np.asarray(error * (_INTERLOCKING if self._many == FINE_BLOCKS else 1))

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
        """Hill's estimate. Beyond 1/2 the values have no variance, and beyond 1 no mean."""
        extremes = self.sums.extremes
        count = min(len(extremes) - 1, max(1, self.sums.count // 8))
        with np.errstate(all="ignore"):
            index = np.log(extremes[:count] / extremes[count]).sum(axis=0) / count
        return np.where(np.isfinite(index), index, 0)

    @property
    def error_if_skewed(self) -> Floats:
        """A cautious error, or 0 for light tails. A net falls short of a skewed integral by more
        than its blocks can tell."""
        excess = np.minimum(self.tail_index, 1) - _SKEWED
        return np.where(excess > 0, (1 + _SKEW * excess) * self._fine / np.sqrt(self._many), 0)

    def expected_error(self, count: int) -> Floats:
        """The likely error with `count` points: the blocks do better than independent ones."""
        with np.errstate(all="ignore"):
            seen = np.log(self._fine / self._coarse) / np.log(self._many / self._few)
        rate = (np.clip(np.nan_to_num(seen, nan=_USUAL_RATE), _SLOWEST, _FASTEST) + _USUAL_RATE) / 2
        # Few blocks tell their scatter badly, so the fine ones have a say too.
        from_fine = self._fine * (self._few / self._many) ** rate
        coarse = np.maximum(np.sqrt(self._coarse) * np.sqrt(from_fine), from_fine / 2)
        if self.sums.count < _FEWEST:
            coarse = coarse + np.inf
        return np.asarray(
            coarse * (self._few * max(count, self.sums.count) / self.sums.whole) ** -rate
        )

    def budget(self, has_ties: Bools) -> ErrorBudget:
        sums, scatter = self.sums, self._error(self._coarse, self._fine)
        index, span = np.minimum(self.tail_index, _HEAVIEST), sums.high - sums.low
        beyond = np.maximum(
            _BEYOND * sums.extremes[0] * index / (1 - index), _AT_A_STEP * span * has_ties
        )
        # The broken line takes up as much of the extremes as it does of the scatter.
        with np.errstate(invalid="ignore"):
            left = np.nan_to_num(scatter / self._plain, nan=1.0)
        terms = {"scatter": scatter, "extremes": beyond * left / sums.whole}
        if sums.failed:
            terms["failures"] = span * sums.failed / sums.count
        return ErrorBudget(terms)


def pooled(
    models: Sequence[NetModel], has_ties: Bools, precision: Precision
) -> tuple[Estimate, Floats]:
    """The estimate of independent nets together, and the share (nets, columns) of each."""
    budgets, nets = [model.budget(has_ties) for model in models], [model.sums for model in models]
    counts = np.array([[net.whole] for net in nets])
    span = np.max([net.high for net in nets], axis=0) - np.min([net.low for net in nets], axis=0)
    # A small net that seems good may have missed what the others saw, or have been lucky.
    missed = np.array([span - (net.high - net.low) for net in nets]) / counts
    errors = np.hypot([budget.total for budget in budgets], _BEYOND * missed)
    doubted = np.clip(errors * (counts.max() / counts) ** 0.25, 1e-300, 1e300)
    shares = (doubted.min(axis=0) / doubted) ** 2
    shares /= shares.sum(axis=0)
    means = np.array([model.mean for model in models])
    best = np.take_along_axis(means, shares.argmax(axis=0)[None], axis=0)[0]
    value = best + (shares * (means - best)).sum(axis=0)
    terms = {}
    for name in dict.fromkeys(name for budget in budgets for name in budget.terms):
        own = np.array([budget.terms.get(name, 0 * span) for budget in budgets])
        endless = (np.isinf(own) & (shares > 1e-9)).any(axis=0)
        terms[name] = np.where(endless, np.inf, norm(shares * np.where(np.isinf(own), 0, own)))
    terms["rounding"] = precision.relative * np.maximum(abs(value), nets[0].spread)
    return Estimate(value, ErrorBudget(terms)), shares
