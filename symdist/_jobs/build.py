"""From a job file to the arguments of a run."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import chdir
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any

import symdist as sd
from symdist._api.inference import inference_call
from symdist._api.propagate import propagation_call
from symdist._api.reliability import reliability_call
from symdist._api.request import integral_call
from symdist._api.studies import check_integral
from symdist._errors import require_known, unknown
from symdist._external.base import ByHand
from symdist._external.data_sheet import missing_codes, read_known, sheet_source
from symdist._jobs import toml
from symdist._jobs.inference_tables import CalibrateTable
from symdist._jobs.input_tables import build_inputs
from symdist._jobs.integrand_table import build_integrand
from symdist._jobs.measure_tables import build_measure
from symdist._jobs.output_table import build_outputs
from symdist._jobs.over_table import build_over, names_in
from symdist._jobs.propagate_table import PropagateTable, build_questions
from symdist._jobs.references import named_object
from symdist._jobs.schema import STUDIES, DesignTable, Job, KernelTable, KnownTable
from symdist._limits import design_size, worker_count
from symdist._measures.standard import as_measure
from symdist._run.session import Call
from symdist._studies.inference.data import Data
from symdist._studies.known import KnownSheet
from symdist._studies.propagation.questions import Question, require_outputs
from symdist._studies.request import Request
from symdist._values.declared import Declared, as_listed, in_turn
from symdist._values.layout import UNNAMED

_KERNELS = ("Gaussian", "Matern", "ProductMatern", "SphereDistance", "Spectral")
_NOT_FOR_REQUEST = (
    "integrand",
    "measure",
    "inputs",
    "correlation",
    "outputs",
    "over",
    "design",
    "kernel",
    "known",
    "title",
    *STUDIES,
)
_FOR_EXECUTION = ("store", "workers", "worker_timeout")
#: In place of the keys that chose a job's points, once its values are all that there is to be.
_NO_NEW_POINTS = dict.fromkeys(("design", "kernel", "degree", "rtol", "atol"), None) | {
    "max_evaluations": 0
}


@dataclass(frozen=True)
class LoadedJob:
    call: Call
    store: str
    workers: int | None
    worker_timeout: float | None
    #: One of `STUDIES`, or None for an integral.
    study: str | None
    title: str

    @property
    def request(self) -> Request:
        return self.call.request

    @property
    def by_hand(self) -> ByHand | None:
        function = self.call.integrand.functions[0]
        return function if isinstance(function, ByHand) else None

    @property
    def is_for_integral(self) -> bool:
        return self.study is None

    def check(self) -> None:
        """Refuse an integral that is too large. For other studies, making the request has."""
        if self.is_for_integral:
            check_integral(self.request)


def _kernel(table: KernelTable, modules: dict[str, Any]) -> Any:
    names = {name.lower(): name for name in _KERNELS}
    if ":" in table.type:
        kind, known = None, []
    elif (spelt := toml.word(table.type).replace("_", "").replace("é", "e")) in names:
        kind = getattr(sd.kernels, names[spelt])
        known = [field.name for field in fields(kind)]
    else:
        raise ValueError(unknown("kernel type", table.type, _KERNELS))
    require_known(f"parameter of the kernel {table.type}:", table.given("type", "b"), known)
    base = named_object(table.type, modules) if kind is None else kind(**table.given("type", "b"))
    if table.b is None:
        return base
    coupling: Any = named_object(table.b, modules) if isinstance(table.b, str) else table.b
    return sd.kernels.Separable(coupling, base)


def _design(table: DesignTable, measure: Any, kernel: Any, output: int = 0) -> Any:
    if table.level is not None:
        nodes = toml.word(table.nodes).replace("_", "-").replace("\u2013", "-")
        return sd.sparse_grid(measure.dim, table.level, nodes, table.origin)
    if table.n_orbits is not None:
        return sd.random_design(measure, table.n_orbits, table.seed + output)
    if table.max_points is not None:
        kernel = getattr(kernel, "base", kernel)
        if kernel is None:
            raise ValueError(
                "max_points asks for a greedy design, which is chosen for a kernel. Add a [kernel] "
                "with all its parameters, or remove [design] and set max_evaluations instead."
            )
        return sd.greedy_design(measure, kernel, table.max_points)
    return sd.Design(table.generators, measure.dim)


def _known(
    table: KnownTable, measure: Any, declared: Sequence[Declared], allows_minus_inf: bool
) -> KnownSheet:
    path, layout = sheet_source(table.file, table.sheet), as_listed(declared)
    missing = missing_codes("known", table.missing)
    sheet = read_known(path, as_measure(measure), layout.columns, missing, allows_minus_inf)
    if len(declared) < 2:
        return sheet
    rows = sheet.values.reshape(len(sheet.values), -1)
    try:
        in_turn(declared, rows.shape[1:], is_complex=False)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return sheet._replace(values={name: layout.part(name, rows) for name in layout.by_name})


def _data(table: CalibrateTable, f: Any, declared: Sequence[Declared]) -> Data:
    data = table.build(declared)
    if isinstance(f, ByHand):  # A misfit should not wait until a round has been run by hand.
        shape = (f.outputs,)
        data.measurements(in_turn(declared, shape, False) if declared else UNNAMED, shape)
    return data


def _entry_point(
    job: Job, questions: tuple[Question, ...] | None, data: Data | None
) -> Callable[..., Call]:
    if job.study in ("infer", "calibrate"):
        return partial(inference_call, data=data)
    if job.propagate is not None:
        own = job.propagate.model_dump(include={"groups", "stochastic"})
        return partial(propagation_call, questions=questions or (), **own)
    if job.reliability is None:
        return integral_call
    if job.outputs or job.integrand.by_hand:  # Otherwise only a value tells the outputs' names.
        job.reliability.require_outputs(job.outputs)
    return partial(reliability_call, **job.reliability.given())


def _call(job: Job, questions: tuple[Question, ...] | None) -> Call:
    if job.propagate is not None and (job.kernel is not None or job.degree is not None):
        raise ValueError(
            "[kernel] and degree belong to a rule for the mean, and the spread has a model of its "
            "own. Leave them out, or finish the job without propagate and then use --propagate."
        )
    modules: dict[str, Any] = {}
    if job.measure is not None:
        measure = build_measure(job.measure, modules)
    else:
        measure = build_inputs(job.inputs or {}, job.correlation)
    kernel: Any = job.kernel and _kernel(job.kernel, modules)
    declared = build_outputs(job.outputs)
    f = build_integrand(job.integrand, declared, modules, names_in(job.over))
    if isinstance(f, Mapping | list | tuple) and not hasattr(kernel, "B"):
        kernel = sd.kernels.Separable(None, kernel) if job.study is None else kernel
    design: Any = None
    if isinstance(job.design, list):
        total = sum(table.n_orbits or 0 for table in job.design)
        design_size("n_orbits, over all designs,", total, total * as_measure(measure).dim)
        design = [_design(table, measure, kernel, i) for i, table in enumerate(job.design)]
    elif job.design is not None and job.design.n_orbits and hasattr(kernel, "B"):
        count = len(f if kernel.B is None else kernel.B)
        total = job.design.n_orbits * count
        design_size("n_orbits, over all outputs,", total, total * as_measure(measure).dim)
        design = [_design(job.design, measure, kernel, i) for i in range(count)]
    elif job.design is not None:
        design = _design(job.design, measure, kernel)
    data = None if job.calibrate is None else _data(job.calibrate, f, declared)
    return _entry_point(job, questions, data)(
        f,
        measure,
        over=None if job.over is None else build_over(job.over),
        declared=declared,
        design=design,
        kernel=kernel,
        vectorized=job.integrand.vectorized,
        known=None
        if job.known is None
        else _known(job.known, measure, declared, job.infer is not None),
        **job.given(*_NOT_FOR_REQUEST, *_FOR_EXECUTION),
    )


def _questions(job: Job) -> tuple[Question, ...] | None:
    if job.propagate is None:
        return None
    questions = build_questions(job.propagate)
    if job.outputs or job.integrand.by_hand:  # Otherwise only a value tells the outputs' names.
        require_outputs(questions, job.outputs)
    return questions


def _for_the_spread(job: Job, store: str) -> Job:
    from symdist._storage.location import Location  # Zarr is slow to load.
    from symdist._storage.tables import holds_result

    changes: dict[str, Any] = {"propagate": job.propagate or PropagateTable()}
    if job.study not in (None, "propagate"):
        place = "in a tail" if job.study == "reliability" else "where the posterior does"
        raise ValueError(
            f"--propagate does not go with [{job.study}], whose points lie {place} and say little "
            "of the spread. Give the spread a job file of its own."
        )
    if holds_result(Location(store, job.worker_timeout)):
        changes |= _NO_NEW_POINTS
    return job.model_copy(update=changes)


def load_job(
    path: Path, store: str | None = None, propagate: bool = False, min_round_size: int | None = None
) -> LoadedJob:
    """Paths in the file are relative to it. `store` replaces the file's own. With `propagate`, the
    job is for the spread, and adds no values to a store that has the result of `integrate`.
    The file's own `min_round_size` overrides this one."""
    job = toml.read(path, Job)
    if min_round_size and "min_round_size" not in job.model_fields_set:
        job = job.model_copy(update={"min_round_size": min_round_size})
    store = store or job.store_beside(path)
    if propagate:
        job = _for_the_spread(job, store)
    try:
        workers = None if job.workers is None else worker_count(job.workers, 0)
        questions = _questions(job)
        with chdir(path.parent):
            call = _call(job, questions)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from error
    return LoadedJob(call, store, workers, job.worker_timeout, job.study, job.title)
