"""Printing for people and for programs."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

import click
import numpy as np

from symdist._cli.show_spread import spread_json, spread_rows
from symdist._results.estimates import ERROR_NOT_SPREAD, Estimates
from symdist._results.figure import Figure
from symdist._results.text import printable
from symdist._run.corrections import Correction, correction_text
from symdist._studies.integral.result import STATUSES, Result, details_of, estimates_of
from symdist._studies.propagation.propagation import Propagation

_CORRECTIONS_SHOWN = 10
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


def echo_rows(rows: Iterable[tuple[str, Any]], err: bool = False) -> None:
    for label, text in rows:
        click.echo(printable(f"{label:<12} {text}"), err=err)


def estimates_json(estimates: Estimates) -> dict[str, Any]:
    def fields(mean: Figure) -> dict[str, Any]:
        return {"estimate": mean.estimate, "std": mean.std, "interval": mean.interval()}

    means = {name: estimates.named(name) for name in estimates.names}
    return fields(estimates.whole) | {
        "dof": estimates.whole.dof,
        "outputs": estimates.functions,
        "over": estimates.family and {p.name: p.values for p in estimates.family.parameters},
        "by_name": {name: fields(mean) | {"unit": mean.unit} for name, mean in means.items()},
    }


def result_json(result: Result) -> dict[str, Any]:
    return estimates_json(estimates_of(result)) | {
        "covariance": result.covariance,
        "n_evaluations": result.n_evaluations,
        "status": result.status,
        "n_orbits": len(result.rule.weights),
        "variance": result.rule.variance,
        "diagnostics": dict(result.rule.diagnostics),
        "failures": [{"point": f.point, "error": f.error} for f in result.failures],
        "warnings": details_of(result).notes["warnings"].splitlines(),
    }


def estimate_rows(estimates: Estimates) -> list[tuple[str, Any]]:
    shown, estimate = estimates.rows(), estimates.whole.estimate
    if np.ndim(estimate):
        rows = [("estimates", "with 95% intervals"), *((f"  {a}", b) for a, b in shown)]
    else:
        rows = [("estimate", f"{estimate:.15g}"), ("95% interval", shown[0][1])]
    return [*rows, ("", _UNBOUNDED if estimates.is_unbounded else ERROR_NOT_SPREAD)]


def result_rows(result: Result) -> list[tuple[str, Any]]:
    method = result.rule.diagnostics.get("method")
    return [
        *estimate_rows(estimates_of(result)),
        *([("method", method)] if method else []),
        ("evaluations", f"{result.n_evaluations:,}"),
        *([] if result.rule.design is None else [("orbits", f"{len(result.rule.weights):,}")]),
        ("status", f"{result.status}: {STATUSES[result.status]}"),
    ]


def correction_rows(corrections: Sequence[Correction]) -> list[tuple[str, Any]]:
    rows = [("corrected", correction_text(each)) for each in corrections[-_CORRECTIONS_SHOWN:]]
    earlier = len(corrections) - len(rows)
    more = f"{earlier:,} earlier values; `symdist status --json` lists them all"
    return [("corrected", more), *rows] if earlier else rows


def echo_result(result: Result | Propagation, store: str, as_json: bool) -> None:
    if as_json:
        fields = result_json(result) if isinstance(result, Result) else spread_json(result)
        echo_json(fields | {"store": store})
    else:
        rows = result_rows(result) if isinstance(result, Result) else spread_rows(result)
        echo_rows([*rows, ("store", store)])
