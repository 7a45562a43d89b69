"""How busy the slots are, and which batches have run far longer than the others."""

from __future__ import annotations

import time
from collections.abc import Collection
from dataclasses import dataclass
from itertools import islice

from symdist._batches.batch import Batch
from symdist._points.pieces import total_size

#: A straggler has run this many times as long as its points usually take,
_STRAGGLING = 5.0
#: and for so many seconds at least.
_LEAST_SECONDS = 3.0
#: The points that must have ended before any time counts as usual.
_FEWEST_TIMED = 5


@dataclass(eq=False)
class Flight:
    batch: Batch
    #: When a slot became free for it, if tasks start in the order of their submission.
    started: float | None = None


class Activity:
    def __init__(self) -> None:
        self.slots = 0
        self._looked = time.monotonic()
        #: Slot-seconds: that there were, and that ended batches took.
        self._offered = self._worked = 0.0
        self._n_points = 0
        self._running: list[Flight] = []

    def look(self, flights: Collection[Flight], slots: int) -> None:
        now = time.monotonic()
        self._offered += self.slots * (now - self._looked)
        self._looked, self.slots, self._running = now, slots, list(islice(flights, slots))
        for flight in self._running:
            flight.started = flight.started or now

    def add(self, n_points: int, seconds: float) -> None:
        self._n_points += n_points
        self._worked += seconds

    def _age(self, flight: Flight) -> float:
        return self._looked - (flight.started or self._looked)

    @property
    def seconds_per_point(self) -> float | None:
        """The mean so far."""
        return self._worked / self._n_points if self._n_points >= _FEWEST_TIMED else None

    @property
    def busy_share(self) -> float | None:
        """Of the slots' time, since the first task."""
        worked = self._worked + sum(map(self._age, self._running))
        return min(worked / self._offered, 1.0) if self._offered else None

    def seconds_for(self, n_points: int) -> float | None:
        """If the slots stay as busy."""
        if self.seconds_per_point is None or not self.busy_share:
            return None
        return n_points * self.seconds_per_point / (self.slots * self.busy_share)

    def stragglers(self) -> list[tuple[Batch, float]]:
        """Each with its seconds so far, the oldest first."""
        if self.seconds_per_point is None:
            return []
        limit = _STRAGGLING * self.seconds_per_point
        return [
            (flight.batch, age)
            for flight in self._running
            if (age := self._age(flight)) > _LEAST_SECONDS
            and age > limit * total_size(flight.batch.pieces)
        ]
