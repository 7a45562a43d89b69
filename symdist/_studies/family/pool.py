"""All the values of a family's members, each evaluated once however many runs ask for it."""

from __future__ import annotations

from collections.abc import Sequence

from symdist._numerics.types import Array
from symdist._points.pieces import Coverage, Piece, total_size
from symdist._run.session import Session
from symdist._studies.family.plan import FamilyPlan
from symdist._studies.value_shape import ValueShape
from symdist._values.bank import Bank


class Pool:
    """A piece's output is its member's number."""

    def __init__(self, session: Session) -> None:
        self.session, self.plan = session, FamilyPlan(session.checkpoint)
        self._bank, self._asked = Bank(forgets=False), Coverage()
        session.recall(self._bank)
        #: By member: the points that it has been asked for.
        self.counts: dict[int, int] = {}

    @property
    def left(self) -> int:
        return self.session.request.budget - self.session.needed

    @property
    def shape(self) -> ValueShape:
        return ValueShape.of(self.session.evaluator.tally)

    def cost(self, pieces: Sequence[Piece]) -> int:
        return total_size(part for piece in pieces for part in self._asked.missing(piece))

    def fill(self, pieces: Sequence[Piece]) -> None:
        """Get a value or a failure for each of these points."""
        new = []
        for piece in pieces:
            for part in list(self._asked.missing(piece)):
                self._asked.add(part)
                self.counts[part.output] = self.counts.get(part.output, 0) + part.size
                new.append(part)
        self.plan.write()
        self.session.evaluate(new)
        if not self.session.evaluator.tally.count:
            raise self.session.evaluator.error()

    def values(self, pieces: Sequence[Piece]) -> Array:
        """(n, ...), with NaN where a point has failed."""
        return self._bank.take(pieces, self.shape.shape, self.shape.is_complex)
