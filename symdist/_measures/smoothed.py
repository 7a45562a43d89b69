"""Inputs with a `scipy.stats.gaussian_kde`: a mixture of normals that share a covariance."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from symdist._measures.part import Part, coordinates_of, digest_of, lower_factor
from symdist._numerics.types import Floats

#: Pairs of a point and a datum that are held at a time.
_BLOCK = 2**18
#: Newton's method squares its error, so a step this small, in bandwidths, is the last.
_LAST_STEP = 1e-8
#: Steps of that method, which bisection safeguards.
_MOST_STEPS = 200
#: In bandwidths: the trapezoidal rule is then exact to rounding for the polynomials in use.
_SPACING = 1 / 4
#: Bandwidths that the rule extends beyond the data.
_REACH = 20
_ROOT_OF_TWO_PI = float(np.sqrt(2 * np.pi))


def _pdf(gaps: Floats) -> Floats:
    with np.errstate(under="ignore"):
        return np.exp(-gaps * gaps / 2) / _ROOT_OF_TWO_PI


def lower_quantiles(scores: Floats, centres: Floats, shares: Floats, scales: Any = 1.0) -> Floats:
    """(n,), at normal scores up to 0, of mixtures of normals with (n, data) centres and shares.

    Their standard deviations are `scales`, of which the least is 1.
    """
    from scipy.special import ndtr, ndtri

    own = centres + scores[:, None] * scales
    low, high = own.min(axis=1), own.max(axis=1)
    mean = (shares * centres).sum(axis=1)
    width = np.sqrt(np.mean(scales**2) + (shares * (centres - mean[:, None]) ** 2).sum(axis=1))
    x, live = np.clip(mean + width * scores, low, high), np.arange(len(scores))
    for _ in range(_MOST_STEPS):
        gaps, weights = (x[live, None] - centres[live]) / scales, shares[live]
        with np.errstate(all="ignore"):
            found = ndtri((weights * ndtr(gaps)).sum(axis=1).clip(0, 1))
            density = (weights * _pdf(gaps) / scales).sum(axis=1)
            step = (scores[live] - found) * _pdf(found) / density
        is_short = found < scores[live]
        low[live[is_short]], high[live[~is_short]] = x[live[is_short]], x[live[~is_short]]
        is_last, moved = abs(step) < _LAST_STEP, x[live] + step
        is_inside = is_last | ((low[live] < moved) & (moved < high[live]))
        x[live] = np.where(is_inside, moved, (low[live] + high[live]) / 2)
        live = live[~is_last & (high[live] - low[live] > _LAST_STEP**2 * (1 + abs(x[live])))]
        if not len(live):
            break
    return x


class Smoothed(Part):
    """The inverse Rosenblatt transformation: each input is a quantile given those before it."""

    low, high = -np.inf, np.inf

    def __init__(self, estimate: Any) -> None:
        data, self._shares = estimate.dataset.T.astype(float), np.array(estimate.weights)
        self.width = data.shape[1]
        #: All that it needs of the estimate.
        self.fields = {
            "dataset": data.T,
            "weights": self._shares,
            "covariance": estimate.covariance,
        }
        self._signature = digest_of(data, self._shares, estimate.covariance)
        data, self._shares = data[self._shares > 0], self._shares[self._shares > 0]
        self._origin, self._factor = data[0], lower_factor(np.atleast_2d(estimate.covariance))
        #: (width, data), where the kernel is the standard normal.
        self._centres = np.ascontiguousarray(self._whitened(data).T)

    def _whitened(self, points: Floats) -> Floats:
        white = points - self._origin
        for j, row in enumerate(self._factor):
            white[:, j] = (white[:, j] - (white[:, :j] * row[:j]).sum(axis=1)) / row[j]
        return white

    def _given(self, white: Floats) -> Floats:
        """(n, data): each datum's share, given the first few coordinates (n, j)."""
        logs = np.tile(np.log(self._shares), (len(white), 1))
        for column, centres in zip(white.T, self._centres, strict=False):
            logs -= (column[:, None] - centres) ** 2 / 2
        with np.errstate(under="ignore"):
            shares = np.exp(logs - logs.max(axis=1, keepdims=True))
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    def _in_blocks(self, function: Callable[[Floats], Floats], x: Floats) -> Floats:
        rows, step = x.reshape(len(x), self.width), max(1, _BLOCK // len(self._shares))
        distinct, which = np.unique(rows, axis=0, return_inverse=True)
        blocks = [function(distinct[i : i + step]) for i in range(0, len(distinct), step)]
        return np.vstack([rows[:0], *blocks])[which.ravel()].reshape(x.shape)

    def _values(self, scores: Floats) -> Floats:
        white = np.empty_like(scores)
        for j, centres in enumerate(self._centres):
            flips = np.where(scores[:, j] > 0, -1.0, 1.0)
            mirrored = -abs(scores[:, j]), flips[:, None] * centres
            white[:, j] = flips * lower_quantiles(*mirrored, self._given(white[:, :j]))
        return np.asarray(self._origin + (white[:, None] * self._factor).sum(axis=2))

    def _scores(self, points: Floats) -> Floats:
        from scipy.special import ndtr

        white, scores = self._whitened(points), np.empty_like(points)
        for j, centres in enumerate(self._centres):
            gaps, shares = white[:, j, None] - centres, self._given(white[:, :j])
            below, above = ((shares * ndtr(side)).sum(axis=1) for side in (gaps, -gaps))
            scores[:, j] = coordinates_of("normal", below, above, 1e-300)
        return scores

    def at_reference(self, kind: str, x: Floats) -> Floats:
        return self._in_blocks(self._values, x)

    def to_reference(self, kind: str, x: Floats) -> Floats:
        return self._in_blocks(self._scores, x)

    def discretised(self) -> tuple[Floats, Floats]:
        """Places and masses that have the moments of a single input's density."""
        reach = round(_REACH / _SPACING)
        cells = np.unique(np.round(self._centres[0] / _SPACING))
        white = _SPACING * np.unique(cells[:, None] + np.arange(-reach, reach + 1))
        masses = self._in_blocks(
            lambda x: (self._shares * _pdf(x - self._centres[0])).sum(axis=1, keepdims=True),
            white,
        )
        return self._origin[0] + self._factor[0, 0] * white, masses / masses.sum()

    def signature(self) -> str:
        return f"{self}, {self._signature}"

    def __str__(self) -> str:
        return f"gaussian_kde of {len(self._shares):,} points"
