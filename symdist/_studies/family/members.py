"""The runs of a family's members, side by side, so that their rounds are evaluated together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Protocol

from symdist._points.pieces import Coverage, Piece, total_size
from symdist._studies.protocol import Conclusion, FailedPointsError, Values
from symdist._studies.request import Request, Tolerance

#: Each run holds its models in memory.
_MOST_AT_A_TIME = 256


class Member(Protocol):
    """The study of one member, which the runner takes through its rounds."""

    @property
    def wanted(self) -> list[Piece]:
        """The points of its next round."""

    @property
    def has_ended(self) -> bool: ...

    def tell(self, values: Values) -> None: ...

    def conclusion(self) -> Conclusion: ...


StartMember = Callable[[Request, int], Member]


class Evaluated:
    """The points that the family has paid for. A piece's output is its member's number."""

    def __init__(self) -> None:
        self._points = Coverage()
        self.counts: Counter[int] = Counter()

    def lacking(self, pieces: Iterable[Piece]) -> list[Piece]:
        return [part for piece in pieces for part in self._points.missing(piece)]

    def add(self, pieces: Iterable[Piece]) -> None:
        for piece in pieces:
            self._points.add(piece)
            self.counts[piece.output] += piece.size


class MemberRuns:
    """Each member starts afresh on this budget, and gets its earlier runs' values for nothing."""

    def __init__(
        self, request: Request, start: StartMember, members: Sequence[int], budget: int
    ) -> None:
        self._request = replace(request, budget=budget, tolerance=Tolerance())
        self._start, self._waiting = start, members
        self._running: dict[int, Member] = {}
        #: None where too many points have failed, or the family's budget has run out.
        self.ended: dict[int, Conclusion | None] = {}
        #: The new points of the next round; None once all have ended.
        self.wanted: list[Piece] | None = None

    def tell(self, values: Values) -> None:
        for member, run in list(self._running.items()):
            try:
                run.tell(values)
            except FailedPointsError:
                if not self._request.drop:
                    raise FailedPointsError from None
                self._end(member, None)

    def _end(self, member: int, conclusion: Conclusion | None) -> None:
        del self._running[member]
        self.ended[member] = conclusion

    def advance(self, evaluated: Evaluated, left: int) -> None:
        """Find the next round, within the `left` evaluations of the family."""
        self.wanted = []
        for member, run in list(self._running.items()):
            new = evaluated.lacking(run.wanted)
            if run.has_ended:
                self._end(member, run.conclusion())
            elif total_size(new) <= left:
                self.wanted += new
                left -= total_size(new)
            else:  # A longer run has taken another way than the one before, at a higher cost.
                self._end(member, None)
        if not self._running and self._waiting:
            some, self._waiting = self._waiting[:_MOST_AT_A_TIME], self._waiting[_MOST_AT_A_TIME:]
            least = -(-self._request.min_round_size // len(some))
            request = replace(self._request, min_round_size=least)
            self._running = {member: self._start(request, member) for member in some}
            self.advance(evaluated, left)
        elif not self._running:
            self.wanted = None
