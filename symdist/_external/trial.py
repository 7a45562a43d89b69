"""What happened when a program was run at one point."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from symdist._external.program import Call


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
