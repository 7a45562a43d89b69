"""The findings as named arrays: for a store, for xarray, and for the report and the plots."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from symdist import __version__
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Floats, Ints
from symdist._results.figure import ANY, DEGREES_OF_FREEDOM, SHARE, SIZE, Figure
from symdist._results.tables import Tables
from symdist._solving.posterior import half_width
from symdist._studies.integral.result_tables import texts
from symdist._studies.propagation.findings import Findings
from symdist._studies.propagation.models.effects import main_effect
from symdist._surrogates.figures import Uncertain

if TYPE_CHECKING:
    from symdist._studies.propagation.propagation import Propagation

_Arrays = dict[str, tuple[tuple[str, ...], Any]]

_LEVELS = (0.05, 0.5, 0.95)
#: The columns that get quantiles, a histogram, main effects and a check, and the inputs that get
#: main effects.
_MOST_DETAILED, _MOST_EFFECTS = 12, 24
#: Main effects and histograms leave out this probability at each end.
_TAIL = 0.002
_NODES, _BINS, _MOST_CHECKED = 41, 30, 500


def _bounded(found: Uncertain, allowed: tuple[float, float] = ANY) -> Floats:
    """With a first axis for the estimate and the ends of its 95% interval."""
    return np.array([found.value, *Figure(*found, _range=allowed).interval()])


def _described_columns(findings: Findings, name: str | None) -> _Arrays:
    places = findings.places(name)
    return {
        "column": (("column",), texts(place.label("output") for place in places)),
        "column_output": (("column",), texts(place.output for place in places)),
        "column_unit": (("column",), texts(place.unit for place in places)),
    }


def _detailed(outputs: Any, spreads: Floats) -> Ints:
    """The place of each output's most widely spread column."""
    places = [np.flatnonzero(outputs == name) for name in dict.fromkeys(outputs.tolist())]
    if len(outputs) <= _MOST_DETAILED:
        return np.arange(len(outputs))
    return np.array([each[spreads[each].argmax()] for each in places[:_MOST_DETAILED]])


def _effects(findings: Findings, columns: Ints) -> _Arrays:
    from scipy.special import ndtri

    learner, variables = findings.learner, findings.learner.variables
    shares = findings.indices[1].value[:, columns].max(axis=1)
    blocks = [variables.blocks[row] for row in np.argsort(-shares, kind="stable")]
    alone = [b[0] for b in blocks if len(b) == 1 and variables.highest[b[0]]][:_MOST_EFFECTS]
    if not alone:
        return {}
    levels = _TAIL + (1 - 2 * _TAIL) * (1 - np.cos(np.linspace(0, np.pi, _NODES))) / 2
    nodes = variables.inputs.from_scores(ndtri(levels))
    places = variables.measure.to_user(np.tile(nodes[:, None], variables.inputs.dim))
    effects = [_bounded(main_effect(learner, j, nodes))[..., columns] for j in alone]
    return {
        "effect_input": (("effect_input",), texts(variables.measure.names[j] for j in alone)),
        "effect_at": (("effect_input", "node"), places[:, alone].T),
        "effect": (("bound", "effect_input", "node", "detailed"), np.stack(effects, axis=1)),
    }


def _distribution(findings: Findings, columns: Ints) -> _Arrays:
    quantiles = [_bounded(findings.distribution.quantile(level, columns)) for level in _LEVELS]
    edges, shares = [], []
    for column in columns.tolist():
        draw = findings.distribution.draw(column)
        low, high = np.quantile(draw, [_TAIL, 1 - _TAIL])
        # NumPy refuses bins that are narrower than the rounding of their ends.
        high = max(high, low + 4 * _BINS * np.spacing(abs(low) + 1e-280))
        counts, ends = np.histogram(draw, _BINS, (low, high))
        edges.append(ends)
        shares.append(counts / len(draw))
    return {
        "level": (("level",), _LEVELS),
        "quantile": (("bound", "level", "detailed"), np.stack(quantiles, axis=1)),
        "bin_edge": (("edge", "detailed"), np.transpose(edges)),
        "bin_probability": (("bin", "detailed"), np.transpose(shares)),
    }


def _check(findings: Findings, columns: Ints) -> _Arrays:
    learner, dims = findings.learner, ("checked", "detailed")
    values, predictions, errors = (each[-_MOST_CHECKED:] for each in learner.check)
    errors = np.hypot(learner.caution * errors, learner.precision.of(values))
    return {
        "check_value": (dims, values[:, columns]),
        "check_prediction": (dims, predictions[:, columns]),
        "check_half_width": (dims, half_width(errors[:, columns], DEGREES_OF_FREEDOM)),
    }


def _problem(findings: Findings) -> _Arrays:
    """The inputs, and the points that failed."""
    variables, failures = findings.learner.variables, findings.failures
    blocks = np.empty(variables.inputs.dim, dtype=np.int64)
    for number, block in enumerate(variables.blocks):
        blocks[list(block)] = number
    arrays: _Arrays = {
        "input": (("input",), texts(variables.measure.names)),
        "input_block": (("input",), blocks),
        "input_varies": (("input",), (variables.highest > 0).astype(np.int64)),
    }
    if failures:
        arrays["failed_points"] = ("failure", "input"), [each.point for each in failures]
        arrays["errors"] = ("failure",), texts(each.error for each in failures)
    return arrays


def summary_tables(
    findings: Findings, name: str | None = None, detailed: Ints | None = None
) -> Tables:
    """Of all the outputs, or of one. `detailed` picks the columns to describe in full."""
    columns, stages = np.ravel(findings.columns_of(name)), findings.stages
    means = np.stack([_bounded(stage.mean)[:, columns] for stage in stages], axis=1)
    stds = np.stack([_bounded(stage.std, SIZE)[:, columns] for stage in stages], axis=1)
    arrays = _described_columns(findings, name)
    if detailed is None:
        detailed = _detailed(arrays["column_output"][1], stds[0, -1])
    arrays |= _problem(findings) | {
        "bound": (("bound",), texts(["estimate", "low", "high"])),
        "mean": (("bound", "column"), means[:, -1]),
        "std": (("bound", "column"), stds[:, -1]),
        "stage": (("stage",), np.array([stage.n_points for stage in stages], dtype=np.int64)),
        "history_mean": (("bound", "stage", "column"), means),
        "history_std": (("bound", "stage", "column"), stds),
        "detailed": (("detailed",), detailed),
    }
    if findings.has_indices:
        arrays["block"] = ("block",), texts(findings.learner.variables.block_names)
        for what, found in zip(("first_order", "total_order"), findings.indices, strict=True):
            arrays[what] = ("bound", "block", "column"), _bounded(found, SHARE)[..., columns]
    with serial_blas():
        for part in (_distribution, _effects, _check) if len(detailed) else ():
            arrays |= part(findings, columns[detailed])
    attributes = {
        "symdist_version": __version__,
        "status": findings.status,
        "n_evaluations": findings.n_evaluations,
        "n_points": len(findings.learner.points),
    }
    about = {"std": {"long_name": "standard deviation of the output"}}
    shaped = {key: (dims, np.asarray(values)) for key, (dims, values) in arrays.items()}
    return Tables(shaped, findings.notes | attributes, about)


def tables_of(result: Propagation, detailed: list[int]) -> Tables:
    """With only these of its columns described in full, which is most of the work."""
    return summary_tables(result._findings, result._name, np.array(detailed, dtype=np.int64))
