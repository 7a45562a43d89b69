"""Random problems with exact answers, each made to fool a shortcut or an error term.

A kind is a function from a NumPy `Generator` to a case. Nothing is tuned on the sets "aside"
and "fresh", and the latter has kinds for `integrate` alone.
"""

from __future__ import annotations

import importlib
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

SETS = {"tuning": "", "aside": "aside_", "fresh": "fresh_"}
STUDIES = {"integrate": "integrals", "propagate": "spreads", "over": "families"}


def kinds(which: str, study: str) -> dict[str, Callable[[np.random.Generator], Any]]:
    module = importlib.import_module(f"{__name__}.{SETS[which]}{STUDIES[study]}")
    return {kind.__name__: kind for kind in module.KINDS}


def case(which: str, study: str, kind: str, draw: int) -> Any:
    """The same arguments always give the same case."""
    return kinds(which, study)[kind](np.random.default_rng([zlib.crc32(kind.encode()), draw]))
