"""The logarithm of an output that keeps one sign."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import Floats

#: A fit may pass the logarithms that were seen by this times their range, against overflow far out.
_BEYOND = 3.0
#: The exponential of this can still be squared.
_LARGEST_LOG = 300.0


@dataclass(frozen=True, eq=False)
class Logarithm:
    """t = log(y / c). Arrays end in an axis of columns."""

    #: (columns,): c, which has the sign of the values.
    units: Floats
    #: (2, columns): the least and the greatest t that has been seen.
    seen: Floats

    @classmethod
    def of(cls, values: Floats) -> Logarithm:
        units = np.median(values, axis=0)
        logs = np.log(values / units)
        return cls(units, np.array([logs.min(axis=0), logs.max(axis=0)]))

    @staticmethod
    def suits(values: Floats) -> bool:
        if not ((values > 0).all(axis=0) | (values < 0).all(axis=0)).all():
            return False
        return bool((np.ptp(np.log(abs(values)), axis=0) < _LARGEST_LOG).all())

    def column(self, place: int) -> Logarithm:
        return Logarithm(self.units[place : place + 1], self.seen[:, place : place + 1])

    def ratios(self, t: Floats) -> Floats:
        """y / c."""
        room = _BEYOND * (self.seen[1] - self.seen[0])
        most = np.minimum(self.seen[1] + room, _LARGEST_LOG)
        return np.asarray(np.exp(np.clip(t, self.seen[0] - room, most)))

    def inverse(self, t: Floats) -> Floats:
        return self.units * self.ratios(t)
