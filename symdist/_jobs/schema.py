"""The keys of a job file. docs/jobs.md describes them."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, model_validator

from symdist._jobs.choices import Count, Keyword, Numbers, one_of
from symdist._jobs.inference_tables import Calibrate, Infer
from symdist._jobs.input_tables import Correlations, InputTables
from symdist._jobs.integrand_table import IntegrandTable
from symdist._jobs.measure_tables import MeasureTable
from symdist._jobs.output_table import OutputTables
from symdist._jobs.over_table import OverTable
from symdist._jobs.propagate_table import Propagate
from symdist._jobs.reliability_table import Reliability
from symdist._jobs.toml import Section

#: The tables that make a job another study than an integral.
STUDIES = "propagate", "reliability", "infer", "calibrate"


class DesignTable(Section):
    level: Count | None = None
    nodes: str = "clenshaw-curtis"
    origin: bool = True
    generators: list[list[float]] | None = None
    n_orbits: Count | None = None
    seed: Count = 0
    max_points: Count | None = None

    @model_validator(mode="after")
    def _check(self) -> DesignTable:
        takes = {"level": ("nodes", "origin"), "generators": (), "n_orbits": ("seed",)}
        one_of(self, takes | {"max_points": ()})
        return self


class KernelTable(Section):
    type: str
    lengthscale: Numbers | None = None
    nu: float | None = None
    interaction: float | None = None
    decay: float | None = None
    smoothness: float | None = None
    b: list[list[float]] | str | None = None


class KnownTable(Section):
    file: str
    sheet: str | None = None
    missing: Any = []


def _as_table(given: Any) -> Any:
    return given if isinstance(given, dict) else {"file": given}


class Job(Section):
    integrand: IntegrandTable
    measure: MeasureTable | None = None
    inputs: InputTables | None = None
    correlation: Correlations | None = None
    outputs: OutputTables = {}
    over: OverTable | None = None
    design: DesignTable | list[DesignTable] | None = None
    kernel: KernelTable | None = None
    propagate: Propagate = None
    reliability: Reliability = None
    infer: Infer = None
    calibrate: Calibrate = None
    title: str = ""
    store: str | None = None
    workers: Count | None = None
    worker_timeout: float | None = None
    degree: Count | None = None
    rtol: float | None = None
    atol: float | None = None
    max_evaluations: Count | None = None
    batch_size: Count | None = None
    noise: Numbers | dict[str, Numbers] | None = None
    digits: Count | None = None
    retries: Count = 1
    timeout: float | None = None
    on_failure: Annotated[Literal["raise", "drop", "exceeds"], Keyword] = "raise"
    max_memory: float | None = None
    known: Annotated[KnownTable | None, BeforeValidator(_as_table)] = None
    min_round_size: Count = 1
    seed: Count | None = None

    @model_validator(mode="after")
    def _check(self) -> Job:
        if (self.measure is None) == (self.inputs is None):
            raise ValueError("give exactly one of [measure] and [inputs]")
        if self.correlation is not None and self.inputs is None:
            raise ValueError("[correlation] goes with [inputs]; a normal [measure] takes cov")
        if self.reliability is None and self.on_failure == "exceeds":
            raise ValueError(
                'on_failure = "exceeds" needs a limit to exceed. Add [reliability], or say "drop"'
            )
        if len(studies := self._studies) > 1:
            raise ValueError(
                f"it has both [{studies[0]}] and [{studies[1]}], but a job is one study. Give each "
                "a job file; with the same store, they share their values"
            )
        has_rule = self.design or self.kernel or self.degree is not None
        if has_rule and self.study not in (None, "propagate"):
            raise ValueError(
                f"[design], [kernel] and degree belong to a rule for the mean, and [{self.study}] "
                "chooses its own points. Leave them out"
            )
        return self

    @property
    def _studies(self) -> list[str]:
        return [name for name in STUDIES if getattr(self, name) is not None]

    @property
    def study(self) -> str | None:
        """One of `STUDIES`, or None for an integral."""
        return next(iter(self._studies), None)

    def store_beside(self, path: Path) -> str:
        """The store of this job, whose file is at `path`."""
        store = self.store or f"{path.stem}.zarr"
        return store if "://" in store else str(path.parent / Path(store).expanduser())
