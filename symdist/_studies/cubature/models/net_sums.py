"""The running sums of one net, in memory that does not grow with it."""

from __future__ import annotations

from typing import Any

import numpy as np

from symdist._numerics.types import Floats
from symdist._points.nets import Net, unit_points

#: Sums are kept for between so many and twice so many equal blocks.
FINE_BLOCKS = 64
#: The values furthest from the median that are kept, for the weight of the tail.
_EXTREMES = 33
#: Where a broken line in the normal score of the net's first coordinate may bend.
_KNOTS = np.array([-1.6, -0.8, 0.0, 0.6, 1.2, 1.8])
#: The broken line is fitted on at least and at most so many points.
_FEWEST_FITTED, _MOST_FITTED = 64, 2**14


def _lines(net: Net, start: int, stop: int) -> Floats:
    """(n, lines): the parts of the broken line, each with a mean of zero."""
    from scipy.special import ndtr, ndtri

    scores = ndtri(unit_points(1, net.seed, start, stop))
    means = np.exp(-(_KNOTS**2) / 2) / np.sqrt(2 * np.pi) - _KNOTS * ndtr(-_KNOTS)
    return np.hstack([scores, np.maximum(scores - _KNOTS, 0) - means])


class NetSums:
    """The points come in aligned blocks of powers of two.

    Beside the values' columns it sums the parts of a broken line in the first coordinate. That
    serves as a control variate, for the tail that the net's outermost points leave out.
    """

    def __init__(self, net: Net, centre: Floats) -> None:
        self._net, columns = net, len(centre)
        #: The values are held less this, which is near their median.
        self.centre = self.low = self.high = centre
        self.count = self.failed = 0
        #: Where each piece ends, and its sums.
        self.stops: list[int] = []
        self.sums: list[Floats] = []
        lines = 1 + len(_KNOTS)
        self._blocks, self._block_size = np.zeros((2 * FINE_BLOCKS, columns + lines)), 1
        self._normal, self._right = np.zeros((lines + 1, lines + 1)), np.zeros((lines + 1, columns))
        #: The greatest distances from the centre, in falling order, and the sum of all.
        self.extremes, self.absolute = np.zeros((0, columns)), np.zeros(columns)

    def add(self, values: Floats) -> None:
        """The next piece. A failed point counts as the centre."""
        sound = np.isfinite(values).all(axis=1, keepdims=True)
        self.failed += int((~sound).sum())
        values = np.where(sound, values, self.centre)
        self.low = np.minimum(self.low, values.min(axis=0))
        self.high = np.maximum(self.high, values.max(axis=0))
        values -= self.centre
        start, self.count = self.count, self.count + len(values)
        lines = _lines(self._net, start, self.count)
        if self.count <= _MOST_FITTED:
            basis = np.column_stack([np.ones(len(lines)), lines])
            self._normal += basis.T @ basis
            self._right += basis.T @ values
        self._add_to_blocks(start, np.hstack([values, lines]))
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
    def whole(self) -> int:
        """The size of the largest complete net among the points."""
        return 1 << (self.count.bit_length() - 1)

    @property
    def spread(self) -> Floats:
        """Roughly the standard deviation of the values."""
        return np.asarray(1.25 * self.absolute / self.count)

    def block_means(self, blocks: int) -> Floats:
        """(blocks, columns and lines), of the `whole` net."""
        sums = self._blocks[: self.whole // self._block_size]
        return np.asarray(sums.reshape(blocks, -1, sums.shape[1]).sum(axis=1) * blocks / self.whole)

    def coefficients(self) -> Floats:
        """(lines, columns): those of the broken line that fits the values best."""
        if self.count < _FEWEST_FITTED or self.failed:
            return 0 * self._right[1:]
        return np.asarray(
            np.linalg.solve(self._normal + 1e-3 * np.eye(len(self._normal)), self._right)[1:]
        )
