"""Panels of how the estimates settled as the runs came in."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from symdist._numerics.types import Floats
from symdist._studies.integral.result import Result, estimates_of
from symdist._studies.propagation.columns import SpreadColumn
from symdist.plots._canvas import Panel
from symdist.plots._marks import DARK, finite, literal, whiskers
from symdist.plots._ticks import plain_ticks, runs_axis

_HEIGHT = 2.8


def _curve(axes: Axes, counts: Sequence[int], centres: Any, margins: Floats, **style: Any) -> None:
    """A point whose margin is NaN is hollow, or its lack of a bar would pass for exactness."""
    [line, *_] = axes.errorbar(counts, centres, margins, fmt="o-", capsize=3, markersize=4, **style)
    is_open = np.isnan(np.atleast_2d(margins)).any(axis=0)
    if is_open.any():
        hollow = {"color": "white", "edgecolors": line.get_color(), "zorder": 3}
        axes.scatter(np.array(counts)[is_open], np.array(centres)[is_open], **hollow)


def _margins(result: Result, number: int) -> Floats:
    return finite([np.ravel(step.half_width)[number] for step in result.history])


def _name_curves(axes: Axes, labels: dict[int, str]) -> None:
    if len(labels) > 1:
        axes.legend(title="output", fontsize="small")
    else:
        axes.set_ylabel(next(iter(labels.values())))


def _draw_means(result: Result, labels: dict[int, str], axes: Axes) -> None:
    counts = [step.n_evaluations for step in result.history]
    for number, label in labels.items():
        centres = [np.ravel(step.estimate)[number].real for step in result.history]
        # Legends leave out a label that begins with an underscore.
        _curve(axes, counts, centres, _margins(result, number), label=f" {label}")
    axes.set_title("Mean and its 95% interval", fontsize="medium")
    runs_axis(axes, counts)
    plain_ticks(axes.yaxis)
    _name_curves(axes, labels)


def _draw_margins(result: Result, labels: dict[int, str], axes: Axes) -> None:
    counts = [step.n_evaluations for step in result.history]
    margins = np.array([_margins(result, number) for number in labels])
    margins[margins == 0] = np.nan
    for margin, label in zip(margins, labels.values(), strict=True):
        axes.plot(counts, margin, "o-", markersize=4, label=f" {label}")
    axes.set_title("Size of the ±", fontsize="medium")
    runs_axis(axes, counts)
    axes.update_datalim([(count, 1) for count in counts], updatey=False)
    if np.isfinite(margins).any():
        axes.set_yscale("log")
    _name_curves(axes, labels)


def mean_history_panels(result: Result, numbers: Sequence[int]) -> list[Panel]:
    """With a curve for each of these numbers of the flattened estimate."""
    labels = estimates_of(result).labels(max(numbers) + 1)
    chosen = {number: literal(*labels[number]) for number in numbers}
    height = _HEIGHT + (len(chosen) > 1)
    return [Panel(partial(draw, result, chosen), height) for draw in (_draw_means, _draw_margins)]


def _draw_figure(column: SpreadColumn, title: str, bounds: Floats, axes: Axes) -> None:
    counts = column.spread["stage"].tolist()
    _curve(axes, counts, bounds[0], whiskers(bounds), color=DARK)
    axes.set_title(f"{title} and its 95% interval", fontsize="medium")
    axes.set_ylabel(literal(column.label, column.unit))
    runs_axis(axes, counts)
    plain_ticks(axes.yaxis)


def spread_history_panels(column: SpreadColumn) -> list[Panel]:
    figures = zip(("Mean", "Standard deviation"), column.history, strict=True)
    return [Panel(partial(_draw_figure, column, *figure), _HEIGHT) for figure in figures]
