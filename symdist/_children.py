"""Child processes that end with this one, even when it is killed."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

# Reads "+id" and "-id" lines. The pipe closes when its writer dies, however that happens.
_REAPER = """
import os, signal, sys
groups = set()
for line in sys.stdin:
    (groups.add if line[0] == "+" else groups.discard)(int(line[1:]))
for group in groups:
    try:
        os.killpg(group, signal.SIGKILL)
    except OSError:
        pass
"""
_POSIX = os.name == "posix"


class Children:
    """Starts programs in process groups of their own, so that ending one ends its children."""

    def __init__(self) -> None:
        self._running: set[subprocess.Popen[bytes]] = set()
        self._reaper: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._closed = False

    def start(self, arguments: Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise RuntimeError("The run has stopped.")
            if _POSIX and self._reaper is None:
                self._reaper = subprocess.Popen(
                    [sys.executable, "-I", "-S", "-c", _REAPER],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    bufsize=0,
                    start_new_session=True,
                )
            process = subprocess.Popen(arguments, start_new_session=_POSIX, **options)
            self._running.add(process)
            self._tell(f"+{process.pid}\n")
        return process

    def end(self, process: subprocess.Popen[bytes]) -> bool:
        """Kill whatever is left of a program and its children; False if that was done before."""
        with self._lock:
            if process not in self._running:
                return False
            self._running.remove(process)
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL) if _POSIX else process.kill()
            self._tell(f"-{process.pid}\n")
        process.wait()
        return True

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in list(self._running):
            self.end(process)
        if self._reaper is not None:
            self._reaper.communicate()
            self._reaper = None

    def _tell(self, line: str) -> None:
        if self._reaper is not None and self._reaper.stdin is not None:
            with suppress(OSError):
                self._reaper.stdin.write(line.encode())


def exit_text(code: int) -> str:
    if code >= 0:
        return f"exit status {code}"
    with suppress(ValueError):
        return f"signal {signal.Signals(-code).name}"
    return f"signal {-code}"
