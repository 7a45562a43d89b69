"""The steps of one round, kept within the budget as they are added."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symdist._grids.grid import SparseGrid, trimmed
from symdist._numerics.types import Floats, Ints
from symdist._points.mixtures import Drawn
from symdist._points.nets import Net
from symdist._points.pieces import Piece
from symdist._points.sets import Listed
from symdist._points.steps import Step, pieces_in
from symdist._studies.cubature.local.reweighted_net import REWEIGHTED
from symdist._studies.cubature.models.run_data import GRID, NET, RunData

_SMALLEST_BLOCK = 64  #: A net of n points skips blocks below n / this (heuristic),
_SMALL_NET = 1024  #: unless n is at most this.
_LONG_RUN = 10  #: A long run has this * the lag (heuristic).
_SHORT_ROUND = 1 / 8  #: An overlapping round has at most this * the points so far.


@dataclass(frozen=True)
class Limits:
    #: Evaluations so far, and those that the budget still allows.
    spent: int
    left: int
    #: The total to plan for: the budget, or less if a tolerance may end the run sooner.
    horizon: int
    #: The size of a round, as the user's workers want it and as memory allows.
    least: int
    most: int
    #: The points that may still run while a round is chosen.
    lag: int = 0

    @property
    def may_wait(self) -> bool:
        """Whether the run is so long that a few waits for decisive values leave the slots busy."""
        return self.horizon >= _LONG_RUN * self.lag

    def shortened(self, size: float) -> int:
        """Overlapping rounds are kept short, since each is told only once all of it has ended."""
        return int(min(size, max(self.least, _SHORT_ROUND * self.spent)) if self.lag else size)


def power_of_two(at_most: float) -> int:
    return 1 << max(0, int(at_most).bit_length() - 1)


class Proposal:
    """It continues the `pending` steps, which have been asked for and have no values yet."""

    def __init__(self, data: RunData, limits: Limits, pending: Sequence[Step] = ()) -> None:
        self.data, self.limits, self.pending = data, limits, pending
        self.steps: list[Step] = []
        self.size = 0
        self._net_counts: dict[Net | Drawn, int] = {n: r.sums.count for n, r in data.nets.items()}
        if data.local.net is not None:
            self._net_counts[data.local.net.points] = data.local.net.sums.count
        for piece in pieces_in(step for step in pending if step.purpose in (NET, REWEIGHTED)):
            if isinstance(piece.source, Net | Drawn):
                self._net_counts[piece.source] = piece.stop

    def awaits(self, *purposes: str) -> bool:
        return any(step.purpose in purposes for step in self.pending)

    def has_asked(self, purpose: str) -> bool:
        return self.data.has_taken(purpose) or self.awaits(purpose)

    def n_asked(self, purpose: str) -> int:
        """The points of earlier rounds, pending or not."""
        running = sum(step.size for step in self.pending if step.purpose == purpose)
        return self.data.sample.count(purpose) + running

    @property
    def nets(self) -> list[Net]:
        """Those that have been asked for, in order."""
        return [net for net, count in self._net_counts.items() if count and isinstance(net, Net)]

    @property
    def left(self) -> int:
        return self.limits.left - self.size

    def add(self, step: Step) -> bool:
        """Whether the budget had room for it."""
        if not 0 < step.size <= self.left:
            return False
        self.steps.append(step)
        self.size += step.size
        return True

    def add_points(self, purpose: str, points: Floats, **detail: Any) -> bool:
        return self.add(Step(purpose, [Piece(0, Listed(points), 0, len(points))], detail))

    def count(self, net: Net | Drawn) -> int:
        return self._net_counts.get(net, 0)

    def grow_net(self, net: Net | Drawn, target: int, **detail: int) -> bool:
        """Towards `target` points, in aligned blocks of powers of two."""
        count, pieces = self.count(net), []
        if count > _SMALL_NET:
            target += -target % (power_of_two(count) // _SMALLEST_BLOCK)
        target = min(target, count + self.left, count + self.limits.most)
        # Small blocks are still needed to align a net, and where memory keeps the rounds small.
        smallest = min(count & -count or target, power_of_two(self.limits.most))
        while count < target:
            size = min(count & -count or target, power_of_two(target - count))
            if count > _SMALL_NET and size < min(power_of_two(count) // _SMALLEST_BLOCK, smallest):
                break
            pieces.append(Piece(0, net, count, count + size))
            count += size
        self._net_counts[net] = count
        return self.add(Step(NET if isinstance(net, Net) else REWEIGHTED, pieces, detail))

    def grow_grid(self, grid: SparseGrid, ranked: Ints, points: int) -> Ints:
        """By about so many points, from the `ranked` front, and by one index at least. Return the
        indices that it has added."""
        ranked = ranked[grid.indices.costs[ranked] <= min(self.left, self.limits.most)]
        totals = np.cumsum(grid.indices.costs[ranked])
        enough = int(np.searchsorted(totals, min(points, self.limits.most))) + 1
        chosen = ranked[: min(enough, int(np.searchsorted(totals, self.left, side="right")))]
        if not len(chosen):
            return chosen
        rows = trimmed(grid.indices.rows[chosen])
        parts = grid.layout.orbits(rows)[1].parts()
        pieces = [Piece(0, part, 0, int(part.sizes.sum())) for part in parts]
        detail = {"indices": rows.tolist(), "symmetries": sorted(self.data.symmetries)}
        return chosen if self.add(Step(GRID, pieces, detail)) else chosen[:0]
