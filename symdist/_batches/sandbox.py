"""A child process that calls the integrand, so that it can crash or be stopped harmlessly."""

from __future__ import annotations

import pickle
import subprocess
import sys
from typing import TYPE_CHECKING, Any

from symdist._children import Children
from symdist._errors import IntegrandError
from symdist._system import CONNECTION, exit_text, inheriting, wait_for
from symdist._waiting import OutageError

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

_START = f"""
import contextlib, sys
from multiprocessing.connection import {CONNECTION}
pipe = {CONNECTION}(int(sys.argv[1]))
with contextlib.suppress(EOFError, ConnectionError):  # The parent has died.
    sys.path[:] = pipe.recv()
    from symdist._batches.sandbox import serve
    serve(pipe)
"""


class CallError(Exception):
    """The integrand gave no values for some points."""


class CrashError(CallError):
    """It took its process down, or overran its time."""


class Sandbox:
    def __init__(self, caller: Any, children: Children) -> None:
        from symdist._batches.shipping import pack

        self._parcel, self._children = pack(caller), children
        self._link: tuple[subprocess.Popen[bytes], Connection] | None = None

    def _start(self) -> tuple[subprocess.Popen[bytes], Connection]:
        from multiprocessing import Pipe

        pipe, far_end = Pipe()
        with far_end:
            process = self._children.start(
                [sys.executable, "-c", _START, str(far_end.fileno())],
                stdin=subprocess.DEVNULL,
                **inheriting(far_end.fileno()),
            )
        self._link = process, pipe
        try:
            pipe.send(sys.path)
            pipe.send(self._parcel)
            problem = pipe.recv()
        except (EOFError, OSError):
            problem = f"it ended with {exit_text(wait_for(process))}"
        if problem:
            self.close()
            raise IntegrandError(f"A child process could not load the integrand: {problem}.")
        return process, pipe

    def call(self, arguments: tuple[Any, ...], seconds: float | None) -> Any:
        process, pipe = self._link or self._start()
        try:
            pipe.send(arguments)
            if not pipe.poll(seconds):
                self.close()
                raise CrashError(f"timed out after {seconds:g} s")
            answer = pipe.recv()
        except (EOFError, OSError):
            code = wait_for(process)
            self.close()
            raise CrashError(f"its process crashed with {exit_text(code)}") from None
        if isinstance(answer, BaseException):
            raise answer
        return answer

    def close(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            self._children.end(link[0])
            link[1].close()


def serve(pipe: Connection) -> None:
    """The child's side."""
    try:
        caller = pickle.loads(pipe.recv())
    except Exception as error:
        pipe.send(repr(error))
        return
    pipe.send(None)
    while True:
        arguments = pipe.recv()
        try:
            pipe.send(caller.call(*arguments))
        except (CallError, IntegrandError, OutageError) as error:
            pipe.send(error)
