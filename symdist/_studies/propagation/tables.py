"""The findings as named arrays, for a store and for xarray, and those arrays read one column of
the output at a time, for the page and the plots.

Wherever a first axis has length 3, it holds the estimate and the ends of its 95% interval.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from symdist import __version__
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Array, Floats, Ints
from symdist._results.figure import ANY, DEGREES_OF_FREEDOM, SHARE, SIZE, Figure, bounds_of
from symdist._results.tables import Tables
from symdist._solving.posterior import half_width
from symdist._studies.integral.result_tables import texts
from symdist._studies.propagation.findings import Findings
from symdist._studies.propagation.index_tables import index_arrays
from symdist._studies.propagation.models.moments import main_effect
from symdist._surrogates.tail_net import weighted_quantile
from symdist._surrogates.variables import independent_blocks

_Arrays = dict[str, tuple[tuple[str, ...], Any]]

_LEVELS = (0.05, 0.5, 0.95)
#: The columns that get quantiles, a histogram, main effects and a check, and the inputs that get
#: main effects.
_MOST_DETAILED, _MOST_EFFECTS = 12, 24
#: Main effects and histograms leave out this probability at each end.
_TAIL = 0.002
_NODES, _BINS, _MOST_CHECKED = 41, 30, 500


def _bounded(found: Figure, allowed: tuple[float, float] = ANY) -> Floats:
    return bounds_of(replace(found, _range=allowed))


def _described_columns(findings: Findings, name: str | None) -> _Arrays:
    places = findings.places(name)
    arrays: _Arrays = {
        "column": (("column",), texts(place.label("output") for place in places)),
        "column_output": (("column",), texts(place.output for place in places)),
        "column_unit": (("column",), texts(place.unit for place in places)),
    }
    if findings.family.parameters:
        arrays["column_member"] = ("column",), texts(place.member for place in places)
    numeric = [
        name
        for name, _, values in findings.family.parameters
        if values.ndim == 1 and values.dtype.kind in "iuf"
    ]
    if numeric:
        settings = [[float(place.settings[name]) for place in places] for name in numeric]
        arrays["parameter"] = ("parameter",), texts(numeric)
        arrays["column_setting"] = ("parameter", "column"), settings
    return arrays


def _detailed(outputs: Any, spreads: Floats) -> Ints:
    """The place of each output's most widely spread column."""
    places = [np.flatnonzero(outputs == name) for name in dict.fromkeys(outputs.tolist())]
    if len(outputs) <= _MOST_DETAILED:
        return np.arange(len(outputs))
    return np.array([each[spreads[each].argmax()] for each in places[:_MOST_DETAILED]])


def _effects(findings: Findings, columns: Ints) -> _Arrays:
    from scipy.special import ndtri

    learner, variables = findings.learner, findings.learner.variables
    shares = findings.indices[1].estimate[:, columns].max(axis=1)
    blocks = [variables.blocks[row] for row in np.argsort(-shares, kind="stable")]
    single = {block[0] for block in independent_blocks(variables.measure) if len(block) == 1}
    alone = [j for b in blocks for j in b if j in single and variables.highest[j]][:_MOST_EFFECTS]
    if not alone:
        return {}
    levels = _TAIL + (1 - 2 * _TAIL) * (1 - np.cos(np.linspace(0, np.pi, _NODES))) / 2
    nodes = variables.inputs.from_scores(ndtri(levels))
    places = variables.measure.to_user(np.tile(nodes[:, None], variables.inputs.dim))
    labels = variables.measure.labels
    effects = [_bounded(main_effect(learner, j, nodes))[..., columns] for j in alone]
    return {
        "effect_input": (("effect_input",), texts(variables.measure.names[j] for j in alone)),
        "effect_labels": (("effect_input",), texts(json.dumps(labels.get(j, ())) for j in alone)),
        "effect_at": (("effect_input", "node"), places[:, alone].T),
        "effect": (("bound", "effect_input", "node", "detailed"), np.stack(effects, axis=1)),
    }


def _distribution(findings: Findings, columns: Ints) -> _Arrays:
    quantiles = [_bounded(findings.distribution.quantile(level, columns)) for level in _LEVELS]
    edges, shares = [], []
    for column in columns.tolist():
        draw, weights = findings.distribution.draw(column)
        low, high = (weighted_quantile(draw[:, None], weights, p)[0] for p in (_TAIL, 1 - _TAIL))
        # NumPy refuses bins that are narrower than the rounding of their ends.
        high = max(high, low + 4 * _BINS * np.spacing(abs(low) + 1e-305))
        counts, ends = np.histogram(draw, _BINS, (low, high), weights=weights)
        edges.append(ends)
        shares.append(counts / weights.sum())
    return {
        "level": (("level",), _LEVELS),
        "quantile": (("bound", "level", "detailed"), np.stack(quantiles, axis=1)),
        "bin_edge": (("edge", "detailed"), np.transpose(edges)),
        "bin_probability": (("bin", "detailed"), np.transpose(shares)),
    }


def _check(findings: Findings, columns: Ints) -> _Arrays:
    learner, dims = findings.learner, ("checked", "detailed")
    values, predictions, errors = (each[-_MOST_CHECKED:] for each in learner.holdout)
    errors = np.hypot(learner.inflation * errors, learner.precision.of(values))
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
        "input": (("input",), texts(findings.input_names)),
        "input_block": (("input",), blocks),
        "input_varies": (("input",), variables.varies.astype(np.int64)),
    }
    if findings.groups:
        grouped = [j for columns in findings.groups.values() for j in columns]
        arrays["input_grouped"] = (
            ("input",),
            np.isin(np.arange(len(blocks)), grouped).astype(np.int64),
        )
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
    more = index_arrays(findings, name) if detailed is None else {}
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
    if findings.noise_share is not None:
        share = _bounded(findings.noise_share, SHARE)
        arrays["noise_share"] = ("bound", "column"), share[:, columns]
    arrays |= more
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


class Share(NamedTuple):
    """Of the output's variance, for one input or block. (3,) each."""

    name: str
    total: Floats
    alone: Floats


class Effect(NamedTuple):
    """The mean output, (3, n), with one input held at each of n places."""

    name: str
    places: Floats
    means: Floats
    #: Of a category, whose places are positions among these.
    labels: Sequence[str]


@dataclass(frozen=True, eq=False)
class Spread:
    tables: Tables
    #: For the histograms, each with its output's name or None.
    limits: Sequence[tuple[str | None, float]] = ()

    def __getitem__(self, name: str) -> Array:
        return self.tables.arrays[name][1]

    def __contains__(self, name: str) -> bool:
        return name in self.tables.arrays

    @cached_property
    def columns(self) -> list[SpreadColumn]:
        own = self["column"].tolist(), self["column_unit"].tolist(), self["mean"].T, self["std"].T
        return [SpreadColumn(self, i, *each) for i, each in enumerate(zip(*own, strict=True))]

    @property
    def detailed(self) -> list[SpreadColumn]:
        """Those with quantiles, a histogram, main effects and a check."""
        return [self.columns[number] for number in self["detailed"].tolist()]

    @cached_property
    def outputs(self) -> dict[str, list[SpreadColumn]]:
        """The columns of each output, which is called "output" if it has no name."""
        found: dict[str, list[SpreadColumn]] = {}
        for name, column in zip(self["column_output"].tolist(), self.columns, strict=True):
            found.setdefault(name or "output", []).append(column)
        return found

    @property
    def is_family(self) -> bool:
        return "column_member" in self

    def parameter_along(self, columns: Sequence[SpreadColumn]) -> tuple[str, Floats] | None:
        """The name and the values of a family's parameter that tells these columns apart."""
        for row, name in enumerate(self["parameter"].tolist() if "parameter" in self else ()):
            values = self["column_setting"][row, [column.number for column in columns]]
            if len(np.unique(values)) == len(columns):
                return name, values
        return None

    @property
    def varying_blocks(self) -> Ints:
        return np.unique(self["input_block"][self["input_varies"] > 0])

    @property
    def has_dependent_inputs(self) -> bool:
        """Outside the groups."""
        counts = self["input_varies"] > 0
        if "input_grouped" in self:
            counts &= self["input_grouped"] == 0
        return len(np.unique(self["input_block"][counts])) < int(counts.sum())


@dataclass(frozen=True, eq=False)
class SpreadColumn:
    """One number of the output."""

    spread: Spread
    number: int
    label: str
    unit: str
    mean: Floats
    std: Floats

    def _detail(self, name: str) -> Floats:
        return self.spread[name][..., self.spread["detailed"].tolist().index(self.number)]

    @property
    def varies(self) -> bool:
        return bool(self.std[0] > 0)

    @property
    def history(self) -> tuple[Floats, Floats]:
        """(3, stages) each, of the mean and the standard deviation."""
        means, stds = self.spread["history_mean"], self.spread["history_std"]
        return means[..., self.number], stds[..., self.number]

    @cached_property
    def shares(self) -> list[Share]:
        """Of the inputs that vary, the largest first. None if they are all one block."""
        if "block" not in self.spread:
            return []
        names, blocks = self.spread["block"], self.spread.varying_blocks.tolist()
        total, alone = (self.spread[x][..., self.number] for x in ("total_order", "first_order"))
        found = [Share(str(names[row]), total[:, row], alone[:, row]) for row in blocks]
        return sorted(found, key=lambda share: -share.total[0])

    @cached_property
    def input_totals(self) -> dict[str, float]:
        """For each input, the total index of its block or group."""
        names, blocks = self.spread["input"].tolist(), self.spread["input_block"]
        if "block" not in self.spread:
            return dict.fromkeys(names, 1.0)
        return dict(
            zip(names, self.spread["total_order"][0, blocks, self.number].tolist(), strict=True)
        )

    @property
    def quantiles(self) -> Floats:
        """(3, 3), at 5%, 50% and 95% along the second axis."""
        return self._detail("quantile")

    @property
    def limits(self) -> list[float]:
        output = self.spread["column_output"][self.number]
        return sorted({value for name, value in self.spread.limits if not name or name == output})

    @property
    def histogram(self) -> tuple[Floats, Floats]:
        """The bins' probabilities, and their edges."""
        return self._detail("bin_probability"), self._detail("bin_edge")

    @property
    def effects(self) -> list[Effect]:
        """In the order of the `shares`."""
        if "effect" not in self.spread:
            return []
        names, places = self.spread["effect_input"].tolist(), self.spread["effect_at"]
        labels: list[Any] = [()] * len(names)  # Stores of earlier releases have none.
        if "effect_labels" in self.spread:
            labels = [*map(json.loads, self.spread["effect_labels"].tolist())]
        found = map(Effect, names, places, np.swapaxes(self._detail("effect"), 0, 1), labels)
        return sorted(found, key=lambda effect: -self.input_totals[effect.name])

    @property
    def check(self) -> tuple[Floats, Floats, Floats]:
        """Values, their predictions by fits without them, and those predictions' margins."""
        values, predictions = self._detail("check_value"), self._detail("check_prediction")
        return values, predictions, self._detail("check_half_width")
