"""Ticks that say their whole values, as an offset or a factor in a corner is easily missed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullFormatter

from symdist._results.text import rounded

_STEPS, _MOST_TICKS = [1, 2, 5, 10], 7
#: Matplotlib's tick space counts ticks of about this many characters.
_CHARACTERS_PER_TICK = 4.8
#: Ticks such as 9,500 and 10,500 need more digits than the step between them has.
_MOST_EXTRA_DIGITS = 3
#: Runs go on a logarithmic axis if they span the first ratio, with fewer ticks from the second on.
_WIDE, _VERY_WIDE = 10, 300


def _labels(values: Any) -> list[str]:
    step = float(np.ptp(values)) / max(len(values) - 1, 1) if len(values) else 0.0
    # A step of 0.1 may have been rounded to just below it.
    for last in 1.01 * step / 10.0 ** np.arange(_MOST_EXTRA_DIGITS + 1):
        labels = [rounded(value, last) for value in values]
        shown = [float(label.replace(",", "")) for label in labels]
        if np.allclose(shown, values, rtol=0, atol=step / 10**_MOST_EXTRA_DIGITS):
            break
    return [label.replace("-", "\N{MINUS SIGN}") for label in labels]


class _WholeValues(Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.12g}"

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        return _labels(values)


class _Spaced(MaxNLocator):
    """As many ticks as have room for their labels, on axes of any size."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        axis: Any = self.axis
        room, span = axis.get_tick_space(), abs(vmax - vmin)
        for count in range(int(np.clip(room, 2, _MOST_TICKS)), 0, -1):
            self.set_params(nbins=count)
            ticks = np.asarray(super().tick_values(vmin, vmax))
            between = room * _CHARACTERS_PER_TICK * (ticks[1] - ticks[0])
            if axis.axis_name != "x" or (max(map(len, _labels(ticks))) + 1) * span <= between:
                return ticks
        inside = ticks[(min(vmin, vmax) <= ticks) & (ticks <= max(vmin, vmax))]
        return inside[[0, -1]] if len(inside) > 2 else ticks


def plain_ticks(axis: Axis) -> None:
    axis.set_major_locator(_Spaced(steps=_STEPS))
    axis.set_major_formatter(_WholeValues())


def percent_ticks(axis: Axis) -> None:
    axis.set_major_locator(_Spaced(steps=_STEPS))
    axis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")


def runs_axis(axes: Axes, counts: Sequence[int]) -> None:
    axes.set_xlabel("runs of the model")
    ratio = max(counts) / max(min(counts), 1)
    if ratio < _WIDE:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=_STEPS, integer=True, min_n_ticks=1))
        return
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if ratio < _VERY_WIDE else (1,)))
    axes.xaxis.set_major_formatter(lambda n, _: f"{n:,.0f}" if n < 1e6 else f"{n:.0e}")
    axes.xaxis.set_minor_formatter(NullFormatter())
