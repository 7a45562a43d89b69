"""Phrases that the accounts of both kinds of result use."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from symdist._studies.integral.result import STATUSES

_MOST_LISTED = 12
_ENDINGS = {
    "fixed_design": "The runs were chosen beforehand.",
    "converged": "It stopped on reaching the accuracy that was asked for.",
    "max_evaluations": "Its budget allowed no more.",
    "precision": "More would not help, as only rounding or noise is left.",
    "no_integral": "It stopped because the mean seems not to exist.",
    "max_orbits": "It stopped because this method could gain nothing from more runs.",
}


def listed(items: Sequence[str]) -> str:
    """As in "a, b and c"."""
    if len(items) > _MOST_LISTED:
        items = [*items[: _MOST_LISTED - 1], f"{len(items) - _MOST_LISTED + 1:,} others"]
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}" if unit else text


def basis(n_runs: int, status: str) -> str:
    return f"The study rests on {counted(n_runs, 'run')} of the model. {_ENDINGS[status]}"


def problem_rows(
    notes: dict[str, Any], inputs: Sequence[str], n_runs: int, status: str
) -> list[tuple[str, str]]:
    return [
        ("model", notes["integrand"]),
        ("inputs", f"{len(inputs)}: {', '.join(inputs):.500}"),
        ("distribution", notes["measure"]),
        ("evaluations", f"{n_runs:,}"),
        ("status", f"{status}: {STATUSES[status]}"),
    ]
