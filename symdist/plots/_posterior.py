"""Panels of an inference."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from symdist._numerics.types import Floats
from symdist._studies.inference.findings import Findings, Fit
from symdist._studies.inference.sections import draws_of
from symdist.plots._canvas import HISTORY_HEIGHT, Panel
from symdist.plots._marks import ACCENT, DARK, GREY, LIGHT, band, legend_below, literal, whiskers
from symdist.plots._ticks import plain_ticks

_BINS = 40
#: The probability that a histogram leaves out at each end.
_CUT = 0.002
#: The prior gets a strip of its own if it spans so many times the posterior's range.
_FAR_WIDER = 6
#: Positive values go on a logarithmic axis if they reach so many times further above their median
#: than below it, as a lognormal's do from a σ of about 1.
_LOG_SKEW = 20
#: A curve of more measurements has smaller marks.
_MOST_LARGE_MARKS = 60


def _span(draws: Floats) -> Floats:
    low, high = np.quantile(draws, [_CUT, 1 - _CUT])
    return np.array([low, high]) + (low == high) * np.array([-0.5, 0.5]) * (abs(low) or 1)


def _is_skewed(draws: Floats) -> bool:
    low, middle, high = np.quantile(draws, [_CUT, 0.5, 1 - _CUT])
    return bool(low > 0 and high - middle > _LOG_SKEW * (middle - low) > 0)


def _scale_axis(axes: Axes, is_logarithmic: bool) -> None:
    if is_logarithmic:
        axes.set_xscale("log")
    else:
        plain_ticks(axes.xaxis)
    axes.set_yticks([])
    axes.spines[["left", "top", "right"]].set_visible(False)


def _histogram(axes: Axes, values: Floats, masses: Any, span: Floats, **style: Any) -> None:
    spaced: Any = np.geomspace if axes.get_xscale() == "log" else np.linspace
    heights, edges = np.histogram(values, spaced(*span, _BINS + 1), weights=masses)
    axes.stairs(heights / (heights.max() or 1), edges, **style)


def _draw_marginal(findings: Findings, draws: Floats, j: int, axes: Axes) -> None:
    prior = findings.prior_sample[:, j]
    own, wide = _span(draws[:, j]), _span(prior)
    both = np.array([min(own[0], wide[0]), max(own[1], wide[1])])
    is_logarithmic = both[0] > 0 and _is_skewed(prior)
    lengths = np.ptp(np.log([own, both]) if is_logarithmic else [own, both], axis=1)
    is_narrow = lengths[1] > _FAR_WIDER * lengths[0]
    _scale_axis(axes, _is_skewed(draws[:, j]) if is_narrow else is_logarithmic)
    values, masses = findings.sample.values[:, j], findings.sample.masses
    _histogram(axes, values, masses, own, fill=True, color=LIGHT, label="posterior")
    _histogram(axes, values, masses, own, color=DARK)
    if is_narrow:
        axes.set_ylim(0, 1.7)
        axes.plot([], [], color=GREY, label="prior")
        strip = axes.inset_axes((0, 0.8, 1, 0.2))
        _scale_axis(strip, is_logarithmic)
        _histogram(strip, prior, None, wide, color=GREY)
        strip.axvspan(*own, facecolor=LIGHT, edgecolor=DARK, linewidth=1.5)
        strip.tick_params(labelsize="small", colors=GREY)
    else:
        _histogram(axes, prior, None, wide, color=GREY, label="prior")
    axes.set_xlabel(literal(findings.names[j]))
    legend_below(axes, 2)


def marginal_panels(findings: Findings, numbers: Sequence[int]) -> list[Panel]:
    draws = draws_of(findings.sample)
    return [Panel(partial(_draw_marginal, findings, draws, j), HISTORY_HEIGHT) for j in numbers]


def _draw_pair(findings: Findings, draws: Floats, pair: tuple[int, int], axes: Axes) -> None:
    dots: dict[str, Any] = {"markersize": 4, "alpha": 0.25, "markeredgewidth": 0}
    axes.plot(*draws[:, pair].T, "o", color=DARK, label="draw", **dots)
    stars: dict[str, Any] = {"markeredgecolor": "white", "markersize": 13}
    axes.plot(*findings.modes[:, pair].T, "*", color=ACCENT, label="mode", **stars)
    for j, axis, set_scale in zip(
        pair, (axes.xaxis, axes.yaxis), (axes.set_xscale, axes.set_yscale), strict=True
    ):
        axis.set_label_text(literal(findings.names[j]))
        if _is_skewed(draws[:, j]):
            set_scale("log")
        else:
            plain_ticks(axis)
    legend_below(axes, 2)


def pair_panels(findings: Findings, pairs: Sequence[tuple[int, int]]) -> list[Panel]:
    draws = draws_of(findings.sample)
    return [Panel(partial(_draw_pair, findings, draws, pair)) for pair in pairs]


def _draw_fit(fit: Fit, bounds: Floats, names: tuple[str, ...], axes: Axes) -> None:
    """`bounds` is (3, m): each output's posterior median and credible range."""
    every, outputs = np.arange(len(fit.data)), [fit.layout.by_name[name] for name in names]
    columns = np.concatenate([every[fit.layout.spans[name]] for name in names] or [every])
    places, bounds = np.arange(len(columns)), bounds[:, columns]
    is_curve = len(columns) > 1 and len(names) < 2
    if is_curve:
        band(axes, places, bounds, "predicted, 95%")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.set_xlabel("position")
    else:
        style: dict[str, Any] = {"color": DARK, "ecolor": LIGHT, "elinewidth": 10, "markersize": 10}
        axes.errorbar(places, bounds[0], whiskers(bounds), fmt="_", label="predicted, 95%", **style)
        labels = [literal(name, most=12) for name in names or ("output",)]
        step = -(-len(labels) // 10)
        axes.set_xticks(places[::step], labels[::step], rotation=30 * (len(labels) > 4))
        axes.set_xlim(-0.5, len(places) - 0.5)
    size = 3.5 if len(columns) <= _MOST_LARGE_MARKS else 1.5
    marks: dict[str, Any] = {"color": ACCENT, "markersize": size, "elinewidth": size / 4}
    errors = np.nan_to_num(2 * fit.data_std[columns])
    axes.errorbar(places, fit.data[columns], errors, fmt="o", label="measured ± 2 std", **marks)
    axes.set_ylabel(
        literal(names[0] if len(names) == 1 else "output", outputs[0].unit if names else "")
    )
    plain_ticks(axes.yaxis)
    legend_below(axes, 2)


def fit_panels(fit: Fit, groups: Sequence[tuple[str, ...]]) -> list[Panel]:
    bounds = np.quantile(draws_of(fit.predictions), [0.5, 0.025, 0.975], axis=0)
    return [Panel(partial(_draw_fit, fit, bounds, names)) for names in groups]
