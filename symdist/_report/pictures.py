"""Panels as images inside the page."""

from __future__ import annotations

import base64
import io
import warnings

from matplotlib import style

from symdist._report.content import Picture
from symdist.plots._canvas import WIDTH, Panel, new_figure

_DPI = 170


def picture(alt: str, *panels: Panel) -> Picture:
    """Of panels side by side, in the same style whatever the user's settings for Matplotlib."""
    with warnings.catch_warnings(), style.context("default"):
        warnings.filterwarnings("ignore", "Glyph")  # The text shows names in any script.
        new_figure(panels, len(panels)).savefig(png := io.BytesIO(), format="png", dpi=_DPI)
    share = round(100 * sum(panel.width for panel in panels) / WIDTH)
    return Picture(alt, base64.b64encode(png.getvalue()).decode(), share)
