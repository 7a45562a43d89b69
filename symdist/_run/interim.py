"""Keeping a store's estimate up to date while its run waits for values."""

from __future__ import annotations

import time
from dataclasses import replace

from symdist._run.rounds import Rounds
from symdist._run.session import Session
from symdist._run.so_far import SoFar
from symdist._studies.protocol import Quantities
from symdist._values.layout import UNNAMED

#: No batch is handed out during a preview, so the next comes after so many seconds at least,
_PAUSE_SECONDS = 1.0
#: and after so many times its own length.
_PAUSE_OVER_PREVIEW = 30


class Interim:
    """It is updated only when there are points to wait for, so a replay writes nothing."""

    def __init__(self, session: Session, rounds: Rounds) -> None:
        self._session, self._rounds = session, rounds
        self._due = time.monotonic() + _PAUSE_SECONDS
        self._n_published: int | None = None

    def _preview(self, is_stopping: bool) -> Quantities | None:
        started, evaluator = time.monotonic(), self._session.evaluator
        if not is_stopping and (started < self._due or not self._session.progress.to_do):
            return None
        found = self._rounds.study.preview(evaluator.tally, lambda p: not evaluator.missing([p]))
        ended = time.monotonic()
        self._due = ended + max(_PAUSE_SECONDS, _PAUSE_OVER_PREVIEW * (ended - started))
        return found

    def update(self, is_stopping: bool = False) -> None:
        session, request = self._session, self._session.request
        session.label_values()
        if session.checkpoint is None:
            return
        found = self._preview(is_stopping) or self._rounds.study.quantities()
        if found is not None and found.n_evaluations != self._n_published:
            self._n_published, mean = found.n_evaluations, found.figures[0]
            labels = UNNAMED if found.name else session.layout, request.outputs, request.family
            so_far = replace(SoFar.of(found.n_evaluations, mean, *labels), name=found.name)
            session.checkpoint.keep_interim(so_far.describe())
