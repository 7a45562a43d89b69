"""A program as the integrand."""

from __future__ import annotations

import hashlib
import os
import re
import shlex
import shutil
import socket
import subprocess
import tempfile
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from symdist._children import Children, exit_text
from symdist._errors import positive
from symdist._external.base import External
from symdist._external.placeholders import filled
from symdist._external.text import decode, decode_any, plain_number, read_bytes
from symdist._limits import (
    MOST_COPIED_BYTES,
    MOST_OUTPUT_BYTES,
    MOST_OUTPUTS_OF_PROGRAM,
    MOST_TEMPLATE_BYTES,
    at_most,
)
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
        A regular expression for the output; the groups of its last match are the values.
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
        self._output = None if output is None else _inside("output", output)
        local = [word for word in words[1:] if os.path.isfile(word) and not os.path.isabs(word)]
        self._files: dict[str, tuple[bytes, int]] = {}
        for path in map(Path, [*([files] if isinstance(files, str) else files), *local]):
            name = path.name if path.is_absolute() or ".." in path.parts else str(path)
            self._arguments = [
                name if word == str(path) and word in local else word for word in self._arguments
            ]
            # A stale output copied in would be read as this point's.
            if name != str(Path(self._output or "")) and name not in self._templates:
                room = MOST_COPIED_BYTES - sum(len(data) for data, _ in self._files.values())
                self._files[name] = (
                    read_bytes(path, room, _NOT_COPIED),
                    path.stat().st_mode & 0o777 | 0o600,
                )
        try:
            self._pattern = None if pattern is None else re.compile(pattern, re.MULTILINE)
        except re.error as error:
            raise ValueError(f"pattern {pattern!r} is not a regular expression: {error}.") from None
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
            "output": self._output,
            "pattern": self._pattern and self._pattern.pattern,
        } | {p.name: p.read_bytes() for p in named if p.stat().st_size < _LARGEST_HASHED}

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
            return self._values(folder)
        except (RuntimeError, OSError, ValueError) as error:
            raise RuntimeError(f"{error}{self._keep(folder, arguments, point)}") from None
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def _run(self, arguments: list[str], folder: Path, children: Children) -> None:
        with open(folder / "stdout.log", "wb") as out, open(folder / "stderr.log", "wb") as err:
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

    def _values(self, folder: Path) -> Any:
        source = self._output or "standard output"
        if not (path := folder / (self._output or "stdout.log")).is_file():
            raise RuntimeError(f"the command left no {source}")
        text = decode_any(read_bytes(path, MOST_OUTPUT_BYTES, "Have it write less.")).strip()
        if self._pattern is not None:
            if not (matches := deque(self._pattern.finditer(text), maxlen=1)):
                raise RuntimeError(f"nothing in {source} matches the pattern")
            text = " ".join(group or "" for group in matches[-1].groups() or [matches[-1][0]])
        elif self._output is None:
            text = text.rpartition("\n")[2]
        if re.search(r"\d,\d", text) and "." not in text:
            raise RuntimeError(
                f"{text!r:.80} in {source} may be a decimal comma or a list; write decimal points"
            )
        words = re.split(r"[\s,;]+", text.strip(" ,;"), maxsplit=MOST_OUTPUTS_OF_PROGRAM)
        at_most("The number of values", len(words), MOST_OUTPUTS_OF_PROGRAM, "Pick some out.")
        values = [plain_number(word) for word in words]
        if None in values:
            raise RuntimeError(
                f"{source} gave {text!r:.80}, not numbers; a pattern can pick them out"
            )
        if not all(abs(value or 0) < float("inf") for value in values):
            raise RuntimeError(f"{source} gave {text!r:.80}, which is not finite")
        return values[0] if len(values) == 1 else values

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
