"""A program with its files: what a point writes in its folder, and runs there."""

from __future__ import annotations

import os
import subprocess
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from symdist._children import Children
from symdist._errors import positive
from symdist._external.base import Settings
from symdist._external.placeholders import filled, one_by_one
from symdist._external.text import decode, read_bytes
from symdist._limits import MOST_COPIED_BYTES, MOST_TEMPLATE_BYTES
from symdist._measures.base import Measure, with_labels
from symdist._numerics.types import Floats
from symdist._system import exit_text, join_command, program_file, split_command, wait_for

PathLike = str | os.PathLike[str]
STDOUT, STDERR, COMMAND = "stdout.log", "stderr.log", "command.log"
LARGEST_HASHED = 10**8
_NOT_COPIED = "Put large files where the workers can read them, and name them by absolute path."


def _is_outside(path: Path) -> bool:
    return bool(path.anchor) or ".." in path.parts


def inside(what: str, name: PathLike) -> str:
    if _is_outside(Path(name)):
        raise ValueError(f"{what} must lie inside the point's own folder, but is {name!s}.")
    return os.fspath(name)


def _template(path: Path) -> str:
    remedy = "Move the part that has no placeholders to a file of its own, and list it in files."
    data = read_bytes(path, MOST_TEMPLATE_BYTES, remedy)
    try:
        return decode(data)
    except UnicodeError:  # Any code page's bytes go through as they are.
        return data.decode(errors="surrogateescape")


@dataclass(frozen=True)
class Call:
    """The program's arguments and templates, filled in for one point."""

    point: Floats
    arguments: list[str]
    #: For each file to write: its template, and its text.
    templates: dict[str, str]
    texts: dict[str, str]
    timeout: float | None

    def log_in(self, folder: Path) -> None:
        line = join_command(self.arguments) + "\n"
        (folder / COMMAND).write_text(line, encoding="utf-8", errors="surrogateescape")


class Program:
    """The arguments are those of `Command`."""

    def __init__(
        self,
        arguments: str | Sequence[Any],
        templates: Mapping[str, PathLike],
        files: Sequence[PathLike],
        output: str | None,
        timeout: float | None,
    ) -> None:
        words = split_command(arguments) if isinstance(arguments, str) else [*map(str, arguments)]
        if not words:
            raise ValueError("arguments is empty. It must begin with the program to run.")
        self.arguments = words
        self.path = words[0]
        if os.path.dirname(self.path):
            self.path = program_file(os.path.abspath(self.path))
        self.templates = {
            inside("A templated file", name): _template(Path(path))
            for name, path in templates.items()
        }
        local = [word for word in words[1:] if os.path.isfile(word) and not os.path.isabs(word)]
        self.files: dict[str, tuple[bytes, int]] = {}
        for path in map(Path, [*([files] if isinstance(files, str) else files), *local]):
            name = str(path)
            if _is_outside(path):
                name = path.name
                self.arguments = [
                    name if word in local and Path(word) == path else word
                    for word in self.arguments
                ]
            # A stale output copied in would be read as this point's.
            if name != str(Path(output or "")) and name not in self.templates:
                room = MOST_COPIED_BYTES - sum(len(data) for data, _ in self.files.values())
                self.files[name] = (
                    read_bytes(path, room, _NOT_COPIED),
                    path.stat().st_mode & 0o777 | 0o600,
                )
        self._timeout = None if timeout is None else positive("timeout", timeout)

    def parts(self) -> dict[str, Any]:
        """All that its output is known to depend on, besides the point."""
        paths = map(Path, [self.path, *self.arguments[1:]])
        named = [p for p in paths if p.is_absolute() and os.path.isfile(p)]
        return {
            "arguments": self.arguments,
            "templates": self.templates,
            "files": {name: data for name, (data, _) in self.files.items()},
        } | {p.name: p.read_bytes() for p in named if p.stat().st_size < LARGEST_HASHED}

    def call_at(self, point: Floats, measure: Measure, settings: Settings) -> Call:
        values = with_labels(measure.labels, point.tolist())
        inputs = dict(zip(measure.names, values, strict=True)) | one_by_one(settings)
        words, texts = filled(self.arguments[1:], self.templates, inputs)
        return Call(point, [self.path, *words], self.templates, texts, self._timeout)

    def run(self, call: Call, folder: Path, children: Children) -> None:
        written = {n: (t.encode(errors="surrogateescape"), 0o600) for n, t in call.texts.items()}
        for name, (data, mode) in (self.files | written).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
            (folder / name).chmod(mode)
        with open(folder / STDOUT, "wb") as out, open(folder / STDERR, "wb") as err:
            process = children.start(
                call.arguments, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err
            )
        # A timer, since waiting with a time-out polls and so adds to every short run.
        timer = threading.Timer(call.timeout or 0, children.end, [process])
        try:
            if call.timeout:
                timer.start()
            code = wait_for(process)
        finally:
            timer.cancel()
            late = not children.end(process)
        if late and code:
            raise RuntimeError(f"timed out after {call.timeout} s" if call.timeout else "stopped")
        if code:
            raise RuntimeError(f"the command ended with {exit_text(code)}")


@dataclass(frozen=True)
class Trial:
    call: Call
    #: Where the output is.
    folder: Path
    #: The file in the folder that is read.
    output: str
    #: False if the output had been kept from before.
    has_run: bool = True
    values: Any = None
    error: str | None = None
