"""The runs of a family's members, side by side, so that their rounds are evaluated together."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from symdist._points.pieces import Coverage, Piece, total_size
from symdist._studies.protocol import Conclusion, FailedPointsError, Values
from symdist._studies.request import Request, Tolerance

#: Each run holds its models in memory.
_MOST_AT_A_TIME = 256


class Member(Protocol):
    """The study of one member, which the runner takes through its rounds."""

    def ask(self) -> list[Piece] | None:
        """The points of its next round; None once it has ended."""

    @property
    def is_waiting(self) -> bool:
        """Whether a round of it is pending."""

    def tell(self, values: Values) -> None:
        """Those of that round."""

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


class Turn(NamedTuple):
    """A round of the family: one round of each of these members, and their new points."""

    members: list[int]
    pieces: list[Piece]


class MemberRuns:
    """Each member starts afresh on this budget, and gets its earlier runs' values for nothing.

    With a `lag`, they take turns in groups, so that some choose while the points of others run.
    None goes ahead of its own values: the runs are short, and that was seen to double their errors.
    """

    def __init__(
        self, request: Request, start: StartMember, members: Sequence[int], budget: int, lag: int
    ) -> None:
        self._request = replace(request, budget=budget, tolerance=Tolerance())
        self._start, self._waiting, self._lag = start, members, lag
        self._running: dict[int, Member] = {}
        #: None where too many points have failed, or the family's budget has run out.
        self.ended: dict[int, Conclusion | None] = {}
        #: Those that have not been told, the oldest first. There are none once all have ended.
        self.turns: deque[Turn] = deque()

    def tell(self, values: Values) -> None:
        """Those of the oldest turn."""
        for member in self.turns.popleft().members if self.turns else ():
            try:
                if member in self._running:
                    self._running[member].tell(values)
            except FailedPointsError:
                if not self._request.drop:
                    raise FailedPointsError from None
                self._end(member, None)

    def _end(self, member: int, conclusion: Conclusion | None) -> None:
        del self._running[member]
        self.ended[member] = conclusion

    def _add_turns(self, evaluated: Evaluated, left: int) -> None:
        """For the next round of each member that has its values."""
        left -= sum(total_size(turn.pieces) for turn in self.turns)
        turns: list[Turn] = []
        for member, run in list(self._running.items()):
            if run.is_waiting:
                continue
            if (wanted := run.ask()) is None:
                self._end(member, run.conclusion())
                continue
            new = evaluated.lacking(wanted)
            if total_size(new) > left:
                # A longer run has taken another way than the one before, at a higher cost.
                self._end(member, None)
                continue
            left -= total_size(new)
            if not turns or (
                self._lag and total_size(turns[-1].pieces) >= self._request.min_round_size
            ):
                turns.append(Turn([], []))
            turns[-1].members.append(member)
            turns[-1].pieces.extend(new)
        self.turns += turns

    def advance(self, evaluated: Evaluated, left: int) -> None:
        """Find the next turns, within the `left` evaluations of the family."""
        self._add_turns(evaluated, left)
        if not self._running and self._waiting:
            some, self._waiting = self._waiting[:_MOST_AT_A_TIME], self._waiting[_MOST_AT_A_TIME:]
            least = -(-self._request.min_round_size // len(some))
            request = replace(self._request, min_round_size=least)
            self._running = {member: self._start(request, member) for member in some}
            self.advance(evaluated, left)
