"""What a profile asks for, and what every kind of cluster does with it."""

from __future__ import annotations

import importlib
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Client

from symdist._clusters.clients import LOOPBACK, SETTINGS

_EXTRAS = {"slurm": "jobqueue", "pbs": "jobqueue"}
#: Dask's HTTP pages are never encrypted, so they stay on loopback; a tunnel reaches them.
PRIVATE_PAGES = {"dashboard_address": LOOPBACK}
#: Tasks take about a second, and only two for each worker are ever in flight. The pause keeps
#: workers from being given up between the rounds of a grown design.
ADAPTATION: dict[str, Any] = {"target_duration": "10ms", "interval": "1s", "wait_count": 60}
_ENVIRONMENT = "distributed.nanny.pre-spawn-environ."


@dataclass(frozen=True)
class Profile:
    kind: str
    #: For the library's cluster class, and for its `adapt`.
    options: dict[str, Any]
    adapt: dict[str, Any]
    tls: bool
    #: Where a batch system's workers can read the run's key.
    keys: Path
    #: For a job that does not set it.
    min_round_size: int | None = None

    def library(self, name: str) -> Any:
        try:
            return importlib.import_module(name)
        except ImportError as error:
            extra = _EXTRAS.get(self.kind, self.kind)
            raise ImportError(
                f'A {self.kind} cluster needs {error.name}. Install the "{extra}" extra.'
            ) from None


@dataclass(frozen=True)
class Outlook:
    #: Completes "Waiting for ...", or is a whole message if there is no hope.
    text: str
    hopeless: bool = False

    def reason(self) -> str:
        """Raises `RuntimeError` if waiting cannot help."""
        if self.hopeless:
            raise RuntimeError(self.text)
        return self.text


def attach(cluster: AbstractContextManager[Any], stack: ExitStack) -> Client:
    return stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))


def as_variables(settings: dict[str, Any] = SETTINGS) -> dict[str, str]:
    """Dask's settings as environment variables, for processes that inherit no configuration."""
    variables = {}
    for key, value in settings.items():
        if key.startswith(_ENVIRONMENT):  # Dask would read these names in lower case.
            name = key.removeprefix(_ENVIRONMENT)
        else:
            name = "DASK_" + key.upper().replace(".", "__").replace("-", "_")
        variables[name] = str(value)
    return variables
