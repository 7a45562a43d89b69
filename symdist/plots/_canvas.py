"""Panels, and the axes that they are drawn on: the user's, or those of a new figure."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

#: In inches. At this width a panel's text is still legible on a phone.
WIDTH, HEIGHT = 4.6, 3.4
HISTORY_HEIGHT = 2.8


class Panel(NamedTuple):
    draw: Callable[[Axes], None]
    height: float = HEIGHT
    width: float = WIDTH


class _Figure(Figure):
    """Shows in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


def new_figure(panels: Sequence[Panel], columns: int) -> Figure:
    rows = -(-len(panels) // columns)
    size = columns * panels[0].width, rows * max(panel.height for panel in panels)
    figure = _Figure(figsize=size, layout="constrained")
    for number, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        axes.spines[["top", "right"]].set_visible(False)
        panel.draw(axes)
    return figure


def given_axes(ax: Any) -> list[Axes]:
    found = np.ravel(np.array(ax, dtype=object)).tolist()
    if not found or not all(isinstance(each, Axes) for each in found):
        raise TypeError(
            f"ax is {ax!r:.100}, which is nothing to draw on. Pass Matplotlib axes, or a list or "
            "array of them, as plt.subplots returns."
        )
    return found


def drawn(panels: Sequence[Panel], ax: Any, most_columns: int = 2) -> Figure:
    """Panels beyond the user's axes are left out, and axes beyond the panels are left alone."""
    if ax is None:
        return new_figure(panels, min(len(panels), most_columns))
    found = given_axes(ax)
    for panel, axes in zip(panels, found, strict=False):
        panel.draw(axes)
    figure: Any = found[0].figure
    root: Figure = figure.figure  # That of a subfigure, or else itself.
    return root
