"""The folders of runs that ended well, kept so that they can be read in another way."""

from __future__ import annotations

import hashlib
import logging
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from symdist._external.program import LARGEST_HASHED, Call, PathLike, Program
from symdist._external.reading.reader import Reader
from symdist._system import when_free

#: In the folder of a run that could not be read when it ended: how that was tried.
_UNREAD = "unread.log"


def _digest(*parts: Any) -> str:
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, dict):
            part = _digest(*(each for pair in sorted(part.items()) for each in pair))
        total.update(
            hashlib.sha256(part if isinstance(part, bytes) else ascii(part).encode()).digest()
        )
    return total.hexdigest()


def _installed(program: Program) -> bytes:
    """A program on the PATH, whose new version must not be given the old one's output."""
    with suppress(OSError):
        found = shutil.which(program.path)
        if found is not None and Path(found).stat().st_size < LARGEST_HASHED:
            return Path(found).read_bytes()
    return b""


class Kept:
    """A run's folder is named for the program, its files and the point, and not for the reading."""

    def __init__(self, root: PathLike, program: Program) -> None:
        self.root = Path(root).expanduser().absolute()
        if any(path.is_file() for path in (self.root, *self.root.parents)):
            raise ValueError(f"keep must name a folder, but there is a file in the way of {root}.")
        self._program = _digest(program.parts(), _installed(program))
        self._copied = set(program.files)

    def folder_of(self, call: Call) -> Path:
        name = _digest(self._program, call.point.tobytes(), call.arguments[1:], call.texts)
        return self.root / f"point-{name[:24]}"

    def add(self, call: Call, folder: Path, failed: Reader | None) -> None:
        """Copy a run's folder in, whole or not at all. `failed` is the reader that it defeated."""

        def copied_in(where: str, names: list[str]) -> list[str]:
            return [n for n in names if str(Path(where, n).relative_to(folder)) in self._copied]

        target = self.folder_of(call)
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(".partial", dir=self.root) as scratch:
                copy = shutil.copytree(folder, Path(scratch, "new"), True, copied_in)
                call.log_in(copy)
                if failed is not None:
                    (copy / _UNREAD).write_text(ascii(failed.parts()), encoding="ascii")
                shutil.rmtree(target, ignore_errors=True)
                when_free(lambda: copy.rename(target))
        except OSError as error:  # The value is still good.
            logging.getLogger("symdist").warning("Could not keep %s: %s", target, error)

    def offers(self, call: Call, reader: Reader) -> bool:
        """Not if this reader failed on it when it ended, which may have been the run's fault."""
        folder = self.folder_of(call)
        with suppress(OSError):
            return (folder / _UNREAD).read_text("ascii", "replace") != ascii(reader.parts())
        return folder.is_dir()
