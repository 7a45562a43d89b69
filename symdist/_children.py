"""Child processes that end with this one, even when it is killed."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import Any

from symdist._system import Process, ProcessTrees


class Children:
    """Starts programs so that ending one ends its children."""

    def __init__(self) -> None:
        self._running: set[Process] = set()
        self._trees = ProcessTrees()
        self._lock = threading.Lock()
        self._closed = False

    def start(self, arguments: Sequence[str], **options: Any) -> Process:
        with self._lock:
            if self._closed:
                raise RuntimeError("The run has stopped.")
            process = self._trees.start(arguments, **options)
            self._running.add(process)
        return process

    def end(self, process: Process) -> bool:
        """Kill whatever is left of a program and its children; False if that was done before."""
        with self._lock:
            if process not in self._running:
                return False
            self._running.remove(process)
            self._trees.kill(process)
        process.wait()
        return True

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in list(self._running):
            self.end(process)
        self._trees.close()
