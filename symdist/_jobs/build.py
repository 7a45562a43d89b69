"""From a job file to the arguments of a run."""

from __future__ import annotations

import functools
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Mapping
from contextlib import chdir
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import symdist as sd
from symdist._errors import unknown, whole
from symdist._external.by_hand import ByHand
from symdist._external.known_sheet import read_known
from symdist._integrate.request import Request, make_request
from symdist._jobs import toml
from symdist._jobs.schema import DesignTable, IntegrandTable, Job, KernelTable, MeasureTable
from symdist._measures.coerce import as_measure

_KERNELS = ("Gaussian", "Matern", "ProductMatern", "SphereDistance", "Spectral")
_NOT_FOR_REQUEST = ("integrand", "measure", "inputs", "design", "kernel", "known")
_FOR_EXECUTION = ("store", "workers", "worker_timeout")


@dataclass(frozen=True)
class LoadedJob:
    request: Request
    store: str
    workers: int | None
    worker_timeout: float | None

    @property
    def by_hand(self) -> ByHand | None:
        function = self.request.integrand.functions[0]
        return function if isinstance(function, ByHand) else None


def _import(place: str) -> Any:
    path = Path(place.replace("\\", "/")).absolute()
    if path.suffix != ".py":
        sys.path.insert(0, str(Path.cwd()))
        return importlib.import_module(place)
    if not path.is_file():
        raise FileNotFoundError(f"there is no {path}; paths are relative to the job file")
    sys.path.insert(0, str(path.parent))
    # The file may share its name with a module that is loaded already.
    taken = getattr(sys.modules.get(path.stem), "__file__", str(path)) != str(path)
    name = f"{path.stem}_of_job" if taken or path.stem in sys.stdlib_module_names else path.stem
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _object(reference: str, modules: dict[str, Any]) -> Any:
    """What "file.py:name" or "module:name" stands for."""
    place, _, name = reference.strip().rpartition(":")
    if not place:
        raise ValueError(f'{reference!r} must be like "model.py:name" or "package.module:name".')
    if place not in modules:
        try:
            modules[place] = _import(place)
        except (Exception, SystemExit) as error:
            raise ValueError(f"Cannot load {place}: {type(error).__name__}: {error}.") from error
    found = modules[place]
    for part in name.split("."):
        if not hasattr(found, part):
            raise ValueError(
                unknown(f"name in {place}:", part, (n for n in dir(found) if n[0] != "_"))
            )
        found = getattr(found, part)
    return found


def _integrand(table: IntegrandTable, modules: dict[str, Any]) -> Any:
    if table.command is not None:
        return sd.Command(table.command, **table.given("command"))
    if table.umbridge is not None:
        return sd.UMBridge(table.umbridge, **table.given("umbridge"))
    if table.function is None:
        return ByHand(whole("outputs", table.outputs))

    def bound(f: Any) -> Any:
        if isinstance(f, Mapping):
            return {name: bound(each) for name, each in f.items()}
        if isinstance(f, list | tuple):
            return [bound(each) for each in f]
        if not table.arguments:
            return f
        try:
            inspect.signature(f).bind(None, **table.arguments)
        except TypeError as error:
            raise ValueError(f"arguments do not fit {table.function}: {error}.") from None
        except ValueError:  # A compiled function may have no signature.
            pass
        return functools.partial(f, **table.arguments)

    return bound(_object(table.function, modules))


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
        arguments["target"] = _object(table.target, modules)
    if table.reference is not None:
        arguments["reference"] = _measure(table.reference, modules)
    return getattr(sd, table.type.title())(**arguments)


def _kernel(table: KernelTable, modules: dict[str, Any]) -> Any:
    names = {name.lower(): name for name in _KERNELS}
    if ":" in table.type:
        kind, known = None, []
    elif (spelt := toml.word(table.type).replace("_", "").replace("é", "e")) in names:
        kind = getattr(sd.kernels, names[spelt])
        known = [field.name for field in fields(kind)]
    else:
        raise ValueError(unknown("kernel type", table.type, _KERNELS))
    if stray := set(table.given("type", "b")) - set(known):
        raise ValueError(unknown(f"parameter of the kernel {table.type}:", min(stray), known))
    base = _object(table.type, modules) if kind is None else kind(**table.given("type", "b"))
    if table.b is None:
        return base
    coupling: Any = _object(table.b, modules) if isinstance(table.b, str) else table.b
    return sd.kernels.Separable(coupling, base)


def _design(table: DesignTable, measure: Any, kernel: Any, output: int = 0) -> Any:
    if table.level is not None:
        nodes = toml.word(table.nodes).replace("_", "-").replace("\u2013", "-")
        return sd.sparse_grid(measure.dim, table.level, nodes, table.origin)
    if table.n_orbits is not None:
        return sd.random_design(measure, table.n_orbits, table.seed + output)
    if table.max_points is not None:
        return sd.greedy_design(measure, getattr(kernel, "base", kernel), table.max_points)
    return sd.Design(table.generators, measure.dim)


def _request(job: Job) -> Request:
    modules: dict[str, Any] = {}
    if job.measure is not None:
        measure = _measure(job.measure, modules)
    else:
        tables = job.inputs or {}
        named = tables if isinstance(tables, dict) else {f"x{i}": t for i, t in enumerate(tables)}
        measure = as_measure({name: _distribution(name, table) for name, table in named.items()})
    kernel: Any = job.kernel and _kernel(job.kernel, modules)
    design: Any = None
    if isinstance(job.design, list):
        design = [_design(table, measure, kernel, i) for i, table in enumerate(job.design)]
    elif job.design is not None and job.design.n_orbits and hasattr(kernel, "B"):
        design = [_design(job.design, measure, kernel, i) for i in range(len(kernel.B))]
    elif job.design is not None:
        design = _design(job.design, measure, kernel)
    return make_request(
        _integrand(job.integrand, modules),
        measure,
        design=design,
        kernel=kernel,
        vectorized=job.integrand.vectorized,
        known=None if job.known is None else read_known(Path(job.known), as_measure(measure).names),
        **job.given(*_NOT_FOR_REQUEST, *_FOR_EXECUTION),
    )


def load_job(path: Path, store: str | None = None) -> LoadedJob:
    """Paths in the file are relative to it. `store` replaces the file's own."""
    job = toml.read(path, Job)
    try:
        with chdir(path.parent):
            request = _request(job)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from error
    return LoadedJob(request, store or job.store_beside(path), job.workers, job.worker_timeout)
