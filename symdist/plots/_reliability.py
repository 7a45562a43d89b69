"""Panels of a reliability study."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from symdist._numerics.types import Floats
from symdist._results.figure import Figure
from symdist._studies.reliability.answers import asked_figures, probability_of
from symdist._studies.reliability.figures import Probability
from symdist._studies.reliability.findings import Findings
from symdist._studies.reliability.modes import Mode, has_crashed, has_passed, limits_of, modes_of
from symdist._values.family import Family
from symdist.plots._canvas import Panel
from symdist.plots._family import axis_of, label_axis
from symdist.plots._marks import ACCENT, DARK, LIGHT, finite, legend_below, literal, whiskers
from symdist.plots._spread import MOST_RANKED, ranking_height
from symdist.plots._ticks import percent_ticks, plain_ticks


def _bounds(figure: Figure) -> Floats:
    """(3, members): the estimate, and the ends of its interval."""
    return np.reshape([figure.estimate, *figure.interval()], (3, -1))


def _draw_tail(findings: Findings, member: int, number: int, axes: Axes) -> None:
    limit, (values, chances) = limits_of(findings, member)[number], findings.tails[member, number].T
    axes.semilogy(values[chances > 0], chances[chances > 0], color=DARK, label="surrogate")
    axes.axvline(limit.value, color=ACCENT, linestyle="--", label="limit")
    marks: dict[str, Any] = {"fmt": "o", "color": "black", "markersize": 4, "capsize": 3}
    criterion, chance = findings.criterion, _bounds(probability_of(findings))[:, [member]]
    if criterion.tail is not None:
        margins = whiskers(_bounds(asked_figures(findings)["limit"])[:, [member]])
        axes.errorbar(limit.value, criterion.tail, xerr=margins, label="estimate", **marks)
    elif len(criterion.limits) == 1 and chance[0]:  # That of several belongs to no one tail.
        axes.errorbar(limit.value, chance[0], whiskers(chance), label="estimate", **marks)
    axes.set_xlabel(literal(limit.output or "output", findings.units[number]))
    axes.set_ylabel(f"probability of a {'greater' if limit.sign > 0 else 'smaller'} value")
    plain_ticks(axes.xaxis)
    legend_below(axes, 3)


def tail_panels(findings: Findings, member: int, numbers: list[int]) -> list[Panel]:
    """One for each of these limits."""
    return [Panel(partial(_draw_tail, findings, member, number)) for number in numbers]


def _draw_runs(findings: Findings, inputs: list[int], member: int | None, axes: Axes) -> None:
    """A lone input is drawn against the number of the run."""
    is_flat, is_crash = len(inputs) == 1, has_crashed(findings)
    places = np.column_stack([findings.points[:, inputs], np.arange(len(is_crash)) + 1])[:, :2]
    groups = [("gave a value", ~is_crash, ".", LIGHT), ("crashed", is_crash, "x", "black")]
    if member is not None:
        is_own, is_beyond = findings.members == member, has_passed(findings, member)
        groups = [
            ("within", is_own & ~is_beyond & ~is_crash, ".", LIGHT),
            ("beyond", is_own & is_beyond, ".", DARK),
            ("crashed", is_own & is_crash, "x", "black"),
        ]
    for label, is_shown, marker, colour in groups:
        if is_shown.any():
            axes.plot(*places[is_shown].T, marker, color=colour, markersize=5, label=label)
    for number, mode in enumerate([] if member is None else modes_of(findings, member), 1):
        x, y = [*mode.point[inputs], 0][:2]
        label = "design point" if number == 1 else ""
        axes.plot(x, y, "*", color=ACCENT, markeredgecolor="white", markersize=14, label=label)
        axes.annotate(str(number), (x, y), (6, 6), textcoords="offset points", color=ACCENT)
    names = [literal(findings.input_names[each]) for each in inputs]
    axes.set(xlabel=names[0], ylabel="run" if is_flat else names[1])
    plain_ticks(axes.xaxis)
    plain_ticks(axes.yaxis)
    legend_below(axes, 4)


def runs_panel(findings: Findings, inputs: list[int], member: int | None) -> Panel:
    """Those of a member with its design points, or else all of them, to show the crashes."""
    return Panel(partial(_draw_runs, findings, inputs, member))


def _draw_importance(names: tuple[str, ...], mode: Mode, axes: Axes) -> None:
    shown = mode.ranking[:MOST_RANKED]
    rows = np.arange(len(shown))
    axes.barh(rows, mode.importance[shown], 0.6, color=DARK)
    axes.set_yticks(rows, [literal(names[each], most=20) for each in shown])
    axes.set(xlabel="importance", ylim=(len(shown) - 0.4, -0.6))
    if len(shown) < len(names):
        axes.set_title(f"The first {len(shown)} of {len(names)}", fontsize="medium")
    percent_ticks(axes.xaxis)


def importance_panel(names: tuple[str, ...], mode: Mode) -> Panel:
    height = ranking_height(min(len(names), MOST_RANKED))
    return Panel(partial(_draw_importance, names, mode), height)


def _draw_members(family: Family, name: str, figure: Figure, axes: Axes) -> None:
    axis, bounds = axis_of(family), _bounds(figure)
    is_bound = (bounds[0] == 0) & isinstance(figure, Probability)
    found = finite(np.where(is_bound, np.nan, bounds))
    colours: Any = colormaps["viridis"](np.linspace(0, 0.8, len(axis.members)))
    colours = colours if len(colours) > 1 else [DARK]
    for members, line, colour in zip(axis.members, axis.line_labels, colours, strict=True):
        style: dict[str, Any] = {"color": colour, "markersize": 4}
        axes.errorbar(
            axis.places,
            found[0, members],
            whiskers(found[:, members]),
            fmt="o-" if axis.names is None else "o",
            capsize=3,
            label=f" {literal(line, most=20)}",
            **style,
        )
        axes.plot(
            axis.places[is_bound[members]], bounds[2, members][is_bound[members]], "v", **style
        )
    if isinstance(figure, Probability):
        axes.set_yscale("log")
    else:
        plain_ticks(axes.yaxis)
    axes.set_ylabel(literal(name, figure.unit))
    label_axis(axis, axes)
    if len(axis.members) > 1:
        legend_below(axes, 3)


def member_panels(findings: Findings) -> list[Panel]:
    """The probability, or the quantile and the shortfall, against a family's parameter."""
    assert findings.family is not None
    figures = asked_figures(findings).items()
    return [Panel(partial(_draw_members, findings.family, *x)) for x in figures if x[0] != "index"]
