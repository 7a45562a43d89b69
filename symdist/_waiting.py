"""What a run is waiting for, said aloud, and how long it bears with an outage."""

from __future__ import annotations

import logging
import re
import time
from typing import Any

#: Seconds before a wait is first spoken of. The pauses then grow, up to the longest.
QUIET, _LATER, _LONGEST_PAUSE = 5.0, 4, 600.0
#: Seconds that an outage may last by default, and if the other side has never answered.
_OUTAGE_LIMIT, _FIRST_CONTACT_LIMIT = 120.0, 20.0
_FIRST_DELAY, _LONGEST_DELAY = 0.25, 10.0
_LONGEST_QUOTE = 300
#: In seconds.
_UNITS = {"days": 86_400, "h": 3600, "min": 60}


def clock_text(moment: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(moment))


def quoted(message: object) -> str:
    """Another program's words, on one line that cannot drive a terminal."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(message)).split())[:_LONGEST_QUOTE]


class Wait:
    """One kind of wait. Its reason completes "Waiting for", and may change while it lasts."""

    def __init__(self, quiet: float = QUIET) -> None:
        self._quiet = quiet
        self.reason: str | None = None
        self._since = self._began = self._told_at = 0.0
        self._told: str | None = None

    @property
    def seconds(self) -> float:
        return 0.0 if self.reason is None else time.monotonic() - self._began

    def begin(self, reason: str) -> None:
        """Or go on, without a word."""
        if self.reason is None:
            self._since, self._began, self._told_at = time.time(), time.monotonic(), 0.0
        self.reason = reason

    def note(self, reason: str) -> None:
        """Begin or go on, and tell the user now and then."""
        self.begin(reason)
        pause = min((_LATER - 1) * self._told_at, _LONGEST_PAUSE) if reason == self._told else 0
        if self.seconds >= self._told_at + max(pause, self._quiet):
            self._told, self._told_at = reason, self.seconds
            since = f"{clock_text(self._since)} ({self.seconds:.0f} s)"
            logging.getLogger("symdist").warning("Since %s, waiting for %s.", since, reason)

    def end(self) -> None:
        if self._told is not None:
            logging.getLogger("symdist").warning("Going on, after %.0f s.", self.seconds)
        self.reason = self._told = None

    def record(self) -> dict[str, Any] | None:
        """For the store, which another thread renews."""
        reason = self.reason
        return None if reason is None else {"for": reason, "since": self._since}


class OutageError(ConnectionError):
    """A server cannot serve just now, through no fault of the request."""


class Outage:
    """The failures in a row of one server or store. `limit` is the user's, in seconds."""

    def __init__(self, limit: float | None, has_answered: bool = False) -> None:
        self.wait, self._limit = Wait(quiet=1.0), limit
        self._has_answered, self._delay, self._next_try = has_answered, _FIRST_DELAY, 0.0

    @property
    def is_on(self) -> bool:
        return self.wait.reason is not None

    @property
    def is_too_long(self) -> bool:
        usual = _OUTAGE_LIMIT if self._has_answered else _FIRST_CONTACT_LIMIT
        return self.is_on and self.wait.seconds >= (usual if self._limit is None else self._limit)

    def failed(self, reason: str) -> None:
        self.wait.note(reason)
        if time.monotonic() >= self._next_try:  # Requests that fail together count once.
            self._next_try = time.monotonic() + self._delay
            self._delay = min(2 * self._delay, _LONGEST_DELAY)

    def answered(self) -> None:
        self.wait.end()
        self._has_answered, self._delay, self._next_try = True, _FIRST_DELAY, 0.0

    @property
    def seconds_to_next_try(self) -> float:
        return max(self._next_try - time.monotonic(), 0.0)

    def verdict(self) -> str:
        return (
            f"An outage has lasted {self.wait.seconds:.0f} s. The run was waiting for "
            f"{self.wait.reason}. Check the address and the server, then run again; a store "
            "resumes. To wait longer, raise worker_timeout."
        )


def duration_text(seconds: float) -> str:
    """In the largest unit of which it is at least two."""
    unit, size = next((pair for pair in _UNITS.items() if seconds >= 2 * pair[1]), ("s", 1))
    return f"{seconds / size:,.0f} {unit}" if seconds >= 2 else f"{seconds:.2g} s"


def activity_text(activity: dict[str, Any]) -> str:
    """One line, from the record of a run's slots."""
    parts = []
    if activity["busy"] is not None:
        slots = f"{activity['slots']:,} slots" if activity["slots"] > 1 else "1 slot"
        parts.append(f"{slots} {activity['busy']:.0%} busy")
    if activity["seconds_left"] is not None:
        bound = "at least" if activity["may_take_longer"] else "about"
        parts.append(f"{bound} {duration_text(activity['seconds_left'])} left")
    if activity["stragglers"]:
        parts.append(
            f"a straggler has run for {duration_text(activity['stragglers'][0]['seconds'])}"
        )
    return ", ".join(parts)
