"""The [outputs] table of a job file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from symdist._errors import whole
from symdist._jobs.choices import Count
from symdist._jobs.toml import Section
from symdist._values.declared import Declared


class OutputTable(Section):
    unit: str = ""
    shape: Count | list[Count] | None = None


def _spelt_out(outputs: Any) -> Any:
    """A list is of names without units, and text in place of an output's table is its unit."""
    if isinstance(outputs, list) and all(isinstance(name, str) for name in outputs):
        if len(set(outputs)) < len(outputs):
            raise ValueError(f"{max(outputs, key=outputs.count)!r} is listed twice. Keep one")
        return {name: {} for name in outputs}
    if not isinstance(outputs, dict):
        raise ValueError(
            f'{outputs!r:.60} is no table of names and units, such as mass = "kg". The number of '
            "values given by hand belongs in [integrand]"
        )
    for name, given in outputs.items():
        if not isinstance(given, str | dict):
            raise ValueError(
                f'{name} = {given!r:.60} is no unit. Write "kg", or "" for none, or a table such '
                'as { unit = "mm", shape = 50 }'
            )
    return {name: {"unit": it} if isinstance(it, str) else it for name, it in outputs.items()}


OutputTables = Annotated[dict[str, OutputTable], BeforeValidator(_spelt_out)]


def _shape(name: str, given: int | list[int] | None) -> tuple[int, ...] | None:
    if given is None:
        return None
    lengths = given if isinstance(given, list) else [given]
    return tuple(whole(f"The shape of the output {name!r}", length) for length in lengths)


def build_outputs(tables: Mapping[str, OutputTable]) -> tuple[Declared, ...]:
    return tuple(
        Declared(name, t.unit.strip(), _shape(name, t.shape)) for name, t in tables.items()
    )
