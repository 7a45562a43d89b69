"""Panels for one number of a propagated output."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from symdist._numerics.types import Floats
from symdist._studies.propagation.tables import Effect, Share, SpreadColumn
from symdist.plots._canvas import HEIGHT, HISTORY_HEIGHT, WIDTH, Panel
from symdist.plots._marks import (
    ACCENT,
    DARK,
    GREY,
    LIGHT,
    band,
    curve,
    finite,
    legend_below,
    literal,
    whiskers,
)
from symdist.plots._ticks import percent_ticks, plain_ticks, runs_axis

MOST_RANKED = 20
#: In inches: a ranking's height for each input and for its labels, and a main effect's height.
_BAR_HEIGHT, _FRAME_HEIGHT, _EFFECT_HEIGHT = 0.25, 1.35, 2.2
_LONGEST_NAME = 20
#: An input with no more values than this is drawn as points, as nothing lies between them.
_MOST_SEPARATE = 20
#: So many whole values get a tick each, and none between them.
_MOST_TICKED = 4
#: A limit is drawn up to so many of the histogram's widths away from it.
_LIMIT_REACH = 2
#: Of the first limits, which the legend names.
_LIMIT_STYLES = "-", ":", "-."


def _draw_limits(column: SpreadColumn, axes: Axes) -> None:
    """One that would squeeze the histogram into a line is named in the legend alone."""
    low, high = column.histogram[1][[0, -1]]
    reach = _LIMIT_REACH * (high - low) if column.varies else np.inf
    for limit, style in zip(column.limits, _LIMIT_STYLES, strict=False):
        label = f"limit {limit:.10g}"
        if low - reach <= limit <= high + reach:
            axes.axvline(limit, color="black", linewidth=2, linestyle=style, label=label)
        else:
            axes.plot(
                [], [], " ", label=f"{label}: far to the {'left' if limit < low else 'right'}"
            )
    for limit in column.limits[len(_LIMIT_STYLES) :]:
        if low - reach <= limit <= high + reach:
            axes.axvline(limit, color=GREY, linewidth=1)


def _draw_distribution(column: SpreadColumn, axes: Axes) -> None:
    probabilities, edges = column.histogram
    low, _, high = column.quantiles[0]
    if column.varies:
        axes.stairs(probabilities, edges, fill=True, color=LIGHT)
        axes.axvline(low, color=DARK, linestyle="--", label="9 in 10 cases between")
        axes.axvline(high, color=DARK, linestyle="--")
    axes.axvline(column.mean[0], color=ACCENT, label="mean")
    axes.set(xlabel=literal(column.label, column.unit), ylabel="share of cases")
    _draw_limits(column, axes)
    percent_ticks(axes.yaxis)
    plain_ticks(axes.xaxis)
    legend_below(axes, 3)


def distribution_panel(column: SpreadColumn) -> Panel:
    return Panel(partial(_draw_distribution, column))


def _draw_ranking(column: SpreadColumn, shares: Sequence[Share], axes: Axes) -> None:
    rows = np.arange(len(shares))
    total = np.transpose([share.total for share in shares])
    alone = np.transpose([share.alone for share in shares])
    axes.barh(rows, total[0], 0.75, color=LIGHT, label="alone or with others")
    axes.barh(rows, alone[0], 0.35, color=DARK, label="alone")
    marks: dict[str, Any] = {"fmt": "none", "ecolor": "black", "elinewidth": 1, "capsize": 3}
    axes.errorbar(total[0], rows, xerr=whiskers(total), label="95% interval", **marks)
    axes.set_yticks(rows, [literal(share.name, most=_LONGEST_NAME) for share in shares])
    axes.set(xlim=(0, None), ylim=(len(shares) - 0.4, -0.6))
    axes.set_xlabel(f"share of the variance of {literal(column.label, most=_LONGEST_NAME)}")
    if len(shares) < len(column.shares):
        axes.set_title(f"The first {len(shares)} of {len(column.shares)}", fontsize="medium")
    percent_ticks(axes.xaxis)
    legend_below(axes, 3)


def ranking_height(count: int) -> float:
    return _FRAME_HEIGHT + _BAR_HEIGHT * max(count, 4)


def ranking_panel(column: SpreadColumn) -> Panel:
    shares = column.shares[:MOST_RANKED]
    return Panel(partial(_draw_ranking, column, shares), ranking_height(len(shares)))


def _draw_effect(
    column: SpreadColumn, effect: Effect, limits: tuple[float, float], axes: Axes
) -> None:
    places, firsts = np.unique(effect.places, return_index=True)
    means = effect.means[:, firsts]
    axes.axhline(column.mean[0], color=GREY, linestyle=":", linewidth=1)
    if effect.labels or len(places) <= _MOST_SEPARATE:
        axes.errorbar(places, means[0], whiskers(means), fmt="o", color=DARK, markersize=4)
    else:
        band(axes, places, means)
    axes.set_xlabel(literal(effect.name, most=_LONGEST_NAME))
    axes.set_ylabel(literal(column.label, column.unit, _LONGEST_NAME))
    # The same limits in every panel let their slopes be compared.
    axes.update_datalim([(places[0], limit) for limit in limits])
    axes.autoscale_view()
    plain_ticks(axes.xaxis)
    plain_ticks(axes.yaxis)
    if effect.labels:
        names = [literal(effect.labels[round(place)], most=_LONGEST_NAME) for place in places]
        axes.set_xticks(places, names, rotation=30, ha="right")
    elif len(places) <= _MOST_TICKED and (places == places.round()).all():
        axes.set_xticks(places, [f"{place:.15g}" for place in places])


def effect_panels(column: SpreadColumn, effects: Sequence[Effect]) -> list[Panel]:
    """Each is half as wide as other panels, unless it is the only one."""
    means = finite(np.hstack([effect.means for effect in effects]))
    limits = float(np.nanmin(means)), float(np.nanmax(means))
    size = (HEIGHT, WIDTH) if len(effects) == 1 else (_EFFECT_HEIGHT, WIDTH / 2)
    return [Panel(partial(_draw_effect, column, effect, limits), *size) for effect in effects]


def _draw_check(column: SpreadColumn, axes: Axes) -> None:
    values, predictions, margins = column.check
    axes.plot(values, predictions, "o", markersize=3, color=DARK, label="a run")
    ends = [values.min(), values.max()] if len(values) else []
    axes.plot(ends, ends, color=ACCENT, linewidth=1, label="perfect")
    # One wide interval must not squeeze all the points into a line.
    axes.set_ylim(axes.get_ylim())
    lows, highs = finite([predictions - margins, predictions + margins])
    axes.vlines(values, lows, highs, color=LIGHT, linewidth=1, zorder=1, label="95% interval")
    axes.set(xlabel=f"actual {literal(column.label, column.unit)}", ylabel="predicted")
    plain_ticks(axes.xaxis)
    plain_ticks(axes.yaxis)
    legend_below(axes, 3)


def check_panel(column: SpreadColumn) -> Panel:
    return Panel(partial(_draw_check, column))


def _draw_figure(column: SpreadColumn, title: str, bounds: Floats, axes: Axes) -> None:
    counts = column.spread["stage"].tolist()
    curve(axes, counts, bounds[0], whiskers(bounds), color=DARK)
    axes.set_title(f"{title} and its 95% interval", fontsize="medium")
    axes.set_ylabel(literal(column.label, column.unit))
    runs_axis(axes, counts)
    plain_ticks(axes.yaxis)


def spread_history_panels(column: SpreadColumn) -> list[Panel]:
    figures = zip(("Mean", "Standard deviation"), column.history, strict=True)
    return [Panel(partial(_draw_figure, column, *figure), HISTORY_HEIGHT) for figure in figures]
