"""Noticing points that take longer than a job lives, which each new job would begin again."""

from __future__ import annotations

from collections.abc import Mapping

#: Workers retire at about nine tenths of the walltime, and need a while to connect.
_WHOLE_LIFE = 0.75
_MOST = 2


class Overruns:
    """Jobs that worked for their whole life, since the last task ended anywhere."""

    def __init__(self, walltime: float) -> None:
        self.walltime = walltime
        self._count, self._results = 0, 0
        self._busy_since: dict[int, float] = {}

    @property
    def are_too_many(self) -> bool:
        return self._count >= _MOST

    def note(self, busy: Mapping[int, bool], results: int, now: float) -> None:
        if results != self._results:
            self._count, self._results, self._busy_since = 0, results, {}
        for serial, since in self._busy_since.items():
            if not busy.get(serial) and now - since >= _WHOLE_LIFE * self.walltime:
                self._count += 1
        working = [serial for serial in busy if busy[serial]]
        self._busy_since = {serial: self._busy_since.get(serial, now) for serial in working}
