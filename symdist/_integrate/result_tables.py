"""A `Result` as named arrays."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from symdist import __version__
from symdist._designs.design import stack
from symdist._numerics.types import Array
from symdist._storage.tables import Tables
from symdist.kernels._base import describe

if TYPE_CHECKING:
    from symdist._integrate.result import Result


def value_dims(ndim: int) -> tuple[str, ...]:
    return tuple(f"axis_{i}" for i in range(ndim))


def texts(items: Any) -> Array:
    return np.array(list(items), dtype=object)


def to_tables(result: Result) -> Tables:
    rule, separable = result.rule, result._details.outputs is not None
    orbits, owner = stack(list(rule.design) if separable else [rule.design])
    axes = value_dims(result._details.means.ndim - 1)
    outputs, pairs = ("output",) * separable, ("output", "other_output") * separable
    counts, estimates, margins = zip(*result.history, strict=True)
    arrays: dict[str, tuple[tuple[str, ...], Any]] = {
        "estimate": (outputs + axes, result.estimate),
        "std": (outputs + axes, result.std),
        "input": (("input",), texts(result._details.inputs)),
        "generators": (("orbit", "input"), orbits.dense()),
        "sizes": (("orbit",), np.array(orbits.sizes, dtype=np.int64)),
        "weights": (("orbit", *outputs), rule.weights),
        "orbit_means": (("orbit", *axes), result._details.means),
        "variance": (pairs, rule.variance),
        "history_evaluations": (("round",), np.array(counts, dtype=np.int64)),
        "history_estimate": (("round", *outputs, *axes), estimates),
        "history_half_width": (("round", *outputs, *axes), margins),
    }
    if separable:
        arrays |= {name: ((name,), result._details.outputs) for name in pairs}
        arrays["orbit_output"] = ("orbit",), owner
        arrays["covariance"] = pairs + axes, result.covariance
        arrays["coupling"] = pairs, rule.kernel.B
    if result.failures:
        arrays["failed_points"] = ("failure", "input"), [f.point for f in result.failures]
        arrays["errors"] = ("failure",), texts(f.error for f in result.failures)
    base = rule.kernel.base if separable else rule.kernel
    attributes = {
        "symdist_version": __version__,
        "status": result.status,
        "n_evaluations": result.n_evaluations,
        "dof": result.dof,
        "kernel": json.dumps(base and describe(base)),
        "degree": -1 if rule.degree is None else rule.degree,
        "diagnostics": json.dumps(dict(rule.diagnostics)),
    }
    shaped = {name: (dims, np.asarray(values)) for name, (dims, values) in arrays.items()}
    return Tables(shaped, result._details.notes | attributes)
