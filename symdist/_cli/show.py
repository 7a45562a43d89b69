"""Printing for people and for programs."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable
from typing import Any

import click
import numpy as np

from symdist._integrate.result import STATUSES, Result, details_of, is_unbounded, rows_of

_UNBOUNDED = "The values give nothing to bound the error by. More points may."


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


def echo_rows(rows: Iterable[tuple[str, Any]]) -> None:
    """Text from a store or a program must not drive the terminal."""
    for label, text in rows:
        click.echo(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", f"{label:<12} {text}"))


def result_json(result: Result) -> dict[str, Any]:
    fields = ("estimate", "std", "dof", "covariance", "n_evaluations", "status")
    return {name: getattr(result, name) for name in fields} | {
        "interval": result.interval(),
        "outputs": details_of(result).outputs,
        "n_orbits": len(result.rule.weights),
        "variance": result.rule.variance,
        "diagnostics": dict(result.rule.diagnostics),
        "failures": [{"point": f.point, "error": f.error} for f in result.failures],
        "warnings": details_of(result).notes["warnings"].splitlines(),
    }


def result_rows(result: Result) -> list[tuple[str, Any]]:
    shown = rows_of(result)
    if np.ndim(result.estimate):
        rows = [("estimates", "with 95% intervals"), *((f"  {a}", b) for a, b in shown)]
    else:
        rows = [("estimate", f"{result.estimate:.15g}"), ("95% interval", shown[0][1])]
    method = result.rule.diagnostics.get("method")
    return [
        *rows,
        *([("", _UNBOUNDED)] if is_unbounded(result) else []),
        *([("method", method)] if method else []),
        ("evaluations", f"{result.n_evaluations:,}"),
        ("orbits", f"{len(result.rule.weights):,}"),
        ("status", f"{result.status}: {STATUSES[result.status]}"),
    ]


def echo_result(result: Result, store: str, as_json: bool) -> None:
    if as_json:
        echo_json(result_json(result) | {"store": store})
    else:
        echo_rows([*result_rows(result), ("store", store)])
