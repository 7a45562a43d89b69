"""A program as the integrand."""

from __future__ import annotations

import copy
import hashlib
import os
import shlex
import shutil
import socket
import subprocess
import tempfile
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from symdist._children import Children, exit_text
from symdist._errors import positive
from symdist._external.base import External
from symdist._external.placeholders import filled
from symdist._external.reading.reader import STDOUT, Reader
from symdist._external.text import decode, decode_any, read_bytes
from symdist._limits import MOST_COPIED_BYTES, MOST_TEMPLATE_BYTES
from symdist._measures.base import Measure
from symdist._numerics.types import Floats

PathLike = str | os.PathLike[str]
_LARGEST_HASHED = 10**8
_NOT_COPIED = "Put large files where the workers can read them, and name them by absolute path."


def _inside(what: str, name: PathLike) -> str:
    if Path(name).is_absolute() or ".." in Path(name).parts:
        raise ValueError(f"{what} must lie inside the point's own folder, but is {name!s}.")
    return os.fspath(name)


def _template(path: Path) -> str:
    remedy = "Move the part that has no placeholders to a file of its own, and list it in files."
    data = read_bytes(path, MOST_TEMPLATE_BYTES, remedy)
    try:
        return decode(data)
    except UnicodeError:  # Any code page's bytes go through as they are.
        return data.decode(errors="surrogateescape")


class Command(External):
    """A program that is run once for each point, in a fresh folder and without a shell.

    `{name}` in an argument or a template stands for that input, `{name:.6e}` for it in a format.
    Inputs without names are `x0`, `x1`, .... With no placeholder at all, the inputs are appended
    to the arguments.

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
    ) -> None:
        words = shlex.split(arguments) if isinstance(arguments, str) else [*map(str, arguments)]
        if not words:
            raise ValueError("arguments is empty. It must begin with the program to run.")
        self._arguments = words
        self._program = os.path.abspath(words[0]) if os.path.dirname(words[0]) else words[0]
        self._templates = {
            _inside("A templated file", name): _template(Path(path))
            for name, path in (templates or {}).items()
        }
        self._reader = Reader(
            None if output is None else _inside("output", output),
            pattern,
            format=format,
            select=select,
            every=every,
            at=at,
            decimal=decimal,
            thousands=thousands,
        )
        local = [word for word in words[1:] if os.path.isfile(word) and not os.path.isabs(word)]
        self._files: dict[str, tuple[bytes, int]] = {}
        for path in map(Path, [*([files] if isinstance(files, str) else files), *local]):
            name = path.name if path.is_absolute() or ".." in path.parts else str(path)
            self._arguments = [
                name if word == str(path) and word in local else word for word in self._arguments
            ]
            # A stale output copied in would be read as this point's.
            if name != str(Path(output or "")) and name not in self._templates:
                room = MOST_COPIED_BYTES - sum(len(data) for data, _ in self._files.values())
                self._files[name] = (
                    read_bytes(path, room, _NOT_COPIED),
                    path.stat().st_mode & 0o777 | 0o600,
                )
        self._timeout = None if timeout is None else positive("timeout", timeout)
        self._logs = Path(logs).absolute()

    def __repr__(self) -> str:
        return f"Command({shlex.join(self._arguments)!r})"

    def _fingerprint(self) -> dict[str, Any]:
        paths = map(Path, [self._program, *self._arguments[1:]])
        named = [p for p in paths if p.is_absolute() and os.path.isfile(p)]
        return {
            "arguments": self._arguments,
            "templates": self._templates,
            "files": {name: data for name, (data, _) in self._files.items()},
            **self._reader.parts(),
        } | {p.name: p.read_bytes() for p in named if p.stat().st_size < _LARGEST_HASHED}

    def _without_names(self) -> Command:
        twin = copy.copy(self)
        twin._reader = self._reader.without_names()
        return twin

    def _evaluate(self, point: Floats, measure: Measure, children: Children) -> Any:
        inputs = dict(zip(measure.names, point.tolist(), strict=True))
        words, texts = filled(self._arguments[1:], self._templates, inputs)
        arguments = [self._program, *words]
        folder = Path(tempfile.mkdtemp(prefix="symdist-point-"))
        try:
            written = {n: (t.encode(errors="surrogateescape"), 0o600) for n, t in texts.items()}
            for name, (data, mode) in (self._files | written).items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(data)
                (folder / name).chmod(mode)
            self._run(arguments, folder, children)
            return self._reader.read(folder)
        except (RuntimeError, OSError, ValueError) as error:
            raise RuntimeError(f"{error}{self._keep(folder, arguments, point)}") from None
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def _run(self, arguments: list[str], folder: Path, children: Children) -> None:
        with open(folder / STDOUT, "wb") as out, open(folder / "stderr.log", "wb") as err:
            process = children.start(
                arguments, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err
            )
        # A timer, since waiting with a time-out polls and so adds to every short run.
        timer = threading.Timer(self._timeout or 0, children.end, [process])
        try:
            if self._timeout:
                timer.start()
            code = process.wait()
        finally:
            timer.cancel()
            late = not children.end(process)
        if late and code:
            raise RuntimeError(f"timed out after {self._timeout} s" if self._timeout else "stopped")
        if code:
            raise RuntimeError(f"the command ended with {exit_text(code)}")

    def _keep(self, folder: Path, arguments: list[str], point: Floats) -> str:
        """Move the folder to the logs, and say what is known."""
        said = ""
        with suppress(OSError):
            if last := decode_any((folder / "stderr.log").read_bytes()[-2000:]).strip():
                said = f"; it said {last.splitlines()[-1]!r:.200}"
            (folder / "command.log").write_text(shlex.join(arguments) + "\n")
            kept = self._logs / f"point-{hashlib.sha256(point.tobytes()).hexdigest()[:12]}"
            shutil.copytree(folder, kept, symlinks=True, dirs_exist_ok=True)
            return f"{said}; logs in {kept} on {socket.gethostname()}"
        return said
