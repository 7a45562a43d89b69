"""Taking from a pool the orbits that lower the variance most for each point that they cost."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from symdist._numerics.types import Floats
from symdist._orbits.generators import Orbits
from symdist._studies.symmetric.acquisition.domain import Domain


class Chooser(Protocol):
    def gains(self, pool: Orbits) -> tuple[Callable[[], Floats], Callable[[int], None]]: ...

    def polish(self, new: Orbits, domain: Domain) -> Orbits: ...


def pick(
    chooser: Chooser, pool: Orbits, points: int, budget: int, most: int, overhead: float = 0.0
) -> Orbits:
    """At least `points` if they can be had, within `budget` points and `most` orbits.

    Each orbit is charged `overhead` points more than it has, for its place in the reduced system.
    """
    if not len(pool):
        return pool
    offers, take = chooser.gains(pool)
    sizes = np.array(pool.sizes, dtype=float)
    picks: list[int] = []
    spent = 0
    while spent < points and len(picks) < most:
        worth = np.where(sizes <= budget - spent, offers() / (sizes + overhead), 0)
        worth[picks] = 0
        best = int(worth.argmax())
        if not worth[best] > 0 or spent + pool.sizes[best] > budget:
            break
        take(best)
        picks.append(best)
        spent += pool.sizes[best]
    return pool.take(picks)
