"""Printing for people and for programs."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

import click
import numpy as np

from symdist._api.results import summary_of
from symdist._results.summary import Rows, Summary, aligned
from symdist._results.text import printable
from symdist._run.corrections import Correction, correction_text

_CORRECTIONS_SHOWN = 10


def _jsonable(value: Any) -> Any:
    """Strict JSON: null for what is not finite, and [real, imaginary] for a complex number."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def echo_json(value: dict[str, Any]) -> None:
    click.echo(json.dumps(_jsonable(value)))


def echo_rows(rows: Iterable[tuple[str, Any]], err: bool = False) -> None:
    for label, text in rows:
        click.echo(printable(f"{label:<12} {text}"), err=err)


def summary_json(summary: Summary) -> dict[str, Any]:
    tables = {title: table._asdict() for title, table in summary.tables.items()}
    return summary.fields() | {
        "n_evaluations": summary.n_evaluations,
        **({"n_known": summary.notes["known_points"]} if "known_points" in summary.notes else {}),
        "status": summary.status,
        "failures": [{"point": f.point, "error": f.error} for f in summary.failures],
        "warnings": summary.warnings,
        **({"tables": tables} if tables else {}),
    }


def summary_rows(summary: Summary) -> Rows:
    rows = [*summary.rows(), *summary.counts(), summary.status_row]
    for title, table in summary.tables.items():
        lines = [(label, "; ".join(cells)) for label, *cells in table.rows]
        rows += [(title, "; ".join(table.header[1:])), *aligned(lines, "  ")]
    return rows


def correction_rows(corrections: Sequence[Correction]) -> list[tuple[str, Any]]:
    rows = [("corrected", correction_text(each)) for each in corrections[-_CORRECTIONS_SHOWN:]]
    earlier = len(corrections) - len(rows)
    more = f"{earlier:,} earlier values; `symdist status --json` lists them all"
    return [("corrected", more), *rows] if earlier else rows


def echo_result(result: Any, store: str, as_json: bool) -> None:
    if as_json:
        echo_json(summary_json(summary_of(result)) | {"store": store})
    else:
        echo_rows([*summary_rows(summary_of(result)), ("store", store)])
