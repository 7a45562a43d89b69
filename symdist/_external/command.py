"""A program as the integrand."""

from __future__ import annotations

import copy
import hashlib
import shutil
import socket
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from symdist._children import Children
from symdist._external.base import External, Settings
from symdist._external.kept import Kept
from symdist._external.program import STDERR, Call, PathLike, Program, Trial, inside
from symdist._external.reading.reader import Reader
from symdist._external.text import decode_any
from symdist._measures.base import Measure
from symdist._numerics.types import Floats
from symdist._system import join_command


class Command(External):
    """A program that is run once for each point, in a fresh folder and without a shell.

    `{name}` in an argument or a template stands for that input, `{name:.6e}` for it in a format.
    Inputs without names are `x0`, `x1`, .... With no placeholder at all, the inputs are appended
    to the arguments. The parameters of a family are filled in likewise, and an array's numbers as
    `{name[0]}`.

    Parameters
    ----------
    arguments : list of str, or str
        The program and its arguments. Relative paths of existing files are added to `files`.
    templates : dict, optional
        For each file to write in the folder, the path of its template.
    files : list of paths
        Files to copy into the folder. Like the templates, they travel to the workers.
    output : str, optional
        The file in the folder that holds the values. By default, the last line of standard output.
    pattern : str, optional
        A regular expression for the output; the groups of its last match are the values. Two or
        more, if all are named, give named outputs. With a `format`, it picks out the text to read.
    format : "table" or "json", optional
        Each column, or key, that holds numbers is an output. By default, there are numbers alone.
    select : list of str, optional
        The columns, keys or named groups to read. `a.b` is a key within another.
    every : bool
        Whether to read every match of the pattern, or every JSON document, as a series.
    at : dict, optional
        Such as `{"time": [0, 0.5, 1]}`: the series are interpolated linearly at these values.
    decimal : "." or ",", optional
    thousands : ",", "." or " ", optional
        The marks in numbers. Without them, text with two readings, such as 2,250.0, is an error.
    timeout : float, optional
        Seconds, after which the program and its children are killed.
    logs : path
        Where the folders of failed points are kept, on the machine that ran them.
    keep : path, optional
        Where the folders of all runs that end well are kept. A run that is there is not repeated,
        so the output can be read in another way at no cost.
    """

    def __init__(
        self,
        arguments: str | Sequence[Any],
        *,
        templates: Mapping[str, PathLike] | None = None,
        files: Sequence[PathLike] = (),
        output: str | None = None,
        pattern: str | None = None,
        format: str | None = None,
        select: str | Sequence[str] | None = None,
        every: bool = False,
        at: Mapping[str, Any] | None = None,
        decimal: str | None = None,
        thousands: str | None = None,
        timeout: float | None = None,
        logs: PathLike = "failed-points",
        keep: PathLike | None = None,
    ) -> None:
        self._program = Program(arguments, templates or {}, files, output, timeout)
        self._reader = Reader(
            None if output is None else inside("output", output),
            pattern,
            format=format,
            select=select,
            every=every,
            at=at,
            decimal=decimal,
            thousands=thousands,
        )
        self._logs = Path(logs).absolute()
        self._kept = None if keep is None else Kept(keep, self._program)
        self._may_run = True

    def __repr__(self) -> str:
        return f"Command({join_command(self._program.arguments)!r})"

    def _fingerprint(self) -> dict[str, Any]:
        return self._program.parts() | self._reader.parts()

    def _reading_parts(self) -> list[str]:
        return list(self._reader.parts())

    def _keeps_output(self) -> bool:
        return self._kept is not None

    def _never_running(self) -> Command:
        twin = copy.copy(self)
        twin._may_run = False
        return twin

    def _without_names(self) -> Command:
        twin = copy.copy(self)
        twin._reader = self._reader.without_names()
        return twin

    def _allowing_minus_inf(self) -> Command:
        twin = copy.copy(self)
        twin._reader = self._reader.allowing_minus_inf()
        return twin

    def _evaluate(
        self, point: Floats, measure: Measure, settings: Settings, children: Children
    ) -> Any:
        with self._trial(self._program.call_at(point, measure, settings), children) as trial:
            if trial.error is None:
                return trial.values
            said = self._log(trial.call, trial.folder) if trial.has_run else ""
            raise RuntimeError(trial.error + said)

    @contextmanager
    def _trial(self, call: Call, children: Children) -> Iterator[Trial]:
        """The folder lasts as long as the context."""
        kept, output = self._kept, self._reader.file
        if kept is not None and (not self._may_run or kept.offers(call, self._reader)):
            yield self._recall(Trial(call, kept.folder_of(call), output, has_run=False))
            return
        folder = Path(tempfile.mkdtemp(prefix="symdist-point-"))
        try:
            yield self._run(Trial(call, folder, output), children)
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def _run(self, trial: Trial, children: Children) -> Trial:
        try:
            self._program.run(trial.call, trial.folder, children)
        except (RuntimeError, OSError, ValueError) as error:
            return replace(trial, error=str(error))
        trial = self._read(trial)
        if self._kept is not None:
            self._kept.add(trial.call, trial.folder, None if trial.error is None else self._reader)
        return trial

    def _recall(self, trial: Trial) -> Trial:
        if not trial.folder.is_dir():
            return replace(trial, error=f"no output of it is kept in {trial.folder.parent}")
        trial = self._read(trial)
        if trial.error is None:
            return trial
        advice = "; remove that to run the point again" if self._may_run else ""
        return replace(trial, error=f"{trial.error}; the output was kept in {trial.folder}{advice}")

    def _read(self, trial: Trial) -> Trial:
        try:
            return replace(trial, values=self._reader.read(trial.folder))
        except (OSError, ValueError) as error:
            return replace(trial, error=str(error))

    def _log(self, call: Call, folder: Path) -> str:
        """Copy the folder to the logs, and say what is known."""
        said = ""
        with suppress(OSError):
            if last := decode_any((folder / STDERR).read_bytes()[-2000:]).strip():
                said = f"; it said {last.splitlines()[-1]!r:.200}"
            call.log_in(folder)
            filled = ascii([call.arguments[1:], call.texts]).encode()
            kept = (
                self._logs
                / f"point-{hashlib.sha256(call.point.tobytes() + filled).hexdigest()[:12]}"
            )
            shutil.copytree(folder, kept, symlinks=True, dirs_exist_ok=True)
            return f"{said}; logs in {kept} on {socket.gethostname()}"
        return said


def call_of(command: Command, point: Floats, measure: Measure, settings: Settings) -> Call:
    return command._program.call_at(point, measure, settings)


def trial_of(command: Command, call: Call, children: Children) -> AbstractContextManager[Trial]:
    return command._trial(call, children)
