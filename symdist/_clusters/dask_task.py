"""The worker's side of a task."""

from __future__ import annotations

import os
import pickle
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from distributed import WorkerPlugin, get_worker

from symdist._errors import IntegrandError
from symdist._numerics.machine import one_thread

_LOCK = threading.Lock()


class Shared(WorkerPlugin):
    """Carries a parcel to every worker, present or future, once.

    Unlike scattered data, it does not draw tasks to the workers that already have it.
    """

    def __init__(self, name: str, parcel: bytes) -> None:
        self.name, self._parcel = name, parcel
        self._driver = socket.gethostname(), os.getpid()
        self._value: Any = None
        self._limits: ExitStack | None = None

    def value(self) -> Any:
        with _LOCK:
            if self._value is None:
                try:
                    self._value = pickle.loads(self._parcel)
                except Exception as error:
                    module = getattr(error, "name", None) or "what it imports"
                    raise IntegrandError(
                        f"The worker on {socket.gethostname()} cannot load the function: "
                        f"{error!r}. Install {module} in the workers' environment, at the version "
                        "that the driver has."
                    ) from None
                if self._driver != (socket.gethostname(), os.getpid()):
                    from threadpoolctl import ThreadpoolController

                    self._limits = ExitStack()  # Each slot is one core.
                    self._limits.enter_context(one_thread(ThreadpoolController()))
            return self._value

    def teardown(self, worker: Any) -> None:
        if hasattr(self._value, "close"):
            self._value.close()
        if self._limits is not None:
            self._limits.close()


class Task:
    """Hides its arguments from Dask, which would search them."""

    def __init__(
        self, function: Callable[..., Any], shared: str, arguments: tuple[Any, ...]
    ) -> None:
        self._function, self._shared, self._arguments = function, shared, arguments

    def __call__(self) -> Any:
        plugin = get_worker().plugins[self._shared]
        assert isinstance(plugin, Shared)
        return self._function(plugin.value(), *self._arguments)


def load(shared: Any) -> None:
    """A task that only makes its worker unpickle `shared`."""
