"""Panels of many numbers of an output: side by side, and as the runs came in."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from symdist._numerics.types import Floats
from symdist._results.figure import Figure, margin_of
from symdist._studies.integral.result import Result, details_of, estimates_of
from symdist._studies.propagation.tables import Spread, SpreadColumn
from symdist.plots._canvas import HISTORY_HEIGHT, Panel
from symdist.plots._family import integral_panels
from symdist.plots._marks import DARK, band, curve, finite, legend_below, literal
from symdist.plots._ticks import percent_ticks, plain_ticks, runs_axis

_MOST_LABELS, _MOST_OUTPUTS, _MOST_INPUTS = 25, 2500, 6
_POSITION = "position in {}"
_LINES = ("-", "--", "-.", ":")


def _draw_points(
    title: str, labels: Sequence[tuple[str, str]], centres: Floats, margins: Floats, axes: Axes
) -> None:
    is_few, places = len(centres) <= _MOST_LABELS, np.arange(len(centres))
    marks = {"capsize": 3, "markersize": 4} if is_few else {"markersize": 1.5}
    axes.errorbar(places, centres, finite(margins), fmt="o", color=DARK, **marks)
    axes.set_title(literal(title), fontsize="medium")
    axes.set_xlabel("output")
    plain_ticks(axes.yaxis)
    if is_few:
        axes.set_xticks(places, [literal(*label) for label in labels], rotation=30, ha="right")


def _draw_correlation(variance: Floats, axes: Axes) -> None:
    scale = np.sqrt(np.diag(variance))
    image = axes.imshow(variance / scale / scale[:, None], cmap="RdBu_r", vmin=-1, vmax=1)
    axes.set_title("Correlation of the errors", fontsize="medium")
    axes.set(xlabel="output", ylabel="output")
    axes.locator_params(integer=True)
    axes.figure.colorbar(image, ax=axes)


def figure_panel(title: str, labels: Sequence[tuple[str, str]], figure: Figure) -> Panel:
    """The first numbers of any figure, given the labels and units of at least `_MOST_LABELS`."""
    centres, margins = (np.ravel(x)[:_MOST_OUTPUTS] for x in (figure.estimate, margin_of(figure)))
    return Panel(partial(_draw_points, title, labels, centres.real, margins))


def mean_panels(result: Result) -> list[Panel]:
    if (record := details_of(result).family) is not None:
        return integral_panels(result, record)
    estimates, title = estimates_of(result), "Means and their 95% intervals"
    return [figure_panel(title, estimates.labels(_MOST_LABELS), estimates.whole)]


def correlation_panels(result: Result) -> list[Panel]:
    """Of the outputs' errors, under `Separable`."""
    if result.covariance is None:
        return []
    return [Panel(partial(_draw_correlation, result.rule.variance))]


def _moments(columns: Sequence[SpreadColumn]) -> Floats:
    """(2, columns): the means and the standard deviations."""
    return np.transpose([(column.mean[0], column.std[0]) for column in columns])


def _along(
    name: str, columns: Sequence[SpreadColumn], axes: Axes
) -> tuple[Floats, Sequence[SpreadColumn]]:
    """Label the horizontal axis. Return the places on it, and the columns in their order."""
    spread, places = columns[0].spread, np.arange(len(columns), dtype=float)
    if parameter := spread.parameter_along(columns):
        axes.set_xlabel(literal(parameter[0]))
        return np.sort(parameter[1]), [columns[i] for i in np.argsort(parameter[1])]
    if spread.is_family and len(columns) <= _MOST_LABELS:
        axes.set_xticks(places, [literal(c.label) for c in columns], rotation=30, ha="right")
    else:
        axes.set_xlabel(_POSITION.format(literal(name)))
        axes.locator_params("x", integer=True)
    return places, columns


def _draw_profile(name: str, columns: Sequence[SpreadColumn], axes: Axes) -> None:
    places, columns = _along(name, columns, axes)
    means, stds = _moments(columns)
    bounds = np.array([means, means - stds, means + stds])
    band(axes, places, bounds, "mean ± standard deviation")
    axes.set_ylabel(literal(name, columns[0].unit))
    plain_ticks(axes.yaxis)
    legend_below(axes, 1)


def profile_panel(name: str, columns: Sequence[SpreadColumn]) -> Panel:
    return Panel(partial(_draw_profile, name, columns))


def _draw_shares(name: str, columns: Sequence[SpreadColumn], axes: Axes) -> None:
    places, columns = _along(name, columns, axes)
    spread = columns[0].spread
    blocks, numbers = spread.varying_blocks, [column.number for column in columns]
    totals = spread["total_order"][:, blocks][..., numbers]
    leading = np.argsort(-totals[0].max(axis=1), kind="stable")[:_MOST_INPUTS]
    totals[..., [not column.varies for column in columns]] = np.nan
    for rank, row in enumerate(leading.tolist()):
        label = f" {literal(str(spread['block'][blocks[row]]), most=14)}"
        [line] = axes.plot(places, totals[0, row], _LINES[rank % len(_LINES)], label=label)
        lows, highs = totals[1:, row]
        axes.fill_between(places, lows, highs, color=line.get_color(), alpha=0.2, linewidth=0)
    axes.set_ylabel("variance share, alone or with others")
    axes.set_ylim(0, None)
    percent_ticks(axes.yaxis)
    legend_below(axes, 3)


def shares_panel(name: str, columns: Sequence[SpreadColumn]) -> Panel:
    """The leading inputs' total indices along one output that is an array."""
    return Panel(partial(_draw_shares, name, columns))


def spread_panels(spread: Spread) -> list[Panel]:
    """For one array, its profile and the inputs' shares along it. Otherwise, each number."""
    [(name, columns), *others] = spread.outputs.items()
    if others or len(columns) == 1:
        shown = spread.columns[:_MOST_OUTPUTS]
        labels = [(column.label, column.unit) for column in shown]
        return [Panel(partial(_draw_points, "Mean ± standard deviation", labels, *_moments(shown)))]
    panels = [profile_panel(name, columns)]
    return [*panels, shares_panel(name, columns)] if columns[0].shares else panels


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
        curve(axes, counts, centres, _margins(result, number), label=f" {label}")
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
    height = HISTORY_HEIGHT + (len(chosen) > 1)
    return [Panel(partial(draw, result, chosen), height) for draw in (_draw_means, _draw_margins)]
