"""The run of one member of a family, on values that the family's run hands on to it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdist._numerics.types import Array
from symdist._points.pieces import Piece, select, total_size
from symdist._points.steps import pieces_in
from symdist._run.plans import Plans
from symdist._run.rounds import Rounds
from symdist._studies.protocol import Conclusion, Run, Study, Values
from symdist._values.layout import UNNAMED
from symdist._values.tally import Tally


class MemberRun:
    def __init__(self, study: Study, plans: Plans, member: int) -> None:
        self._rounds, self._member = Rounds(study, plans), member
        self._tally, self._failed = Tally(), list[Piece]()

    def _of_member(self, pieces: Sequence[Piece]) -> list[Piece]:
        return [piece._replace(output=self._member) for piece in pieces]

    def ask(self) -> list[Piece] | None:
        steps = self._rounds.ask()
        return self._of_member(pieces_in(steps)) if steps else None

    @property
    def is_waiting(self) -> bool:
        return bool(self._rounds.pending)

    def tell(self, values: Values) -> None:
        def take(pieces: Sequence[Piece]) -> Array:
            return values.take(self._of_member(pieces))

        study, pieces, tally = self._rounds.study, pieces_in(self._rounds.pending[0]), self._tally
        rows = take(pieces)
        is_sound = np.asarray(np.isfinite(rows).all(axis=tuple(range(1, rows.ndim))))
        self._failed += select(pieces, ~is_sound)
        if is_sound.any():
            tally.layout, tally.precision = values.tally.layout, values.tally.precision
            if study.takes_sums:
                tally.add(study.request.measure, select(pieces, is_sound), rows[is_sound])
            else:
                tally.note(rows[is_sound])
        self._rounds.tell(Values(take, tally, self._failed, self._rounds.spent))

    def conclusion(self) -> Conclusion:
        rounds = self._rounds
        run = Run(rounds.status, rounds.spent, (), total_size(self._failed), 0, UNNAMED, "")
        return rounds.conclusion(run)
