"""Panels of the points at which a model was run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from symdist._designs.design import Design, stack
from symdist._designs.small_orbits import SmallOrbits
from symdist._numerics.types import Floats, Ints
from symdist._orbits.generators import Orbits, plane_shadow
from symdist._studies.integral.result import Result, details_of
from symdist.plots._canvas import Panel
from symdist.plots._family import draw_evaluations
from symdist.plots._marks import DARK, literal
from symdist.plots._ticks import plain_ticks

_FEWEST_POINTS, _MOST_COORDINATES = 100, 2**18
_MOST_ORBITS, _MOST_NAMES = 3000, 25


class _Frame(NamedTuple):
    """The coordinates that points are shown in."""

    names: Sequence[str]
    #: None for reference coordinates.
    to_user: Callable[[Floats], Floats] | None

    def mapped(self, points: Floats) -> Floats:
        return points if self.to_user is None else self.to_user(points)

    def label(self, j: int) -> str:
        return literal(self.names[j]) + ("" if self.to_user else ", standardised")


def _scatter(
    axes: Axes, frame: _Frame, pair: Sequence[int], points: Floats, **colours: Any
) -> None:
    """(n, 2) points along a `pair` of inputs, or (n, 1) along one."""
    heights = points[:, 1] if len(pair) > 1 else np.zeros(len(points))
    area = float(np.clip(8000 / len(points), 1.5, 30))
    axes.scatter(points[:, 0], heights, s=area, linewidths=0, rasterized=True, **colours)
    axes.set_xlabel(frame.label(pair[0]))
    plain_ticks(axes.xaxis)
    if len(pair) > 1:
        axes.set_ylabel(frame.label(pair[1]))
        plain_ticks(axes.yaxis)
    else:
        axes.set_yticks([])
    if frame.to_user is None:
        axes.set_aspect("equal", adjustable="datalim")


def _unlike_panels(found: SmallOrbits, frame: _Frame) -> list[Panel]:
    """The first points along the two inputs that take the most values, and each input's count."""
    points = frame.mapped(found.points(0, max(_FEWEST_POINTS, _MOST_COORDINATES // found.dim)))
    counts = (np.diff(np.sort(points, axis=0), axis=0) != 0).sum(axis=0) + 1
    pair = np.sort(np.argsort(-counts, kind="stable")[:2]).tolist()

    def draw_points(axes: Axes) -> None:
        _scatter(axes, frame, pair, points[:, pair], color=DARK)
        shown = "Points" if len(points) == found.n_points else f"The first {len(points):,} points"
        axes.set_title(shown, fontsize="medium")

    def draw_counts(axes: Axes) -> None:
        axes.bar(np.arange(found.dim), counts, color=DARK)
        axes.set_title("Values that each input takes", fontsize="medium")
        axes.set_xlabel("input")
        axes.locator_params(integer=True)
        if found.dim <= _MOST_NAMES:
            names = [literal(name, most=14) for name in frame.names]
            axes.set_xticks(np.arange(found.dim), names, rotation=45, ha="right")

    return [Panel(draw_points), Panel(draw_counts)]


def _colours(orders: Ints) -> dict[str, Any]:
    return {"cmap": "viridis", "vmin": 0, "vmax": max(orders.max(), 1) + 0.5}


def _draw_shadow(orbits: Orbits, frame: _Frame, axes: Axes) -> None:
    """A fully symmetric design looks the same along any two inputs, until it is mapped."""
    shadow, owner = plane_shadow(orbits.take(range(min(len(orbits), _MOST_ORBITS))))
    order = np.argsort(-orbits.orders[owner], kind="stable")
    ends = frame.mapped(np.outer([0, abs(shadow).max()], np.ones(orbits.dim)))
    pair = np.sort(np.argsort(ends[0] == ends[1], kind="stable")[:2]).tolist()
    pieces, n_pieces = [], min(1 + len(shadow) * orbits.dim // _MOST_COORDINATES, len(shadow))
    for piece in np.array_split(shadow[order], n_pieces):
        points = np.zeros((len(piece), orbits.dim))
        points[:, pair] = piece[:, : len(pair)]
        pieces.append(frame.mapped(points)[:, pair])
    colours = _colours(orbits.orders) | {"c": orbits.orders[owner][order]}
    _scatter(axes, frame, pair, np.vstack(pieces), **colours)
    axes.set_title("Points", fontsize="medium")


def _draw_sizes(orbits: Orbits, axes: Axes) -> None:
    counts, orders = 1 / np.maximum(orbits.inverse_sizes, 1e-300), orbits.orders
    marks: dict[str, Any] = _colours(orders) | {"s": 20, "linewidths": 0, "rasterized": True}
    dots = axes.scatter(np.arange(len(orbits)), counts, c=orders, **marks)
    axes.set_title("Orbits", fontsize="medium")
    axes.set(xlabel="orbit", ylabel="points", yscale="log")
    axes.locator_params("x", integer=True)
    ticks = np.unique(np.linspace(0, orders.max(), 8).round())
    axes.figure.colorbar(dots, ax=axes, label="non-zero coordinates", ticks=ticks)


def design_panels(source: Design | Result) -> list[Panel]:
    if isinstance(source, Result) and (record := details_of(source).family) is not None:
        return [Panel(partial(draw_evaluations, record))]
    found = source.rule.design if isinstance(source, Result) else source
    designs = list(found) if isinstance(found, tuple) else [found]
    if isinstance(source, Result):
        frame = _Frame(details_of(source).inputs, details_of(source).to_user)
    else:
        frame = _Frame([f"x{j}" for j in range(designs[0].dim)], None)
    if isinstance(found, SmallOrbits):
        return _unlike_panels(found, frame)
    orbits = stack(designs)[0]
    return [Panel(partial(_draw_shadow, orbits, frame)), Panel(partial(_draw_sizes, orbits))]
