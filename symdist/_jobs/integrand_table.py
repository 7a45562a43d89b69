"""The [integrand] table of a job file."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pydantic import model_validator

import symdist as sd
from symdist._errors import whole
from symdist._external.base import ByHand
from symdist._jobs.choices import Count, Numbers, one_of
from symdist._jobs.references import named_object
from symdist._jobs.toml import Section
from symdist._limits import MOST_OUTPUTS_BY_HAND, at_most
from symdist._values.declared import Declared, in_turn, width_of

_READING = ("output", "pattern", "format", "select", "every", "at", "decimal", "thousands")


class IntegrandTable(Section):
    function: str | None = None
    arguments: dict[str, Any] = {}
    vectorized: bool = True
    command: str | list[str] | None = None
    templates: dict[str, str] = {}
    files: list[str] = []
    output: str | None = None
    pattern: str | None = None
    format: str | None = None
    select: str | list[str] | None = None
    every: bool = False
    at: dict[str, Numbers] | None = None
    decimal: str | None = None
    thousands: str | None = None
    timeout: float | None = None
    logs: str = "failed-points"
    keep: str | None = None
    umbridge: str | None = None
    model: str = "forward"
    config: dict[str, Any] = {}
    by_hand: Literal[True] | None = None
    outputs: Count = 1

    @model_validator(mode="after")
    def _check(self) -> IntegrandTable:
        takes = {
            "function": ("arguments", "vectorized"),
            "command": ("templates", "files", "timeout", "logs", "keep", *_READING),
            "umbridge": ("model", "config"),
            "by_hand": ("outputs",),
        }
        one_of(self, takes)
        return self


def _by_hand(table: IntegrandTable, declared: Sequence[Declared]) -> ByHand:
    is_counted = "outputs" in table.model_fields_set or not declared
    width = whole("outputs", table.outputs) if is_counted else width_of(declared)
    remedy = "It is the number of values at each point, not of points."
    at_most("outputs", width, MOST_OUTPUTS_BY_HAND, remedy)
    if declared:
        in_turn(declared, (width,), is_complex=False)
    return ByHand(width)


def build_integrand(
    table: IntegrandTable,
    declared: Sequence[Declared],
    modules: dict[str, Any],
    parameters: Sequence[str],
) -> Any:
    """`parameters` are the names in [over]."""
    for name in sorted(set(parameters) & set(table.arguments)):
        raise ValueError(f"{name} is both in arguments and in [over]. Leave one out.")
    if table.command is not None:
        return sd.Command(table.command, **table.given("command"))
    if table.umbridge is not None:
        return sd.UMBridge(table.umbridge, **table.given("umbridge"))
    if table.function is None:
        return _by_hand(table, declared)

    def bound(f: Any) -> Any:
        if isinstance(f, Mapping):
            return {name: bound(each) for name, each in f.items()}
        if isinstance(f, list | tuple):
            return [bound(each) for each in f]
        if not table.arguments:
            return f
        try:
            inspect.signature(f).bind(None, **table.arguments, **dict.fromkeys(parameters))
        except TypeError as error:
            raise ValueError(f"arguments do not fit {table.function}: {error}.") from None
        except ValueError:  # A compiled function may have no signature.
            pass
        return functools.partial(f, **table.arguments)

    return bound(named_object(table.function, modules))
