"""The [reliability] table of a job file."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Annotated, Any

from pydantic import BeforeValidator, field_validator, model_validator

from symdist._errors import unknown
from symdist._jobs.propagate_table import as_number
from symdist._jobs.toml import Section

ByOutput = float | dict[str, float]


def _numbers(given: Any) -> list[Any]:
    return list(given.values()) if isinstance(given, dict) else [given]


class ReliabilityTable(Section):
    above: ByOutput | None = None
    below: ByOutput | None = None
    quantile: ByOutput | None = None

    @field_validator("above", "below", mode="before")
    @classmethod
    def _limits(cls, given: Any) -> Any:
        for limit in _numbers(given):
            if not math.isfinite(as_number(limit)):
                raise ValueError(
                    f"{limit!r:.60} is no limit. Give one finite number, without a unit, or a "
                    "table by output, such as { stress = 250 }"
                )
        return given

    @field_validator("quantile", mode="before")
    @classmethod
    def _level(cls, given: Any) -> Any:
        for level in _numbers(given):
            if not 0 < as_number(level) < 1:
                raise ValueError(
                    f"{level!r:.60} is no number between 0 and 1. For 99.99%, write 0.9999"
                )
        return given

    @model_validator(mode="after")
    def _check(self) -> ReliabilityTable:
        if all(each in (None, {}) for each in (self.above, self.below, self.quantile)):
            raise ValueError("it has no limit, so nothing fails. Give it above, below or quantile")
        return self

    def require_outputs(self, names: Collection[str]) -> None:
        """Against those that the job declares, so that no run is spent on a misspelling."""
        for key, given in self.given().items():
            if not isinstance(given, dict):
                if len(names) > 1:
                    raise ValueError(
                        f"{key} in [reliability] names none of the outputs. Write it as in "
                        f"{key} = {{ {next(iter(names))} = {given:.15g} }}."
                    )
                continue
            for name in (name for name in given if name not in names):
                if not names:
                    raise ValueError(
                        f"{key} in [reliability] names {name!r:.100}, but the outputs have no "
                        "names. List them in [outputs]."
                    )
                raise ValueError(unknown("output in [reliability]:", name, names))


def _as_table(given: Any) -> Any:
    if not isinstance(given, dict):
        raise ValueError(f"{given!r:.60} is no table. Write [reliability], and above = 10 under it")
    return given


Reliability = Annotated[ReliabilityTable | None, BeforeValidator(_as_table)]
