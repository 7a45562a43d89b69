"""Panels of a family's integrals, and of where its evaluations went."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from symdist._numerics.types import Floats, Ints
from symdist._results.figure import margin_of
from symdist._studies.family.record import FamilyRecord
from symdist._studies.integral.result import Result, estimates_of
from symdist._values.family import Family
from symdist.plots._canvas import Panel
from symdist.plots._marks import ACCENT, DARK, LIGHT, finite, legend_below, literal
from symdist.plots._ticks import plain_ticks

_MOST_LINES, _MOST_PLACES, _MOST_NAMED, _MOST_PANELS = 6, 2000, 25, 6
#: Positive values get a logarithmic axis if their median is below this share of the way up.
_LOPSIDED = 0.15


class _Axis(NamedTuple):
    """The family's longest axis, along which its members are drawn."""

    label: str
    #: (count,), in ascending order.
    places: Floats
    #: (lines, count): the members there, for a few places on the other axes.
    members: Ints
    line_labels: list[str]
    #: The places' names, if they are no numbers.
    names: list[str] | None


def axis_of(family: Family) -> _Axis:
    axis = int(np.argmax(family.shape))
    name, _, values = family.on_axis(axis)[0]
    members = np.moveaxis(np.arange(family.size).reshape(family.shape), axis, -1)
    members = members.reshape(-1, len(values))
    members = members[np.unique(np.linspace(0, len(members) - 1, _MOST_LINES).round().astype(int))]
    others = Family(tuple(each for each in family.parameters if each.axis != axis))
    labels = [others.label_at(np.unravel_index(line[0], family.shape)) for line in members]
    if values.ndim == 1 and values.dtype.kind in "iuf":
        order = np.argsort(values, kind="stable")
        return _Axis(name, values[order].astype(float), members[:, order], labels, None)
    places, is_named = np.arange(len(values), dtype=float), values.ndim == 1
    names = [*map(str, values)] if is_named and len(values) <= _MOST_NAMED else []
    return _Axis(name if names else f"position in {name}", places, members, labels, names)


def label_axis(axis: _Axis, axes: Axes) -> None:
    axes.set_xlabel(literal(axis.label))
    low, middle, high = np.quantile(axis.places, [0, 0.5, 1])
    if axis.names:
        axes.set_xticks(axis.places, [*map(literal, axis.names)], rotation=30, ha="right")
    elif low > 0 and middle - low < _LOPSIDED * (high - low):
        axes.set_xscale("log")


def _draw_integrals(
    record: FamilyRecord, label: str, centres: Floats, margins: Floats, axes: Axes
) -> None:
    axis, has_run = axis_of(record.family), np.isfinite(record.own.estimate[:, 0])
    colours: Any = colormaps["viridis"](np.linspace(0, 0.8, len(axis.members)))
    is_one, stride = len(axis.members) == 1, -(-len(axis.places) // _MOST_PLACES)
    for members, name, colour in zip(axis.members, axis.line_labels, colours, strict=True):
        places, shown = axis.places[::stride], members[::stride]
        style: dict[str, Any] = {"color": colour, "label": f" {literal(name, most=20)}"}
        if is_one:
            style = {"color": DARK, "label": "estimate"}
        if axis.names is None:
            low, high = (finite(centres[shown] + side * margins[shown]) for side in (-1, 1))
            axes.fill_between(places, low, high, color=LIGHT, linewidth=0)
            axes.plot(places, centres[shown], **style)
        else:
            axes.errorbar(places, centres[shown], finite(margins[shown]), fmt=".", **style)
    rows, columns = np.nonzero(has_run[axis.members])
    if 0 < len(rows) < axis.members.size:
        marks: dict[str, Any] = {"color": ACCENT, "markersize": 3, "label": "has its own run"}
        axes.plot(axis.places[columns], centres[axis.members[rows, columns]], "o", **marks)
    axes.set_title("Means and their 95% intervals", fontsize="medium")
    axes.set_ylabel(label)
    label_axis(axis, axes)
    plain_ticks(axes.yaxis)
    legend_below(axes, 3)


def integral_panels(result: Result, record: FamilyRecord) -> list[Panel]:
    """One for each of the first outputs, or for the first numbers of a lone one."""
    size, parts, panels = record.family.size, estimates_of(result).parts(), []
    for name, mean in parts.items():
        shape = np.shape(mean.estimate)[len(record.family.shape) :]
        centres = np.reshape(mean.estimate, (size, -1)).real
        margins = np.reshape(margin_of(mean), (size, -1))
        for number in range(min(centres.shape[1], max(_MOST_PANELS // len(parts), 1))):
            index = [*map(int, np.unravel_index(number, shape))] if shape else ""
            part = ", real part" if np.iscomplexobj(mean.estimate) else ""
            label = literal(f"{name or 'output'}{index}{part}", mean.unit)
            columns = centres[:, number], margins[:, number]
            panels.append(Panel(partial(_draw_integrals, record, label, *columns)))
    return panels[:_MOST_PANELS]


def draw_evaluations(record: FamilyRecord, axes: Axes) -> None:
    axis, family = axis_of(record.family), record.family
    positions = np.unravel_index(np.arange(family.size), family.shape)[np.argmax(family.shape)]
    counts = np.bincount(positions, record.evaluations)[positions[axis.members[0]]]
    axes.vlines(axis.places[counts > 0], 0, counts[counts > 0], color=DARK)
    axes.set_title("Where the evaluations went", fontsize="medium")
    in_all = " in all" * (len(family.shape) > 1)
    axes.set(ylabel=f"evaluations{in_all}", ylim=(0, None))
    label_axis(axis, axes)
