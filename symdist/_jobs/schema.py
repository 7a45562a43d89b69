"""The keys of a job file. docs/jobs.md describes them."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, model_validator

from symdist._jobs.toml import Section, word

Numbers = float | list[float]
Keyword = BeforeValidator(word)


def _one_of(section: Section, takes: dict[str, tuple[str, ...]], chosen: str | None = None) -> None:
    """`takes` gives the keys that go with each choice. The choice is a key, unless `chosen`."""
    given = section.model_fields_set - {"type"}
    if chosen is None:
        if len(present := given & set(takes)) != 1:
            raise ValueError(f"give exactly one of {', '.join(takes)}")
        chosen = present.pop()
    if stray := given - {chosen, *takes[chosen]}:
        allowed = ", ".join(takes[chosen]) or "nothing else"
        raise ValueError(f"{min(stray)} does not go with {chosen}, which takes {allowed}")


class IntegrandTable(Section):
    function: str | None = None
    arguments: dict[str, Any] = {}
    vectorized: bool = True
    command: str | list[str] | None = None
    templates: dict[str, str] = {}
    files: list[str] = []
    output: str | None = None
    pattern: str | None = None
    timeout: float | None = None
    logs: str = "failed-points"
    umbridge: str | None = None
    model: str = "forward"
    config: dict[str, Any] = {}
    by_hand: Literal[True] | None = None
    outputs: int = 1

    @model_validator(mode="after")
    def _check(self) -> IntegrandTable:
        takes = {
            "function": ("arguments", "vectorized"),
            "command": ("templates", "files", "output", "pattern", "timeout", "logs"),
            "umbridge": ("model", "config"),
            "by_hand": ("outputs",),
        }
        _one_of(self, takes)
        return self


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
        _one_of(self, takes, self.type)
        needs = takes[self.type][: {"normal": 0, "uniform": 2}.get(self.type, 1)]
        if not self.model_fields_set.issuperset(needs):
            raise ValueError(f"{self.type} needs {' and '.join(needs)}")
        return self


class DesignTable(Section):
    level: int | None = None
    nodes: str = "clenshaw-curtis"
    origin: bool = True
    generators: list[list[float]] | None = None
    n_orbits: int | None = None
    seed: int = 0
    max_points: int | None = None

    @model_validator(mode="after")
    def _check(self) -> DesignTable:
        takes = {"level": ("nodes", "origin"), "generators": (), "n_orbits": ("seed",)}
        _one_of(self, takes | {"max_points": ()})
        return self


class KernelTable(Section):
    type: str
    lengthscale: Numbers | None = None
    nu: float | None = None
    interaction: float | None = None
    decay: float | None = None
    smoothness: float | None = None
    b: list[list[float]] | str | None = None


class Job(Section):
    integrand: IntegrandTable
    measure: MeasureTable | None = None
    inputs: dict[str, dict[str, Any]] | list[dict[str, Any]] | None = None
    design: DesignTable | list[DesignTable] | None = None
    kernel: KernelTable | None = None
    store: str | None = None
    workers: int | None = None
    worker_timeout: float | None = None
    degree: int | None = None
    rtol: float | None = None
    atol: float | None = None
    max_evaluations: int | None = None
    batch_size: int | None = None
    noise: Numbers | None = None
    digits: int | None = None
    retries: int = 1
    timeout: float | None = None
    on_failure: Annotated[Literal["raise", "drop"], Keyword] = "raise"
    max_memory: float | None = None
    known: str | None = None
    min_round_size: int = 1

    @model_validator(mode="after")
    def _check(self) -> Job:
        if (self.measure is None) == (self.inputs is None):
            raise ValueError("give exactly one of [measure] and [inputs]")
        return self

    def store_beside(self, path: Path) -> str:
        """The store of this job, whose file is at `path`."""
        store = self.store or f"{path.stem}.zarr"
        return store if "://" in store else str(path.parent / Path(store).expanduser())
