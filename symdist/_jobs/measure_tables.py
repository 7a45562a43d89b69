"""The [measure] table of a job file."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import model_validator

import symdist as sd
from symdist._jobs.choices import Keyword, Numbers, one_of
from symdist._jobs.references import named_object
from symdist._jobs.toml import Section


class MeasureTable(Section):
    type: Annotated[Literal["normal", "uniform", "sphere", "ball", "reweighted"], Keyword]
    dim: int | None = None
    mean: Numbers | None = None
    cov: Numbers | list[list[float]] | None = None
    lower: Numbers | None = None
    upper: Numbers | None = None
    normalized: bool = True
    target: str | None = None
    reference: MeasureTable | None = None

    @model_validator(mode="after")
    def _check(self) -> MeasureTable:
        takes = {
            "normal": ("dim", "mean", "cov"),
            "uniform": ("lower", "upper", "dim", "normalized"),
            "sphere": ("dim",),
            "ball": ("dim",),
            "reweighted": ("target", "reference", "dim"),
        }
        one_of(self, takes, self.type)
        needs = takes[self.type][: {"normal": 0, "uniform": 2}.get(self.type, 1)]
        if not self.model_fields_set.issuperset(needs):
            raise ValueError(f"{self.type} needs {' and '.join(needs)}")
        return self


def build_measure(table: MeasureTable, modules: dict[str, Any]) -> Any:
    arguments = table.given("type")
    if table.target is not None:
        arguments["target"] = named_object(table.target, modules)
    if table.reference is not None:
        arguments["reference"] = build_measure(table.reference, modules)
    return getattr(sd, table.type.title())(**arguments)
