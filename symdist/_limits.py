"""The sizes beyond which input is refused at once, so that a slip does not exhaust the machine."""

from __future__ import annotations

from typing import Any

from symdist._errors import count_text, whole

MOST_INPUTS = 1_000_000


def at_most(name: str, count: int, limit: int, remedy: str) -> int:
    if count > limit:
        raise ValueError(f"{name} is {count_text(count)}, and the limit is {limit:,}. {remedy}")
    return count


def dimension(dim: Any, least: int = 1) -> int:
    remedy = "It is the number of inputs, not of points; max_evaluations sets those."
    return at_most("dim", whole("dim", dim, least), MOST_INPUTS, remedy)
