"""What all panels share: colours, labels and intervals."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from symdist._numerics.types import Floats
from symdist._results.text import printable

#: Told apart by lightness too, so that they need no colour vision.
DARK, LIGHT, ACCENT, GREY = "#1f5a96", "#a9c8e8", "#c4500f", "#566273"

_LONGEST_LABEL, _LONGEST_UNIT = 30, 14


def _cut(text: str, most: int) -> str:
    """Long names often differ only at their ends."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def literal(text: str, unit: str = "", most: int = _LONGEST_LABEL) -> str:
    """The user's text with dollar signs escaped, or Matplotlib would take them for mathematics."""
    label = _cut(text, most) + (f" [{_cut(unit, _LONGEST_UNIT)}]" if unit else "")
    return printable(label).replace("$", r"\$")


def finite(values: Any) -> Floats:
    """With NaN, which Matplotlib leaves out, in the place of infinities."""
    return np.where(np.isfinite(values), values, np.nan)


def band(axes: Axes, places: Any, bounds: Floats, label: str | None = None) -> None:
    """A curve in its interval. `bounds` is (3, n): the estimate, and the interval's ends."""
    axes.fill_between(places, *finite(bounds[1:]), color=LIGHT, linewidth=0, label=label)
    axes.plot(places, bounds[0], color=DARK)


def whiskers(bounds: Floats) -> Floats:
    """(2, n): the lengths that `errorbar` takes."""
    return finite(abs(bounds[1:] - bounds[0]))


def legend_below(axes: Axes, columns: int) -> None:
    """Where it hides no data, however those lie."""
    # Its distance is in lines of text, so that it clears the axis' label at any height.
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.2,
        ncols=columns,
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
        handlelength=1.5,
    )


def curve(axes: Axes, counts: list[int], centres: Any, margins: Floats, **style: Any) -> None:
    """A point whose margin is NaN is hollow, or its lack of a bar would pass for exactness."""
    [line, *_] = axes.errorbar(counts, centres, margins, fmt="o-", capsize=3, markersize=4, **style)
    is_open = np.isnan(np.atleast_2d(margins)).any(axis=0)
    if is_open.any():
        hollow = {"color": "white", "edgecolors": line.get_color(), "zorder": 3}
        axes.scatter(np.array(counts)[is_open], np.array(centres)[is_open], **hollow)
