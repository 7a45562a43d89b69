"""Finding the batch size, and the size of each call within a batch."""

from __future__ import annotations

import math

#: About what a task costs the driver and the scheduler, which serve one at a time.
TASK_COST = 0.005
_SHORTEST_SECONDS = 0.05
#: Doubles in one call: as many as the cache holds, and as memory allows.
_CACHED_DOUBLES, _MOST_DOUBLES = 2**18, 2**22
#: Values that one batch may send back.
_MOST_VALUES = 2**22


def target_seconds(slots: int) -> float:
    """Short enough to lose to a kill, yet long enough that the driver keeps up with the slots."""
    return max(1.0, 2 * TASK_COST * slots)


def _power_of_two(at_most: float) -> int:
    """Whole blocks of rows make BLAS inside an integrand round each row alike."""
    return 1 << max(0, int(at_most).bit_length() - 1)


class Pace:
    """Starts from one point, since that may take an hour."""

    def __init__(self, fixed: int | None, vectorized: bool = True) -> None:
        self._fixed, self._vectorized = fixed, vectorized
        self.seconds_per_point = target_seconds(1)
        self._largest = 0
        #: No call has been quicker, so this bounds the cost of a call apart from its points.
        self._call_seconds = math.inf

    def observe(self, points: int, seconds: float, quickest_call: float) -> None:
        # A short last batch is mostly overhead, and says little about the cost of a point.
        if points and (4 * points >= self._largest or seconds > _SHORTEST_SECONDS):
            self.seconds_per_point = max(seconds, 1e-6) / points
        self._largest = max(self._largest, points)
        self._call_seconds = min(self._call_seconds, quickest_call)

    def batch_size(self, remaining: int, slots: int, kept_width: int) -> int:
        """`kept_width` is the numbers that each point sends back."""
        most = _MOST_VALUES / kept_width if kept_width else math.inf
        size = min(target_seconds(slots) / self.seconds_per_point, 8 * self._largest)
        size = min(self._fixed or size, most)
        if slots > 1:
            # Shrink towards the end, so that the workers finish together, but not so far that
            # handing out the rest would take longer than a batch does.
            least = math.sqrt(remaining * TASK_COST / self.seconds_per_point)
            size = min(size, max(remaining / (2 * slots), least))
        is_rounded = self._vectorized and size != self._fixed
        return _power_of_two(size) if is_rounded else max(1, int(size))

    def batches_in(self, seconds: float, slots: int) -> int:
        """About how many one slot gets through in that time."""
        return round(seconds / max(self.seconds_per_point, target_seconds(slots) / 2))

    def call_size(self, batch_size: int, doubles_per_point: int) -> int:
        """Small enough for the cache, unless the integrand has a high cost for each call."""
        most = max(1, _MOST_DOUBLES // doubles_per_point)
        if self._fixed is not None:
            return min(batch_size, most)
        repaid = 10 * self._call_seconds / self.seconds_per_point
        wanted = max(_CACHED_DOUBLES / doubles_per_point, repaid)
        return min(_power_of_two(min(wanted, most)), batch_size)
