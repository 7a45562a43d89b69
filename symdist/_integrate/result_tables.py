"""A `Result` as named arrays, and back."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from symdist import __version__, kernels
from symdist._designs.design import stack
from symdist._errors import Failure
from symdist._integrate.result import Result, Round
from symdist._integrate.rule import Rule, designs_of, frozen
from symdist._numerics.types import Array
from symdist._orbits.generators import Orbits
from symdist._storage.tables import Tables

_FITTABLE = ("Gaussian", "Matern", "ProductMatern", "Spectral", "SphereDistance")


def value_dims(ndim: int) -> tuple[str, ...]:
    return tuple(f"axis_{i}" for i in range(ndim))


def _texts(items: Any) -> Array:
    return np.array(list(items), dtype=object)


def to_tables(result: Result) -> Tables:
    rule, separable = result.rule, result._outputs is not None
    orbits, owner = stack(list(rule.design) if separable else [rule.design])
    axes = value_dims(result._means.ndim - 1)
    outputs, pairs = ("output",) * separable, ("output", "other_output") * separable
    counts, estimates, margins = zip(*result.history, strict=True)
    arrays: dict[str, tuple[tuple[str, ...], Any]] = {
        "estimate": (outputs + axes, result.estimate),
        "std": (outputs + axes, result.std),
        "input": (("input",), _texts(result._inputs)),
        "generators": (("orbit", "input"), orbits.dense()),
        "sizes": (("orbit",), np.array(orbits.sizes, dtype=np.int64)),
        "weights": (("orbit", *outputs), rule.weights),
        "orbit_means": (("orbit", *axes), result._means),
        "variance": (pairs, rule.variance),
        "history_evaluations": (("round",), np.array(counts, dtype=np.int64)),
        "history_estimate": (("round", *outputs, *axes), estimates),
        "history_half_width": (("round", *outputs, *axes), margins),
    }
    if separable:
        arrays |= {name: ((name,), result._outputs) for name in pairs}
        arrays["orbit_output"] = ("orbit",), owner
        arrays["covariance"] = pairs + axes, result.covariance
        arrays["coupling"] = pairs, rule.kernel.B
    if result.failures:
        arrays["failed_points"] = ("failure", "input"), [f.point for f in result.failures]
        arrays["errors"] = ("failure",), _texts(f.error for f in result.failures)
    base = rule.kernel.base if separable else rule.kernel
    attributes = {
        "symdist_version": __version__,
        "status": result.status,
        "n_evaluations": result.n_evaluations,
        "dof": result.dof,
        "kernel": json.dumps(base and base._describe()),
        "degree": -1 if rule.degree is None else rule.degree,
        "diagnostics": json.dumps(dict(rule.diagnostics)),
    }
    shaped = {name: (dims, np.asarray(values)) for name, (dims, values) in arrays.items()}
    return Tables(shaped, result._notes | attributes)


def from_tables(tables: Tables) -> Result:
    notes = dict(tables.attributes)
    a = {
        name: frozen(values if values.dtype.kind in "iufc" else _texts(values.tolist()))
        for name, (_, values) in tables.arrays.items()
    }
    generators = tuple(tuple(row[row > 0].tolist()) for row in a["generators"])
    orbits, separable = Orbits(generators, len(a["input"])), "output" in a
    designs = designs_of(orbits, a.get("orbit_output", np.zeros(len(orbits), dtype=np.int64)))
    parameters = json.loads(notes.pop("kernel")) or {}
    kind = parameters.pop("type", None)
    kernel: Any = getattr(kernels, kind)(**parameters) if kind in _FITTABLE else None
    rule = Rule(
        designs if separable else designs[0],
        a["weights"],
        a["variance"] if separable else float(a["variance"]),
        kernels.Separable._unchecked(a["coupling"], kernel) if separable else kernel,
        degree if (degree := notes.pop("degree")) >= 0 else None,
        json.loads(notes.pop("diagnostics")),
    )
    counts, points = a["history_evaluations"].tolist(), np.asarray(a.get("failed_points", []))
    return Result(
        a["estimate"],
        a["std"],
        notes.pop("dof"),
        a.get("covariance"),
        notes.pop("n_evaluations"),
        notes.pop("status"),
        rule,
        tuple(map(Round, counts, a["history_estimate"], a["history_half_width"])),
        tuple(map(Failure, map(tuple, points.tolist()), a.get("errors", []))),
        a["orbit_means"],
        tuple(a["input"]),
        a.get("output"),
        notes,
    )
