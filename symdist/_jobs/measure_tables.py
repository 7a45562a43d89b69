"""The [measure] and [inputs] tables of a job file."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import model_validator

import symdist as sd
from symdist._errors import unknown
from symdist._jobs import toml
from symdist._jobs.choices import Keyword, Numbers, one_of
from symdist._jobs.references import named_object
from symdist._jobs.toml import Section
from symdist._measures.coerce import as_measure

InputTables = dict[str, dict[str, Any]] | list[dict[str, Any]]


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


def _distribution(name: str, table: dict[str, Any]) -> Any:
    from scipy import stats

    parameters = {toml.word(key): value for key, value in table.items()}
    families = [
        n for n, f in vars(stats).items() if isinstance(f, stats.rv_continuous | stats.rv_discrete)
    ]
    if "distribution" not in parameters:
        raise ValueError(f'Input {name!r} needs a distribution, such as distribution = "norm".')
    kind = toml.word(parameters.pop("distribution"))
    if kind not in families:
        raise ValueError(unknown(f"scipy.stats distribution for input {name!r}:", kind, families))
    family = getattr(stats, kind)
    shapes = (family.shapes or "").replace(",", " ").split()
    known = {key.lower(): key for key in [*shapes, "loc", *["scale"] * hasattr(family, "pdf")]}
    if stray := set(parameters) - set(known):
        raise ValueError(unknown(f"parameter of {kind} for input {name!r}:", min(stray), known))
    if absent := [shape for shape in shapes if shape.lower() not in parameters]:
        raise ValueError(f"Input {name!r} lacks {' and '.join(absent)}, which {kind} needs.")
    try:
        return family(**{known[key]: float(value) for key, value in parameters.items()})
    except (TypeError, ValueError):
        raise ValueError(f"Input {name!r} must have numbers as parameters: {parameters}.") from None


def _measure(table: MeasureTable, modules: dict[str, Any]) -> Any:
    arguments = table.given("type")
    if table.target is not None:
        arguments["target"] = named_object(table.target, modules)
    if table.reference is not None:
        arguments["reference"] = _measure(table.reference, modules)
    return getattr(sd, table.type.title())(**arguments)


def build_measure(
    table: MeasureTable | None, inputs: InputTables | None, modules: dict[str, Any]
) -> Any:
    if table is not None:
        return _measure(table, modules)
    tables = inputs or {}
    named = tables if isinstance(tables, dict) else {f"x{i}": t for i, t in enumerate(tables)}
    return as_measure({name: _distribution(name, table) for name, table in named.items()})
