"""The table of a study's inputs, which its notes keep so that a store can show it."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from symdist._results.account import Table
from symdist._results.text import rest, rounded

#: The inputs that are listed.
MOST_INPUTS = 100
_NOTE = "input_table"
_LONGEST_TEXT = 300
#: A quantile is given to this share of the gap to its neighbour.
_SHOWN_SHARE = 0.05
_HEADER = "Input", "Distribution", "5% below", "Median", "5% above"


def _cells(quantiles: Sequence[float]) -> list[str]:
    if not quantiles:
        return [""] * len(_HEADER[2:])
    low, middle, high = quantiles
    gaps = middle - low, min(middle - low, high - middle), high - middle
    # A positive input that spans decades must not seem to reach 0.
    steps = np.minimum(gaps, quantiles) if low > 0 else gaps
    return [rounded(x, _SHOWN_SHARE * step) for x, step in zip(quantiles, steps, strict=True)]


def input_notes(entries: Iterable[tuple[str, str, Sequence[float]]], dim: int) -> dict[str, str]:
    """From the names, descriptions and quantiles of up to `MOST_INPUTS` of `dim` inputs."""
    rows: list[Sequence[str]] = [
        [name[:_LONGEST_TEXT], text[:_LONGEST_TEXT], *_cells(quantiles)]
        for name, text, quantiles in entries
    ]
    rows += rest(dim - MOST_INPUTS) if len(rows) == MOST_INPUTS else []
    return {_NOTE: json.dumps(rows)}


def input_table(notes: Mapping[str, Any]) -> Table | None:
    """Results of early releases have just one line for all their inputs."""
    if _NOTE not in notes:
        return Table([("Distribution", notes["measure"])]) if notes.get("measure") else None
    rows = json.loads(notes[_NOTE])
    width = len(_HEADER) if any(any(row[2:]) for row in rows) else 2
    return Table([row[:width] for row in rows], _HEADER[:width])
