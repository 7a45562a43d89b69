"""What symdist asks of a batch system, through its commands."""

from __future__ import annotations

import os
import shlex
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from symdist._waiting import quoted

_COMMAND_SECONDS = 120


class CommandError(OSError):
    """A command failed. The message is its own, on one line."""

    def __init__(self, message: str) -> None:
        super().__init__(quoted(message))


@dataclass(frozen=True)
class JobState:
    """A job that has not ended. One that is `stuck` waits for what will never come."""

    phase: Literal["pending", "stuck", "running"]
    reason: str = ""


class Queue(ABC):
    """The commands of one batch system. Those that fail raise `CommandError`."""

    name: str
    submit_command: str
    list_command: str
    cancel_command: str
    #: For how long a job must be called stuck before that is believed.
    stuck_seconds: float

    @abstractmethod
    def job_id(self, answer: str) -> str | None:
        """The job that the submit command's output names."""

    @abstractmethod
    def states(self, jobs: Collection[str]) -> dict[str, JobState]:
        """Jobs that have ended are left out."""

    @abstractmethod
    def walltime(self, header: str) -> float:
        """The seconds that a job script's header asks for, which are infinite without a limit."""

    @abstractmethod
    def log_patterns(self, job: str) -> list[str]:
        """The names that a job's error output may have."""

    @abstractmethod
    def interferes(self, variable: str, script: str) -> bool:
        """Whether this environment variable would overrule a command, or the job's `script`."""

    def submit(self, script: Path) -> str:
        text = script.read_text(errors="replace")
        answer = self.run(self.submit_command, str(script), script=text)
        job = self.job_id(answer)
        if job is None:
            raise CommandError(f"its answer names no job: {answer!r}")
        return job

    def cancel(self, jobs: Collection[str]) -> None:
        # They may have ended. If not, their workers give up once the scheduler is gone.
        with suppress(CommandError):
            self.run(self.cancel_command, *jobs)

    def run(
        self, command: str, *arguments: str, harmless: tuple[str, ...] = (), script: str = ""
    ) -> str:
        """The command's output. Complaints that hold a `harmless` phrase are no failure."""
        try:
            done = subprocess.run(
                [*shlex.split(command), *arguments],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_COMMAND_SECONDS,
                env={k: v for k, v in os.environ.items() if not self.interferes(k, script)},
                # Ctrl-C must not come between a job's submission and our learning its id.
                start_new_session=True,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise CommandError(str(error)) from None
        complaints = [line for line in done.stderr.splitlines() if line.strip()]
        serious = [line for line in complaints if not any(text in line for text in harmless)]
        if done.returncode and (serious or not complaints):
            raise CommandError(" ".join(serious) or done.stdout or f"status {done.returncode}")
        return done.stdout
